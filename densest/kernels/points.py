"""Blocks of points from 52-bit integers k, as (k + ½)/2^52, which is strictly inside (0, 1)."""

import numpy as np

from densest.arrays import Array
from densest.kernels import inline, kernel

BITS = 52
MASK = (1 << BITS) - 1
ONE = 1023 << BITS  # the bits of 1.0
RUN = 128  # points of a net that share their high bits, and whose low bits come from one table
INDEX_BITS = 32  # of a lattice point's number
INDEX_MASK = (1 << INDEX_BITS) - 1


@inline
def _unit(k: int) -> float:
    """(k + ½)/2^52, by way of the float 1 + k/2^52, whose fraction is k."""
    return np.int64(k | ONE).view(np.float64) - (1 - 2.0**-53)


@kernel
def uniforms(state: Array, count: int) -> Array:
    """Uniforms from many SFC64 generators side by side, one to a column of `state`, so that the loop vectorizes."""
    u = np.empty(count)
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for start in range(0, count, a.size):
        out = u[start : start + a.size]
        for i in range(out.size):
            bits = a[i] + b[i] + counter[i]
            a[i] = b[i] ^ b[i] >> np.uint64(11)
            b[i] = c[i] + (c[i] << np.uint64(3))
            c[i] = (c[i] << np.uint64(24) | c[i] >> np.uint64(40)) + bits
            counter[i] += np.uint64(1)
            out[i] = _unit(np.int64(bits >> np.uint64(64 - BITS)))
    return u


@kernel
def scramble(columns: Array, noise: Array) -> Array:
    """Multiply each generator matrix, on the left, by a random lower triangular one with a unit diagonal."""
    out = np.zeros_like(columns)
    for j in range(columns.shape[0]):
        for bit in range(BITS):
            image = (1 << bit) | (noise[j, bit] & ((1 << bit) - 1))
            for k in range(columns.shape[1]):
                if columns[j, k] >> bit & 1:
                    out[j, k] ^= image
    return out


@kernel
def net(columns: Array, shift: Array, start: int, size: int) -> Array:
    """Points start to start + size of a digital net. `size` is a power of two that divides `start`."""
    u = np.empty((columns.shape[0], size))
    run = min(size, RUN)
    low = np.zeros(run, np.int64)
    for j in range(columns.shape[0]):
        k = 0
        while 1 << k < run:
            for i in range(1 << k):
                low[(1 << k) + i] = low[i] ^ columns[j, k]
            k += 1
        for first in range(0, size, run):
            high = shift[j]
            index = (start + first) >> k
            bit = k
            while index:
                high ^= columns[j, bit] * (index & 1)
                index >>= 1
                bit += 1
            out = u[j, first : first + run]
            for i in range(run):
                out[i] = _unit(high ^ low[i])
    return u


@kernel
def lattice(vector: Array, shift: Array, start: int, size: int, baker: bool) -> Array:
    """Points of a shifted rank-1 lattice in radical-inverse order, so that each first 2^k are a lattice too."""
    position = np.zeros(size, np.int64)
    for bit in range(INDEX_BITS):
        for i in range(size):
            position[i] |= ((start + i) >> bit & 1) << (INDEX_BITS - 1 - bit)
    u = np.empty((vector.size, size))
    for j in range(vector.size):
        for i in range(size):
            unshifted = (position[i] * vector[j]) & INDEX_MASK
            k = ((unshifted << (BITS - INDEX_BITS)) + shift[j]) & MASK
            if baker:
                k = 2 * k if 2 * k < MASK else 2 * (MASK - k) + 1
            u[j, i] = _unit(k)
    return u
