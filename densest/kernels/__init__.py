"""Compiled loops on plain arrays."""

from collections.abc import Callable
from typing import Any

import numba

# Of the fast-math flags only fused multiply-add is safe: the others remove NaN checks and reorder sums.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and cache the machine code if there is anywhere to write it."""
    try:
        return numba.njit(cache=True, **OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A scalar helper. Keep it in its callers' file: numba's cache notices changes to that file only."""
    return numba.njit(forceinline=True, **OPTIONS)(function)
