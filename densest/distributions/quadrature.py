"""A cdf from its density, for the families whose cdf SciPy integrates anew at each point."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from densest.arrays import Array, Interval

NODES, WEIGHTS = legendre.leggauss(8)
DISTANCES = 2.0 ** np.arange(-10, 61)  # of the first knots from the center, in units of the scale
RELATIVE_ERROR = 1e-12  # of a piece's mass, as the quantile tables allow about that much
ABSOLUTE_ERROR = 1e-22  # leaves five digits at the least chance that is asked for
TOTAL_ERROR = 1e-10  # past this, a peak or a tail was missed
MOST_KNOTS = 5000  # a smooth density needs a few hundred


class Quadrature:
    """Gauss-Legendre sums on pieces that are halved until that changes nothing. Each tail is summed from its end."""

    def __init__(self, pdf: Callable[[Array], Array], support: Interval, center: float, scale: float) -> None:
        self.pdf = pdf
        first_knots = center + scale * np.concatenate([-DISTANCES, [0], DISTANCES])
        self.knots = self._refined(np.unique(np.clip(first_knots, *support)))
        masses = self._integral(self.knots[:-1], self.knots[1:])
        self.below = np.append(0, np.cumsum(masses))
        self.above = np.append(np.cumsum(masses[::-1])[::-1], 0)
        if not abs(self.below[-1] - 1) < TOTAL_ERROR:
            raise ValueError(f"its density integrates to {self.below[-1]:.12g}, not 1")

    def cdf(self, y: Array) -> Array:
        y, piece = self._locate(y)
        return self.below[piece] + self._integral(self.knots[piece], y)

    def sf(self, y: Array) -> Array:
        y, piece = self._locate(y)
        return self.above[piece + 1] + self._integral(y, self.knots[piece + 1])

    def _locate(self, y: Array) -> tuple[Array, Array]:
        y = np.clip(y, self.knots[0], self.knots[-1])
        return y, np.searchsorted(self.knots[1:-1], y)

    def _integral(self, left: Array, right: Array) -> Array:
        middle, radius = (right + left) / 2, (right - left) / 2
        with np.errstate(all="ignore"):
            density = self.pdf(middle[..., None] + radius[..., None] * NODES)
        density = np.nan_to_num(density, posinf=0)  # 0·∞ far out in a tail; the total shows if that loses any mass
        return radius * (density @ WEIGHTS)

    def _refined(self, knots: Array) -> Array:
        while knots.size < MOST_KNOTS:
            left, right = knots[:-1], knots[1:]
            middle = (left + right) / 2
            whole = self._integral(left, right)
            halves = self._integral(left, middle) + self._integral(middle, right)
            rounding = 4 * np.spacing(np.abs(middle)) / (right - left)  # of the nodes, as a share of the piece
            rough = np.abs(whole - halves) > (RELATIVE_ERROR + rounding) * np.maximum(whole, halves) + ABSOLUTE_ERROR
            if not rough.any():
                return knots
            knots = np.sort(np.append(knots, middle[rough]))
        raise ValueError("its density is too rough to integrate accurately")
