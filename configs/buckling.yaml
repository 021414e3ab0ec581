# A benchmark from L'Ecuyer, Puchhammer and Ben Abdellah's work on conditional density estimation.
title: Buckling strength
model:
  type: formula
  # b / t * sqrt(sigma0 / E) is the plate's slenderness.
  expression: >
    (2.1 / (b / t * sqrt(sigma0 / E)) - 0.9 / (b / t * sqrt(sigma0 / E))^2)
    * (1 - 0.75 * delta / (b / t * sqrt(sigma0 / E)))
    * (1 - 2 * eta * t / b)
  inputs:
    b: {dist: normal, mean: 23.808, sd: 0.666624}
    t: {dist: lognormal, mean: 0.525, sd: 0.0231}
    sigma0: {dist: lognormal, mean: 44.2, sd: 5.4587}
    E: {dist: normal, mean: 28623, sd: 2175.348}
    delta: {dist: normal, mean: 0.35, sd: 0.0175}
    eta: {dist: normal, mean: 5.25, sd: 0.3675}
interval: [0.5169, 0.6511]
