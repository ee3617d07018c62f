"""From a trial and a shape to an estimate, with its limits and tests. Start at `regression`."""
