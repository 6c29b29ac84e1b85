# Brehmer and Utschick, "Nonconcave Utility Maximisation in the MIMO Broadcast Channel", Figure 1.
title: One step of IEA on a two-user capacity region (broadcast Figure 1)
scenario: broadcast
seed: 8   # a draw on which the correction is long enough to see
realizations: 1
parameters:
  users: 2
  tx_antennas: 3
  rx_antennas: 2
  power: 10
  utility: {kind: linear, weights: [1, 5]}
solvers:
  - {name: iea, coarse: false}   # an exact correction, as the paper draws it
store: [traces, geometry]
figures: [broadcast-figure-1]
