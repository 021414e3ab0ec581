"""Compiled loops on plain arrays."""

import logging
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

# Of the fast-math flags only fused multiply-add is safe: the others remove NaN checks and reorder sums.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
HELPERS = ("elementary.py", "rows.py", "values.py")  # whose functions the other files' kernels take in
SHARED_HELPERS = zlib.crc32(b"".join(Path(__file__).with_name(name).read_bytes() for name in HELPERS))
BEFORE_COMPILING: list[Callable[[], None]] = []  # called when a kernel is first found missing from the cache


class MendingCache(FunctionCache):
    """Numba's cache of one function, which starts afresh if one of its files is damaged."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """Numba notices changes only to a kernel's own file, and some kernels take in helpers from another."""
        return (*super()._index_key(sig, codegen), SHARED_HELPERS)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Machine code needs only Numba's runtime: not its whole compiler, which the base class would load first."""
        rtsys.initialize(target_context)
        try:
            code = self._load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise nearly anything
            self.flush()
            code = None
        if code is None:
            _announce_once()
        return code


@cache
def _announce_once() -> None:
    logging.getLogger("densest").info("Compiling for this machine. Later runs start sooner.")
    for call in BEFORE_COMPILING:
        call()


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and cache the machine code if there is anywhere to write it."""
    compiled = numba.njit(**OPTIONS)(function)
    with suppress(RuntimeError):  # there is nowhere
        compiled._cache = MendingCache(function)  # as `cache=True` does, which offers no choice of class
    return compiled


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper of kernels. Keep it in its callers' file or in one of HELPERS, for the cache to notice a change."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **OPTIONS)(function)
