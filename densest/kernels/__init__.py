"""Compiled loops on plain arrays."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache

# Of the fast-math flags only fused multiply-add is safe: the others remove NaN checks and reorder sums.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


class MendingCache(FunctionCache):
    """Numba's cache of one function, which starts afresh if one of its files is damaged."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise nearly anything
            self.flush()
            return None


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and cache the machine code if there is anywhere to write it."""
    compiled = numba.njit(**OPTIONS)(function)
    with suppress(RuntimeError):  # there is nowhere
        compiled._cache = MendingCache(function)  # as `cache=True` does, which offers no choice of class
    return compiled


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A scalar helper. Keep it in its callers' file: numba's cache notices changes to that file only."""
    return numba.njit(forceinline=True, **OPTIONS)(function)
