title: Failure of a tie rod
model:
  type: formula
  definitions:
    area: pi * d^2 / 4
  expression: strength - P / area  # the safety margin in MPa: the rod fails where it is 0 or less
  inputs:
    strength: {dist: lognormal, mean: 350, sd: 25}  # MPa
    P: {dist: gumbel, mean: 45000, sd: 5000}  # N
    d: {dist: normal, mean: 20, sd: 0.3}  # mm
thresholds: [0]
