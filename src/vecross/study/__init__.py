"""Many simulated trials: the runner, its workers, and Monte Carlo summaries."""
