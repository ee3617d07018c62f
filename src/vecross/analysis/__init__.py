"""`fit` and its result: the one analysis that Python, the commands and the planner all make."""
