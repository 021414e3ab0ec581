"""A model that is a Python function: a black box, except for what probing shows and its author declares."""

# The attribute that marks a module as loaded from a user's folder. A cluster's workers cannot import such a module.
USER_MODULE = "__loaded_by_densest__"
