"""Telling from a pilot whether an estimator's variance is finite."""

import numpy as np

from densest.arrays import Array
from densest.errors import Refusal

HEAVY = "has rare, very large terms, so it converges slowly and its band may cover less than 95 %"


def tail_index(values: Array) -> tuple[float, float]:
    """Hill's estimate of ξ in P(value > t) ~ t^(−1/ξ), and its standard error. The mean is infinite from ξ = 1."""
    count = min(256, int(np.count_nonzero(values)) // 8)
    if count < 8:
        return 0.0, 0.0
    top = np.log(np.sort(values)[-count - 1 :])
    index = float(np.mean(top[1:] - top[0]))
    return index, index / np.sqrt(count)


def conditional_caveats(density: Array, width: float, what: str) -> tuple[str, ...]:
    """Judge a CDE by its conditional density at each pilot sample's own X, whose mean is its second moment.

    At a simple turning point ξ is 1: the variance is only just infinite, and the mean is still asymptotically
    normal. Past that no band can be trusted.
    """
    if not (density * width < 1e12).all():
        raise Refusal(f"the output can stay level while {what}, so given the rest it has an atom. Hide another input.")
    index, error = tail_index(density)
    if index - 2 * error > 1.3:
        raise Refusal(
            f"the output piles up while {what} (its slope vanishes, or the input's density has a pole), "
            "so the estimator's variance is infinite. Hide another input."
        )
    return (HEAVY,) if index > 0.75 else ()
