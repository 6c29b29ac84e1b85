# Gaurav and Hari, "A Fast Eigen Solution for Homogeneous Quadratic Minimization with at most Three
# Constraints", Figure 2: the three marked points of a disk.
title: A joint numerical range that is a disk (HQCQP Figure 2)
scenario: hqcqp
data:
  P:   # two shifted Pauli matrices; T is the identity when it is not given
    axes: [constraint, row, column]
    values:
      - [[-1.2, 1], [1, -1.2]]
      - [[-0.1, 0], [0, -2.1]]
solvers: [dual-newton, eigen-search]
store: [geometry]
figures: [hqcqp-figure-2]
