# Brehmer and Utschick, "Nonconcave Utility Maximisation in the MIMO Broadcast Channel", Figure 2.
title: Logarithmic utility against the spread of the weights (broadcast Figure 2)
scenario: broadcast
seed: 1
realizations: 1000
parameters:
  users: 3
  tx_antennas: 6
  rx_antennas: 2        # or a list with one for each user
  power: 10             # linear; "10 dB" works too
  bandwidth_khz: 60     # so rates are in kbit/s
  utility: {kind: log, scale: 40, unit_rate: 1000}
sweep:
  utility.gamma: [1, 2, 3, 4, 5]   # the weights are (1, gamma, gamma^2), normalised
solvers:
  - {name: iea, label: IEA}
  - {name: dual-decomposition, label: DD}
  - {name: sum-rate, label: SR}
figures: [broadcast-figure-2]
