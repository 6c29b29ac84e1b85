"""The small compiled kernels that the solvers share."""
