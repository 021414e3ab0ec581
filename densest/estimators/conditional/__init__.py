"""Conditional density estimators: hide some of the randomness, and average what is known of X given the rest."""
