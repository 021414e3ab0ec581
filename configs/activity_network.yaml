# A benchmark from L'Ecuyer, Puchhammer and Ben Abdellah's work on conditional density estimation.
# They clip the normal arcs at 0, a chance of 3e-5; here those are truncated. Their CDE hides Y5, Y6, Y7, Y9 and Y10.
title: Activity network
model:
  type: longest_path
  source: 0
  sink: 8
  inputs:
    Y1: {arc: [0, 1], dist: normal, mean: 13, sd: 3.25, lower: 0}
    Y2: {arc: [0, 2], dist: normal, mean: 5.5, sd: 1.375, lower: 0}
    Y3: {arc: [1, 2], dist: exponential, mean: 7}
    Y4: {arc: [1, 3], dist: normal, mean: 5.2, sd: 1.3, lower: 0}
    Y5: {arc: [1, 5], dist: exponential, mean: 16.5}
    Y6: {arc: [2, 5], dist: exponential, mean: 14.7}
    Y7: {arc: [3, 6], dist: exponential, mean: 10.3}
    Y8: {arc: [3, 4], dist: exponential, mean: 6}
    Y9: {arc: [4, 7], dist: exponential, mean: 4}
    Y10: {arc: [4, 5], dist: exponential, mean: 20}
    Y11: {arc: [5, 8], dist: normal, mean: 3.2, sd: 0.8, lower: 0}
    Y12: {arc: [6, 7], dist: normal, mean: 3.2, sd: 0.8, lower: 0}
    Y13: {arc: [7, 8], dist: exponential, mean: 16.5}
interval: [22, 106.24]
