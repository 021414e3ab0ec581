# Table 3 of L'Ecuyer and Puchhammer, "Density Estimation by Monte Carlo and Quasi-Monte Carlo".
title: Maximum flow
model:
  type: max_flow
  source: 0
  sink: 7
  inputs:
    Y1: {arc: [0, 1], dist: normal, mean: 10, sd: 1}
    Y2: {arc: [0, 2], dist: normal, mean: 10, sd: 1}
    Y3: {arc: [0, 3], dist: normal, mean: 10, sd: 1}
    Y4: {arc: [1, 4], dist: normal, mean: 10, sd: 1}
    Y5: {arc: [2, 4], dist: normal, mean: 10, sd: 1}
    Y6: {arc: [2, 5], dist: normal, mean: 10, sd: 1}
    Y7: {arc: [3, 5], dist: normal, mean: 10, sd: 1}
    Y8: {arc: [4, 6], dist: normal, mean: 10, sd: 1}
    Y9: {arc: [5, 6], dist: normal, mean: 10, sd: 1}
    Y10: {arc: [4, 7], dist: normal, mean: 20, sd: 4}
    Y11: {arc: [6, 7], dist: normal, mean: 20, sd: 4}
interval: [25.3, 30.9]  # the central 95 %; the paper does not give its own
estimators:
  - {method: kde, label: KDE}
  - {method: lrde, label: LRDE}
  - {method: glr-u, inputs: [Y1, Y2, Y3, Y4, Y5, Y6, Y7, Y8, Y9, Y10], label: GLR-U}
points:
  - {type: mc, label: MC}
  - {type: sobol, directions: lemieux, label: RQMC}
log2_n: {min: 13, max: 20}
replications: 100
eval_points: 128
seed: 1
show_mc_rate: false
published:
  KDE: {MC: {neg_log2_mise: 18.3}, RQMC: {neg_log2_mise: 19.7, beta: 0.86}}
  LRDE: {MC: {neg_log2_mise: 18.7}, RQMC: {neg_log2_mise: 23.6, beta: 1.23}}
  GLR-U: {MC: {neg_log2_mise: 17.7}, RQMC: {neg_log2_mise: 23.2, beta: 1.26}}
