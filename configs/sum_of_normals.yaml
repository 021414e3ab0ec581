# A benchmark from L'Ecuyer, Puchhammer and Ben Abdellah's work on conditional density estimation.
# The output is standard normal.
title: Sum of normals
model:
  type: formula
  expression: >
    (Z1 + Z2 * r + Z3 * r^2 + Z4 * r^3 + Z5 * r^4 + Z6 * r^5
    + Z7 * r^6 + Z8 * r^7 + Z9 * r^8 + Z10 * r^9 + Z11 * r^10) / sqrt(2 - 2^-10)
  constants: {r: 0.7071067811865476}
  inputs:
    Z1: &standard {dist: normal, mean: 0, sd: 1}
    Z2: *standard
    Z3: *standard
    Z4: *standard
    Z5: *standard
    Z6: *standard
    Z7: *standard
    Z8: *standard
    Z9: *standard
    Z10: *standard
    Z11: *standard
interval: [-2, 2]
