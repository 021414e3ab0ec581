# A benchmark from L'Ecuyer, Puchhammer and Ben Abdellah's work on conditional density estimation.
title: Cantilever beam
model:
  type: formula
  expression: 4 * L^3 / (E * w * t) * sqrt(Y^2 / t^4 + H^2 / w^4)  # the tip's displacement, in inches
  constants: {L: 100, w: 4, t: 2}
  inputs:
    E: {dist: normal, mean: 2.9e7, sd: 1.45e6}  # Young's modulus
    H: {dist: normal, mean: 500, sd: 100}  # horizontal load
    Y: {dist: normal, mean: 1000, sd: 100}  # vertical load
interval: [3.1707, 5.6676]
