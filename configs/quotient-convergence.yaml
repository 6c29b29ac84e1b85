# Hunger, de Kerret and Joham, "An algorithm for maximizing a quotient of two Hermitian form
# determinants with different exponents", Figures 1 and 2. The figures show realization 0.
title: Convergence of the iterative eigenvalue algorithm (quotient Figures 1 and 2)
scenario: quotient
seed: 1
realizations: 1000
parameters:
  size: 5       # M; A and B are drawn as complex Wishart matrices, since the paper names no law
  alpha: 2      # our choice: the paper gives none
solvers:
  # Algorithm 1 would stop at the tolerance; going on shows the error down to rounding.
  - {name: iterative-evd, tolerance: 1e-4, min_iterations: 40}
  - certified   # the proven global optimum
store: [traces]
figures: [quotient-figure-1, quotient-figure-2]
