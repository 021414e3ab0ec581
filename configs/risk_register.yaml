# What will it cost? The table, which is invented, has four certain items and four risks. It also runs with no config.
title: Cost of a workshop, with its risks
model:
  type: sum
  dist: pert
  inputs: risk_register.csv
