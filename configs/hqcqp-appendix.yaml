# Gaurav and Hari, "A Fast Eigen Solution for Homogeneous Quadratic Minimization with at most Three
# Constraints", Figure 3, for the matrices (26) and (27) of the appendix.
title: The joint numerical range of the appendix's matrices (HQCQP Figure 3)
scenario: hqcqp
data:
  # For your own two matrices: P: {file: mine.mat, variable: P, axes: [row, column, constraint]}
  P:
    axes: [constraint, row, column]
    values:
      - - [0.6487, 0.4814-0.9681i, -0.9725-1.0067i, -0.5501-0.8097i]
        - [0.4814+0.9681i, -0.2919, 0.0625+1.0729i, -0.4020+0.2913i]
        - [-0.9725+1.0067i, 0.0625-1.0729i, -2.1321, 0.4457-0.4558i]
        - [-0.5501+0.8097i, -0.4020-0.2913i, 0.4457+0.4558i, -1.4286]
      - - [0.8810, 1.0909-0.2062i, -0.3353+0.3102i, -0.1632-0.8746i]
        - [1.0909+0.2062i, -0.6045, -0.4007-0.0412i, -0.1488+0.5651i]
        - [-0.3353-0.3102i, -0.4007+0.0412i, -0.4677, 0.3299+1.0372i]
        - [-0.1632+0.8746i, -0.1488-0.5651i, 0.3299-1.0372i, 0.3086]
solvers: [dual-newton, eigen-search]
store: [geometry]
figures: [hqcqp-figure-3]
