"""Binning, which makes an estimator cost n + grid rather than n × grid."""

import numpy as np

from densest.arrays import Array
from densest.kernels import kernel

MOMENTS = 4  # powers 0 to 3
CELLS_PER_EDGE = 32  # so that most cells of the lookup table hold no edge
MOST_CELLS = 2**16  # so that the table stays in cache


class Edges:
    """Sorted values with a lookup table, for a `searchsorted` that takes constant time."""

    def __init__(self, values: Array) -> None:
        self.values = values
        cells = min(CELLS_PER_EDGE * values.size, MOST_CELLS)
        self.scale = cells / (values[-1] - values[0]) if values[-1] > values[0] else 0.0
        # By the kernel's own arithmetic, so that rounding cannot put an edge in another cell.
        own = ((values - values[0]) * self.scale).astype(np.int64)
        self.first = np.searchsorted(own, np.arange(cells + 2)).astype(np.int32)
        self.padded = np.append(values, np.inf)

    def locate(self, x: Array) -> Array:
        """How many edges lie below each x."""
        return _locate(x, self.padded, self.first, self.scale)


@kernel
def _locate(x: Array, edges: Array, first: Array, scale: float) -> Array:
    """Find each x's cell, then walk on from that cell's first edge. Apart, the first loop vectorizes."""
    index = np.empty(x.size, np.uint32)
    for i in range(x.size):
        cell = (x[i] - edges[0]) * scale
        index[i] = min(cell if cell > 0 else 0.0, first.size - 1.0)
    for i in range(x.size):
        k = np.uint64(first[index[i]])
        while edges[k] < x[i]:
            k += np.uint64(1)
        index[i] = k
    return index


@kernel
def add_weights(sums: Array, index: Array, weights: Array) -> None:
    for i in range(index.size):
        sums[index[i]] += weights[i]


@kernel
def add_moments(sums: Array, x: Array, origin: float, scale: float) -> None:
    """Add powers 0 to 3 of each x's distance from the center of its bin, in bin widths."""
    for i in range(x.size):
        position = (x[i] - origin) * scale
        if 0 <= position < sums.shape[0]:
            k = np.uint64(position)
            offset = position - k - 0.5
            sums[k, 0] += 1
            sums[k, 1] += offset
            sums[k, 2] += offset * offset
            sums[k, 3] += offset * offset * offset
