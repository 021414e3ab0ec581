"""Numbers as text, with the digits that they need and no more."""

import math

MOST_DIGITS = 15  # that a double holds


def to_precision(value: float, se: float) -> str:
    """Down to the second digit of the standard error."""
    if not se > 0 or not value:
        return f"{value:.9g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(se)) + 2
    return f"{value:#.{min(max(digits, 2), MOST_DIGITS)}g}".rstrip(".")


def interval_text(a: float, b: float) -> str:
    """Ends that were typed or rounded, so their shortest exact form tells them apart."""
    return f"[{a:.{MOST_DIGITS}g}, {b:.{MOST_DIGITS}g}]"
