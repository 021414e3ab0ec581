"""Array types. A block of samples has one row per input and one column per sample."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Interval = tuple[float, float]

CACHED_NUMBERS = 2**16  # 512 kB, about a core's own cache


def chunks(samples: int, each: int) -> Iterator[slice]:
    """Runs of samples whose arrays, at `each` numbers a sample, stay in cache."""
    size = max(1, CACHED_NUMBERS // each)
    return (slice(start, start + size) for start in range(0, samples, size))
