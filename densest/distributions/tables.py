"""Polynomial tables of a distribution, each checked against the function that it replaces."""

import warnings
from dataclasses import dataclass

import numpy as np

from densest.arrays import Array
from densest.distributions.base import Distribution
from densest.kernels import piecewise

PER_UNIT, PIECES = 8, 138  # of the normal score z; they span ±8.5 wherever they start
Z_LIMIT = 8.25  # past every point set's reach, and before Φ(z) rounds to 1


def _corner(law: Distribution) -> float:
    """The normal score at which to put a knot. Not 0, where it would hide a corner that nobody knows of."""
    return 0.1 if law.kink is None else float(law.to_normal(np.array(law.kink)))


def quantile_table(law: Distribution) -> tuple[float, Array]:
    """The first knot, and y(z) on equal pieces. A piece that errs by over 1e-12 in probability is NaN."""
    start = _corner(law) % (1 / PER_UNIT) - PIECES / 2 / PER_UNIT
    knots = start + np.arange(PIECES + 1) / PER_UNIT
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        coefficients, error = piecewise.fit(
            lambda z: law.from_normal(np.clip(z, -Z_LIMIT, Z_LIMIT)), knots[:-1], knots[1:]
        )
        slope = np.abs(coefficients[:, 1]) * 2 * PER_UNIT
        in_z = np.minimum(2.5e-12 * np.exp(knots[1:] ** 2 / 2), 1e-5)  # and the far tails keep five digits
        rounding = 2e-14 * np.abs(coefficients[:, 0])
        reach = np.abs(coefficients[:, 1:]).sum(axis=1)
        inside = (law.support[0] < coefficients[:, 0] - reach) & (coefficients[:, 0] + reach < law.support[1])
        coefficients[~((error <= in_z * slope + rounding) & inside)] = np.nan
    return start, coefficients


def is_smooth(law: Distribution) -> bool:
    """Whether polynomials follow the quantile function, as they do not across a jump, corner or pole of the density."""
    with np.errstate(all="ignore"):
        knots = _corner(law) % 0.25 + np.arange(-18, 19) / 4
        coefficients, error = piecewise.fit(law.from_normal, knots[:-1], knots[1:])
    allowed = 1e-8 * np.exp(knots[1:] ** 2 / 2) * np.abs(coefficients[:, 1]) + 1e-13 * np.abs(coefficients[:, 0])
    return bool((error <= allowed).all())


@dataclass
class TailTable:
    knots: Array
    tail: Array
    pdf: Array


def tail_table(law: Distribution, sign: int) -> TailTable | None:
    """The survival function and density of sign·Y, on pieces that are halved until they fit to 1e-13."""
    tail = law.law.sf if sign > 0 else law.law.cdf
    low, high = law.bulk
    knots = np.sort(sign * np.array([low, law.median if law.kink is None else law.kink, high]))
    while knots.size < 1000:
        left, right = knots[:-1], knots[1:]
        with np.errstate(all="ignore"):
            survival, survival_error = piecewise.fit(lambda y: tail(sign * y), left, right)
            pdf, pdf_error = piecewise.fit(lambda y: law.law.pdf(sign * y), left, right)
        width, noise = right - left, 4 * np.spacing(np.maximum(np.abs(left), np.abs(right)))
        error = np.maximum(survival_error * np.minimum(1, width / law.scale), pdf_error * width)
        # A piece that holds far more than its density accounts for has a peak between the nodes.
        mass = tail(sign * left) - tail(sign * right)
        error = np.maximum(error, np.abs(mass - width * (pdf[:, ::2] / np.arange(1, piecewise.TERMS, 2)).sum(axis=1)))
        rough = ~(error <= 1e-13 + noise * np.abs(pdf[:, 0]))
        if not rough.any():
            return TailTable(knots, survival, pdf)
        if (width[rough] < 64 * noise[rough]).any():
            break
        knots = np.sort(np.append(knots, (left + right)[rough] / 2))
    return None
