"""What a pilot shows of the error that an estimator's randomizations may not."""

from dataclasses import dataclass, field

import numpy as np

from densest.arrays import Array

SPIKE = 30  # times the density's peak: an ordinary CDE's values stay under that
SEEN = 5  # expected hits, from which a kind of spike shows in the spread


@dataclass(frozen=True)
class Allowance:
    smooth: bool = False  # the estimator is known to have no jump as a function of the points
    worth: Array | float = 0.0  # what one sample adds to the sum at a point that it reaches; it can dwarf the density
    heights: Array = field(default_factory=lambda: np.zeros(1))
    relative: bool = False  # its points are weighted, so that a sample is worth less where the density is less

    @classmethod
    def of_cde(cls, heights: Array, smooth: bool) -> "Allowance":
        """`heights` are the CDE's values at each pilot sample's own X, where that is in the interval."""
        positive = heights[heights > 0]
        return cls(smooth, float(np.median(positive)) if positive.size else 0.0, heights)

    def unseen(self, peak: float, samples: int) -> float:
        """The density that comes in spikes so high, and so rare, that this many samples may well hit none."""
        spikes = np.sort(self.heights[self.heights > SPIKE * peak])[::-1]
        # A spike of height H has a width of about 1/H, so it covers a given point with a chance of peak/H.
        hits = np.cumsum(peak / spikes) * samples / self.heights.size
        return peak * np.count_nonzero(hits < SEEN) / self.heights.size
