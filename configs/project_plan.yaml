# How many working days will it take? The tasks, which are invented, are in a table that a spreadsheet can edit.
title: Building a house
model:
  type: longest_path
  inputs: project_plan.csv
