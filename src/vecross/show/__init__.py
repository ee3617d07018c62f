"""How a fit or a trial prints and plots."""
