"""Any continuous SciPy distribution. Its score and edges are measured, as SciPy does not state them."""

import math
import warnings
from functools import partial
from typing import Any

import numpy as np

from densest.arrays import Array
from densest.distributions.base import Distribution
from densest.distributions.normal import Normal
from densest.distributions.scipy_law import ScipyLaw
from densest.distributions.tables import is_smooth
from densest.errors import ConfigError, listing, unknown

# SciPy gets even their density by a numerical integral at each point.
INTRACTABLE = {"levy_stable", "studentized_range"}


def from_scipy(name: str, given: dict[str, float]) -> Distribution:
    from scipy import stats

    families = {key: value for key, value in vars(stats).items() if isinstance(value, stats.rv_continuous)}
    if name not in families:
        valid = [f"scipy.{key}" for key in families]
        raise ConfigError(unknown("continuous distribution", f"scipy.{name}", valid), ("dist",))
    shapes = (families[name].shapes or "").replace(",", " ").split()
    for key in given:
        if key not in (*shapes, "loc", "scale"):
            raise ConfigError(unknown("parameter", key, [*shapes, "loc", "scale", "lower", "upper"]), (key,))
    if missing := [key for key in shapes if key not in given]:
        raise ConfigError(f"scipy.{name} needs {listing(missing)}.")
    frozen = families[name](**given)
    if np.isnan(frozen.support()).any():
        values = listing(f"{key} = {value:g}" for key, value in given.items())
        raise ConfigError(f"SciPy rejects {values} for {name}. See scipy.stats.{name} for the valid ranges.")
    loc, scale = given.get("loc", 0.0), given.get("scale", 1.0)
    if name == "norm":
        return Normal(loc, scale)
    if name == "vonmises":
        raise ConfigError("scipy.vonmises lives on a circle. Use scipy.vonmises_line.", ("dist",))
    if name in INTRACTABLE:
        raise ConfigError(
            f"SciPy computes the density and the cdf of {name} by a numerical integral at each point, which is too "
            "slow and too rough to give its quantiles. Use another family, or build it from simpler inputs in a "
            "formula.",
            ("dist",),
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            law = ScipyLaw(frozen, loc, scale)
            found = Distribution(law, None)
            found.orders = _order(found, 0), _order(found, 1)
            for kink in (None, *_corners(found, loc)):
                found.kink = kink
                if is_smooth(found):
                    found.score = partial(_score, law, found.scale, found.kink)
                    break
    except (ValueError, RuntimeError) as error:
        raise ConfigError(f"the quantiles of {name} cannot be computed with these parameters ({error}).") from None
    return found


def _corners(found: Distribution, loc: float) -> list[float]:
    """Where a family such as Laplace's has its corner, provided that the density is continuous there."""
    near = found.law.pdf(loc + np.array([-1e-7, -1e-9, 1e-9, 1e-7]) * found.scale)
    return [loc] if np.ptp(near) < 1e-5 * near.min() else []


def _order(found: Distribution, side: int) -> float:
    """The k in pdf ~ t^(k−1) at one end, from two points close to it."""
    edge = found.support[side]
    if math.isinf(edge):
        return math.inf
    near, far = found.law.pdf(edge + (found.median - edge) * np.array([1e-9, 1e-7]))
    if not near > 0:
        return math.inf
    return round(1 + math.log(far / near) / math.log(100), 4)


def _score(law: Any, scale: float, kink: float | None, y: Array) -> Array:
    """A fourth-order difference of the log density, with a step that keeps clear of the edges and the corner."""
    low, high = law.support()
    room = np.abs(np.subtract.outer([low, high, np.inf if kink is None else kink], y)).min(axis=0)
    step = np.maximum(1e-3 * np.minimum(scale, room), np.spacing(np.abs(y)))
    below, under, over, above = (law.logpdf(np.clip(y + k * step, low, high)) for k in (-2, -1, 1, 2))
    with np.errstate(invalid="ignore"):
        return np.nan_to_num((8 * (over - under) - (above - below)) / (12 * step), posinf=0, neginf=0)
