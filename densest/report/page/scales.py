"""A chart's axes. Places are in percent, so that a chart stretches to any screen and its text does not."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from densest.arrays import Array

MOST_TICKS = 7
PHONE_CHARACTERS = 36  # of a chart's text, that fit across its plot on the narrowest screen
GAP = 2  # characters between two labels
ROUND_STEPS = (1, 2, 5, 10)
PLAIN = 1e-3, 1e7  # the sizes that read well with no exponent
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Tick(NamedTuple):
    place: float
    text: str


@dataclass(frozen=True)
class Linear:
    low: float
    high: float

    def place(self, values: ArrayLike) -> Array:
        shares = (np.asarray(values, float) - self.low) / (self.high - self.low)
        return 100 * np.clip(shares, 0, 1)

    def ticks(self, room: float = math.inf) -> list[Tick]:
        """At round values, and as many as fit side by side in so many characters."""
        for most in range(MOST_TICKS, 1, -1):
            step = _round_step((self.high - self.low) / most)
            multiples = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
            ticks = [Tick(float(self.place(k * step)), self._text(k * step, step)) for k in multiples]
            widest = max((len(tick.text) for tick in ticks), default=0)
            if widest + GAP <= room * step / (self.high - self.low):
                break
        return ticks

    def _text(self, value: float, step: float) -> str:
        """Down to the step's digit."""
        if not value:
            return "0"
        size, last = max(abs(self.low), abs(self.high)), math.floor(math.log10(step))
        if PLAIN[0] <= size < PLAIN[1] or last <= 0 < math.log10(size):
            return f"{value:,.{max(-last, 0)}f}".replace("-", "−")
        digits = max(math.floor(math.log10(abs(value))) - last, 0)
        mantissa, _, exponent = f"{value:.{digits}e}".partition("e")
        return f"{mantissa}e{int(exponent)}".replace("-", "−")


@dataclass(frozen=True)
class Logarithmic:
    """Between two powers of ten."""

    low: int
    high: int

    def place(self, values: ArrayLike) -> Array:
        exponents = np.log10(np.maximum(values, np.finfo(float).tiny))
        return Linear(self.low, self.high).place(exponents)

    def ticks(self) -> list[Tick]:
        stride = math.ceil((self.high - self.low) / (MOST_TICKS - 1))
        exponents = range(self.high, self.low - 1, -stride)
        return [Tick(float(self.place(10.0**k)), "10" + str(k).translate(SUPERSCRIPTS)) for k in exponents]


def _round_step(least: float) -> float:
    unit = 10.0 ** math.floor(math.log10(least))
    return next((unit * step for step in ROUND_STEPS if unit * step >= least), unit * ROUND_STEPS[-1])
