# Table 2 of L'Ecuyer and Puchhammer, "Density Estimation by Monte Carlo and Quasi-Monte Carlo".
title: Shortest path
model:
  type: shortest_path
  source: 0
  sink: 7
  inputs:
    Y1: {arc: [0, 1], dist: normal, mean: 10, sd: 1}
    Y2: {arc: [0, 2], dist: normal, mean: 20, sd: 2}
    Y3: {arc: [0, 3], dist: normal, mean: 30, sd: 3}
    Y4: {arc: [1, 4], dist: normal, mean: 40, sd: 4}
    Y5: {arc: [2, 4], dist: normal, mean: 50, sd: 5}
    Y6: {arc: [2, 5], dist: normal, mean: 60, sd: 6}
    Y7: {arc: [3, 5], dist: normal, mean: 70, sd: 7}
    Y8: {arc: [4, 6], dist: normal, mean: 80, sd: 8}
    Y9: {arc: [5, 6], dist: normal, mean: 90, sd: 9}
    Y10: {arc: [4, 7], dist: normal, mean: 100, sd: 10}
    Y11: {arc: [6, 7], dist: normal, mean: 110, sd: 11}
interval: [128.8, 171.2]
estimators:
  - {method: kde, label: KDE}
  - {method: cde, hide: [Y4, Y5, Y6, Y7], label: CDE (blue cut)}
  - {method: cde, hide: [Y10, Y11], label: CDE (orange cut)}
  - {method: lrde, label: LRDE}
  - {method: glr-u, inputs: [Y1, Y2, Y3, Y6, Y8], label: GLR-U (J1)}
  - {method: glr-u, inputs: [Y5, Y7, Y8, Y10, Y11], label: GLR-U (J2)}
points:
  - {type: mc, label: MC}
  - {type: sobol, directions: lemieux, label: RQMC}
log2_n: {min: 13, max: 20}
replications: 100
eval_points: 128
seed: 1
published:
  KDE: {MC: {neg_log2_mise: 21.3}, RQMC: {neg_log2_mise: 25.7, beta: 0.96}}
  CDE (blue cut): {MC: {neg_log2_mise: 24.7}, RQMC: {neg_log2_mise: 45.6, beta: 2.12}}
  CDE (orange cut): {MC: {neg_log2_mise: 29.1}, RQMC: {neg_log2_mise: 46.5, beta: 1.66}}
  LRDE: {MC: {neg_log2_mise: 20.2}, RQMC: {neg_log2_mise: 27.8, beta: 1.38}}
  GLR-U (J1): {MC: {neg_log2_mise: 15.4}, RQMC: {neg_log2_mise: 23.2, beta: 1.29}}
  GLR-U (J2): {MC: {neg_log2_mise: 21.5}, RQMC: {neg_log2_mise: 29.6, beta: 1.35}}
