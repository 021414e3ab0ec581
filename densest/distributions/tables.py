"""Polynomial tables of a distribution, each checked against the function that it replaces."""

import os
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import expit

from densest.arrays import Array
from densest.distributions.base import Distribution
from densest.distributions.laws import Beta
from densest.kernels import piecewise

PER_UNIT, PIECES = 8, 138  # of the normal score z; they span ±8.5 wherever they start
OFF_CENTER = 0.1  # a knot's normal score; one at 0 would hide a corner at the median that nobody knows of

# What a piece of a quantile table may err by.
QUANTILE_ERROR = 2.5e-12  # in z at the median, which is 1e-12 in probability
FAR_TAIL_ERROR = 1e-9  # in z, so that a probability in a far tail keeps eight digits
QUANTILE_ROUNDING = 2e-14  # of the value: about a hundred ulps, for SciPy's own error

# A series for a beta's quantiles. It reaches past every table's ends, and its last terms stand for its error.
SERIES_NODES, SERIES_REACH = chebyshev.chebpts1(128), 8.7
LAST_TERMS, SERIES_ERROR = 8, 2e-14  # of the linear term

# The test of smoothness is coarser, to tell a flaw of the density from the error of SciPy's quantiles.
SMOOTH_WIDTH, SMOOTH_PIECES = 0.25, 18  # in z, and on each side of 0: the test spans ±4.5
SMOOTH_ERROR = 1e-8  # of a piece's rise, at the median
SMOOTH_ROUNDING = 1e-13  # of the value

TAIL_ERROR = 1e-13  # in probability, on each piece of a tail table
MOST_KNOTS = 1000  # of a tail table; a law that needs more is computed directly
NOISE_ULPS = 4  # by which rounding may move a node
NARROWEST = 64  # a piece's least width in units of that noise, for its nodes to stay apart


class QuantileTable(NamedTuple):
    start: float  # the first knot
    coefficients: Array  # (piece, power)


@dataclass
class TailTable:
    knots: Array
    tail: Array
    pdf: Array


def _corner(law: Distribution) -> float:
    """The normal score at which to put a knot."""
    return OFF_CENTER if law.kink is None else float(law.to_normal(np.array(law.kink)))


def _rarity(z: Array) -> Array:
    """φ(0)/φ(z): how much more z may err there than at the median, for the same error in probability."""
    return np.exp(z**2 / 2)


def quantile_tables(laws: Sequence[Distribution]) -> list[QuantileTable]:
    """On threads: SciPy's quantiles release the interpreter's lock, and some take milliseconds for a table."""
    with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(_quantile_table, laws))


def _quantile_table(law: Distribution) -> QuantileTable:
    """y(z) on equal pieces. A piece that errs too much, or may leave the support, is NaN."""
    start = _corner(law) % (1 / PER_UNIT) - PIECES / 2 / PER_UNIT
    knots = start + np.arange(PIECES + 1) / PER_UNIT
    left, right = knots[:-1], knots[1:]
    with np.errstate(all="ignore"):
        coefficients, error = piecewise.fit(_by_a_series(law) or law.from_normal, left, right)
        center = coefficients[:, 0]
        slope = np.abs(coefficients[:, 1]) * 2 * PER_UNIT  # dy/dz
        allowed_in_z = np.minimum(QUANTILE_ERROR * _rarity(right), FAR_TAIL_ERROR)
        accurate = error <= allowed_in_z * slope + QUANTILE_ROUNDING * np.abs(center)

        low, high = law.support
        radius = np.abs(coefficients[:, 1:]).sum(axis=1)  # the most that a polynomial strays from its center
        inside = (low < center - radius) & (center + radius < high)
    coefficients[~(accurate & inside)] = np.nan
    coefficients[[0, -1]] = np.nan  # these also take every z that lies beyond the table
    return QuantileTable(start, coefficients)


def _by_a_series(law: Distribution) -> Callable[[Array], Array] | None:
    """A beta's quantiles are slow, and a plan may have a thousand betas. But their log odds are so smooth in z that a
    Chebyshev series gives a whole table from a few of them."""
    beta = law.law
    if type(beta) is not Beta:
        return None
    series = _to_series() @ beta.log_odds(SERIES_REACH * SERIES_NODES)
    if not np.abs(series[-LAST_TERMS:]).max() < SERIES_ERROR * series[1]:
        return None
    return lambda z: beta.location + beta.scale * expit(_series_terms(z.tobytes()) @ series).reshape(z.shape)


@cache
def _to_series() -> Array:
    return np.linalg.inv(chebyshev.chebvander(SERIES_NODES, SERIES_NODES.size - 1))


@lru_cache(1)
def _series_terms(z: bytes) -> Array:
    """Every beta's table has the same points."""
    return chebyshev.chebvander(np.frombuffer(z) / SERIES_REACH, SERIES_NODES.size - 1)


def is_smooth(law: Distribution) -> bool:
    """Whether polynomials follow the quantile function, as they do not across a jump, corner or pole of the density."""
    with np.errstate(all="ignore"):
        knots = _corner(law) % SMOOTH_WIDTH + np.arange(-SMOOTH_PIECES, SMOOTH_PIECES + 1) * SMOOTH_WIDTH
        left, right = knots[:-1], knots[1:]
        coefficients, error = piecewise.fit(law.from_normal, left, right)
    center, rise = np.abs(coefficients[:, :2]).T
    allowed = SMOOTH_ERROR * _rarity(right) * rise + SMOOTH_ROUNDING * center
    return bool((error <= allowed).all())


@np.errstate(all="ignore")
def tail_table(law: Distribution, sign: int) -> TailTable | None:
    """The survival function and density of sign·Y, on pieces that are halved until they fit; None if they never do."""
    tail = law.law.sf if sign > 0 else law.law.cdf
    low, high = law.bulk
    middle = law.median if law.kink is None else law.kink
    knots = np.sort(sign * np.array([low, middle, high]))
    while knots.size < MOST_KNOTS:
        left, right = knots[:-1], knots[1:]
        width = right - left
        survival, survival_error = piecewise.fit(lambda y: tail(sign * y), left, right)
        pdf, pdf_error = piecewise.fit(lambda y: law.law.pdf(sign * y), left, right)

        # Each error is weighed by the piece's width, which makes it an error in probability.
        fit_error = np.maximum(survival_error * np.minimum(1, width / law.scale), pdf_error * width)
        # A piece that holds far more than its density accounts for has a peak between the nodes.
        mass = tail(sign * left) - tail(sign * right)
        error = np.maximum(fit_error, np.abs(mass - width * piecewise.mean(pdf)))

        noise = NOISE_ULPS * np.spacing(np.maximum(np.abs(left), np.abs(right)))
        central_density = np.abs(pdf[:, 0])
        rough = ~(error <= TAIL_ERROR + noise * central_density)
        if not rough.any():
            return TailTable(knots, survival, pdf)
        if (width[rough] < NARROWEST * noise[rough]).any():
            break
        knots = np.sort(np.append(knots, (left + right)[rough] / 2))
    return None
