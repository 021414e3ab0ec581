"""Likelihood ratio estimators: indicators of X ≤ x, weighted so that their mean is the density."""
