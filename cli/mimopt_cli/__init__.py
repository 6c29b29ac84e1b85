"""The mimopt command: runs experiments with the solvers of the mimopt library."""
