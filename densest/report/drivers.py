"""The drivers in words: the top of their table, and the notes on what it leaves empty."""

import math

from densest.arrays import Array
from densest.report.answers import Table
from densest.report.numbers import error_text, share_text
from densest.store.results import Estimate

TOP = 8  # inputs that the terminal shows
MEASURES = {"first_order": "first order", "total": "total", "criticality": "criticality"}

NO_VARIANCE = (
    "The output's variance may not exist, or is too heavy to estimate, so no input has a share of it: the indices are "
    "empty, and play no part in the order. A bounded or logarithmic output would have them."
)
HEAVY_TAILS = (
    "Rare outliers hold much of the variance, and their tail could not be searched, so the indices' standard errors "
    "may be too small."
)
NOISY = (
    "The function has randomness of its own, which would count in every total index, so those are empty. "
    "The first-order indices hold."
)
ONE_CUT = (
    "The minimal cuts are too many to list. Where several tie, as they can with discrete capacities or risk events, "
    "only the one nearest to the source counts as critical."
)


def ties(route: str) -> str:
    return (
        f"Where {route}s tie, as they can with discrete inputs or risk events, all of them count as critical. "
        f"A risk event that does not occur is 0, and is still critical if its {route} decides."
    )


def correlated(names: str, first_order: Array, total: Array) -> str:
    return (
        f"{names} are correlated, so none has a share of the variance to itself, and their indices are empty. "
        f"They are ranked together, by their joint indices: {_indices(first_order, total)}."
    )


def unseen(names: str) -> str:
    return (
        f"The sample holds too few changes in {names}, or in the output, to give their indices. If those rare "
        "changes are large, the other indices and their standard errors do not allow for it. Raise --log2-n."
    )


def left_out(count: int, first_order: Array, total: Array) -> str:
    start = f"{count:,} inputs that a screen found the least correlated with the output come last, with empty indices."
    if math.isnan(first_order[0]):
        return f"{start} The sample holds too few changes in some of them to bound their share. Raise --log2-n."
    return f"{start} Their joint indices bound those of each: {_indices(first_order, total)}."


def _indices(first_order: Array, total: Array) -> str:
    named = {"first order": first_order, "total": total}
    return ", ".join(
        f"{name} {share_text(value, se)} (se {error_text(se)})" for name, (value, se) in named.items() if se >= 0
    )


def top_drivers(estimate: Estimate) -> Table:
    """The first few, with the measures that any of them has. It has no rows if there is no such measure."""
    top = {name: column[:TOP] for name, column in estimate.columns("drivers").items()}
    measures = [measure for measure in MEASURES if any(map(math.isfinite, top[measure]))]
    headings = ["input", *(heading for measure in measures for heading in (MEASURES[measure], "se"))]
    rows = [[name] for name in top["input"]] if measures else []
    for measure in measures:
        for row, value, se in zip(rows, top[measure], top[f"{measure}_se"], strict=True):
            row += ["", ""] if math.isnan(value) else [share_text(value, se), error_text(se)]
    return Table("Drivers", headings, rows)
