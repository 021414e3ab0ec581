"""On a first run, a second process compiles some of the kernels into the cache, while this one compiles the others."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from densest import kernels
from densest.kernels import bins, points, roots, series
from densest.second_process import second_process


@contextmanager
def compiling_in_parallel(workers: int | None) -> Iterator[None]:
    """The second process starts only if a kernel is missing from the cache, and it never outlives this block."""
    with ExitStack() as stack:

        def start() -> None:
            stack.enter_context(second_process(__name__, subprocess.DEVNULL))

        if 1 not in (workers, os.cpu_count()):
            kernels.BEFORE_COMPILING.append(start)
            stack.callback(kernels.BEFORE_COMPILING.remove, start)
        yield


def compile_the_later_kernels() -> None:
    """About half of the work: those that an estimate reaches last, in that order. Each is called on no data."""
    segments, row, whole = np.zeros(0, roots.SEGMENT), np.zeros(0), np.zeros(0, np.int64)
    matrix, block, columns = np.zeros((0, 0)), np.zeros((0, 0, 0)), np.zeros((0, 0), np.int64)
    series.series_roots(segments, block, row, row, row, row)
    roots.add_roots(matrix, segments, whole, row, row)
    bins.add_weights(row, bins.Edges(np.zeros(1)).locate(row), row)
    points.net(points.scramble(columns, columns), whole, 0, 1)
    roots.add_sides(block, segments, whole, row, matrix, row)


if __name__ == "__main__":
    compile_the_later_kernels()
