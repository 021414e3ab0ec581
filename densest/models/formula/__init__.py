"""A model that is a formula, and what can be proved about it."""
