"""The names that a config may give to a family of distributions."""

import re

from densest.distributions import FAMILIES

ALIASES = {"gaussian": "normal", "rectangular": "uniform", "u_shaped": "arcsine"}  # as metrologists call them


def family(dist: str) -> str:
    """The name under which densest knows it."""
    word = re.sub("[- ]", "_", dist.lower())
    return ALIASES.get(word, word)


def is_scipy(dist: str) -> bool:
    return family(dist).startswith("scipy.")


def is_family(dist: str) -> bool:
    return family(dist) in FAMILIES or is_scipy(dist)
