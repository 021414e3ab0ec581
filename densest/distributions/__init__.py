"""Input distributions: quantile, cdf, density, score and support."""

import inspect
import math
from collections.abc import Callable, Mapping

import numpy as np

from densest.distributions import families
from densest.distributions.base import Constant, Distribution
from densest.distributions.normal import Normal
from densest.distributions.scipy_named import from_scipy
from densest.errors import ConfigError, listing, unknown

# A family's parameter names are those of its function, which has one for each way to write it.
FAMILIES: dict[str, tuple[Callable[..., Distribution | Constant], ...]] = {
    "normal": (Normal,),
    "lognormal": (families.lognormal, families.lognormal_of_log),
    "exponential": (families.exponential, families.exponential_of_rate),
    "uniform": (families.uniform,),
    "triangular": (families.triangular,),
    "pert": (families.pert,),
    "gamma": (families.gamma,),
    "weibull": (families.weibull,),
    "gumbel": (families.gumbel,),
    "constant": (Constant,),
}


def forms(family: str) -> list[list[str]]:
    """The sets of parameters that a family takes."""
    return [list(inspect.signature(function).parameters) for function in FAMILIES[family]]


def make(family: str, parameters: Mapping[str, float]) -> Distribution | Constant:
    """The distribution of that name, truncated if `lower` or `upper` is among the parameters."""
    given = dict(parameters)
    lower = given.pop("lower", -math.inf)
    upper = given.pop("upper", math.inf)
    if not lower < upper:
        raise ConfigError(f"lower ({lower:g}) must be below upper ({upper:g}).", ("lower",))
    with np.errstate(all="ignore"):
        try:
            law = _named(family, given).truncated(lower, upper)
            law.validate()
        except (OverflowError, ZeroDivisionError):
            raise ConfigError("these parameters give values beyond the range of a float. Check them.") from None
    return law


def _named(family: str, given: dict[str, float]) -> Distribution | Constant:
    if family.startswith("scipy."):
        return from_scipy(family.removeprefix("scipy."), given)
    if family not in FAMILIES:
        raise ConfigError(unknown("distribution", family, [*FAMILIES, "scipy.NAME"]), ("dist",))
    ways = forms(family)
    for function, names in zip(FAMILIES[family], ways, strict=True):
        if set(names) == set(given):
            return function(**given)
    needs = f"{family} takes " + " or ".join(f"({listing(names)})" for names in ways)
    known = [name for names in ways for name in names]
    for name in given:
        if name not in known:
            raise ConfigError(f"{needs}: {unknown('parameter', name, [*known, 'lower', 'upper'])}", (name,))
    raise ConfigError(f"{needs}; got {listing(given) or 'nothing'}.")
