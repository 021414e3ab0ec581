"""What the numbers depend on besides the config: the code, the libraries, and the order of sums."""

import hashlib
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from densest.version import __version__

LIBRARIES = ("numpy", "scipy", "numba")
HEAP_KEPT = 3 << 20  # doubles: more than the arrays of one block of samples


def versions() -> dict[str, str]:
    return {"densest": __version__} | {name: import_module(name).__version__ for name in LIBRARIES}


@cache
def code_digest() -> str:
    """Tells builds of densest apart, as a version number need not. A wheel also holds the examples: not those."""
    package = Path(__file__).parents[1]
    names = sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py"))
    code = b"".join((package / name).read_bytes() for name in names if not name.startswith("configs/"))
    return hashlib.sha256(code.replace(b"\r", b"")).hexdigest()


@cache
def fingerprint() -> dict[str, str]:
    """All that must be the same on the machines of a cluster."""
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    return {"Python": python, **versions(), "densest's code": code_digest()[:12]}


class _OneBlasThread:
    """The limit is the process's, so of calls that overlap the first sets it and the last lifts it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.limit = ExitStack()
        self.holders = 0

    def __enter__(self) -> None:
        with self.lock:
            if not self.holders:
                self.limit.enter_context(threadpool_limits(1))
            self.holders += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.holders -= 1
            if not self.holders:
                self.limit.close()


_ONE_BLAS_THREAD = _OneBlasThread()


@contextmanager
def reproducible() -> Iterator[None]:
    """BLAS on one thread: its sums then keep their order, and it does not fight the workers for cores."""
    np.empty(HEAP_KEPT)  # freeing one large array stops glibc from handing each block's memory back to the system
    with _ONE_BLAS_THREAD:
        yield
