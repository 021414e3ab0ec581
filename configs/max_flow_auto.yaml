# The network of max_flow.yaml, with the choice of estimator left to densest.
title: Maximum flow, automatic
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
estimators: auto
points:
  - {type: mc, label: MC}
  - {type: sobol, label: RQMC}
log2_n: {min: 13, max: 20}
replications: 100
eval_points: 128
seed: 1
published:  # the paper's best
  Auto: {MC: {neg_log2_mise: 18.7}, RQMC: {neg_log2_mise: 23.6, beta: 1.23}}
