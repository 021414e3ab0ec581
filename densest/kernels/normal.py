"""The normal quantile and density without branches or library calls, so that LLVM vectorizes their loops."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev
from scipy.special import ndtri

from densest.arrays import Array
from densest.kernels import inline, kernel


def _ratio(w: Array) -> Array:
    """Φ⁻¹(u)/(2u − 1) as a function of w = −log 4u(1 − u), in which it is nearly linear (M. Giles's variable)."""
    centered = np.sqrt(-np.expm1(-w))
    return -ndtri(np.exp(-w) / (2 + 2 * centered)) / centered


TERMS, RUN = 24, 1024
SPLIT, LAST = 2.5, 6.1  # values of √w: the central fit serves 99.9 % of all points, and the other reaches 2^−53
CENTRAL = chebyshev.cheb2poly(Chebyshev.interpolate(_ratio, TERMS - 1, [0, SPLIT**2]).coef)
TAIL = chebyshev.cheb2poly(Chebyshev.interpolate(lambda root: _ratio(root**2), TERMS - 1, [SPLIT, LAST]).coef)
ATANH = 2 / np.arange(1.0, 21, 2)
EXP = 1 / np.array([float(math.factorial(k)) for k in range(14)])
ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
LOG2 = math.log(2)
PEAK = 1 / math.sqrt(2 * math.pi)


@inline
def _polynomial(c: Array, terms: int, t: float) -> float:
    even, odd, square = c[terms - 2], c[terms - 1], t * t  # two chains hide the latency of a multiply-add
    for k in range(terms - 4, -1, -2):
        even = even * square + c[k]
        odd = odd * square + c[k + 1]
    return even + odd * t


@inline
def _log(v: float) -> float:
    bits = np.float64(v).view(np.int64)
    exponent = (bits - ROOT_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    return np.int32(exponent) * LOG2 + s * _polynomial(ATANH, 10, s * s)


@inline
def _density(t: float) -> float:
    power = -0.5 * t * t if t * t < 1400 else -700.0
    whole = np.floor(power / LOG2 + 0.5)
    scale = np.int64((np.int64(np.int32(whole)) + 1023) << 52).view(np.float64)
    return PEAK * scale * _polynomial(EXP, 14, power - whole * LOG2) if power > -700 else 0.0


@kernel
def quantile(u: Array) -> Array:
    """Replace each entry of a matrix by Φ⁻¹ of it, to 2e-13, for u from 2^−53 to 1 − 2^−53."""
    flat, w, far = u.reshape(-1), np.empty(RUN), np.empty(RUN, np.uint8)
    for start in range(0, flat.size, RUN):
        p = flat[start : start + RUN]
        far[:] = 0
        for i in range(p.size):
            w[i] = -_log(4 * p[i] * (1 - p[i]))
        for i in range(p.size):
            far[i] = w[i] > SPLIT**2
            ratio = _polynomial(CENTRAL, TERMS, w[i] * (2 / SPLIT**2) - 1)
            p[i] = (2 * p[i] - 1) * (1.0 if w[i] > SPLIT**2 else ratio)
        words = far.view(np.uint64)  # the few points in the tails are looked for eight at a time
        for word in range(words.size):
            if words[word]:
                for i in range(8 * word, 8 * word + 8):
                    if far[i]:
                        p[i] *= _polynomial(TAIL, TERMS, (2 * math.sqrt(w[i]) - SPLIT - LAST) / (LAST - SPLIT))
    return u


def density(y: Array, mean: float = 0.0, sd: float = 1.0) -> Array:
    """The normal density at each entry; 0 at NaN."""
    return _densities(np.require(y, float, ["C", "W"]).ravel(), float(mean), 1 / sd).reshape(np.shape(y))


@kernel
def _densities(y: Array, mean: float, inverse: float) -> Array:
    out = np.empty_like(y)
    for i in range(y.size):
        out[i] = _density((y[i] - mean) * inverse) * inverse
    return out


@kernel
def add_envelope(sums: Array, x: Array, offsets: Array, slopes: Array) -> None:
    """Add the density at x of min over c of (offsets[c, i] + slopes[c]·T), T standard normal, for each sample i."""
    root, rate = np.empty(x.size), np.empty(x.size)
    inverse = 1 / slopes
    for i in range(offsets.shape[1]):
        # A line that is below the winner at x[0] at both ends of x never wins, and few are not.
        first, start = 0, -np.inf
        for c in range(slopes.size):
            if (x[0] - offsets[c, i]) * inverse[c] > start:
                first, start = c, (x[0] - offsets[c, i]) * inverse[c]
        offset, step = offsets[first, i], inverse[first]
        for k in range(x.size):
            root[k], rate[k] = (x[k] - offset) * step, step
        end = root[-1]
        for c in range(slopes.size):
            offset, step = offsets[c, i], inverse[c]
            if c != first and (x[-1] - offset) * step > end:
                for k in range(x.size):
                    t = (x[k] - offset) * step
                    rate[k] = step if t > root[k] else rate[k]
                    root[k] = max(t, root[k])
        for k in range(x.size):
            sums[k] += _density(root[k]) * rate[k]


@kernel
def quadratic(z: Array, rows: Array, linear: Array, square: float, constant: float) -> Array:
    """constant + Σ (linear·z + square·z²) over some rows: the form of a likelihood ratio of normal inputs."""
    total = np.full(z.shape[1], constant)
    for r in range(rows.size):
        row, a = z[rows[r]], linear[r]
        for i in range(total.size):
            total[i] += (a + square * row[i]) * row[i]
    return total


@kernel
def add_kernels(sums: Array, x: Array, outputs: Array, h: float, reach: float) -> None:
    """Add Σ φ((x − output)/h) over the sorted outputs that lie within reach·h."""
    for k in range(x.size):
        for i in range(np.searchsorted(outputs, x[k] - reach * h), np.searchsorted(outputs, x[k] + reach * h)):
            sums[k] += _density((x[k] - outputs[i]) / h)


@kernel
def expand_kernels(moments: Array, x: Array, h: float, reach: float) -> Array:
    """The same sum from the moments 0 to 3 of the outputs about the centers of unit bins, by Taylor's formula."""
    out, terms, inverse = np.empty(x.size), np.empty(int(2 * reach * h) + 2), 1 / h
    for k in range(x.size):
        first, stop = max(int(x[k] - reach * h), 0), min(int(x[k] + reach * h) + 1, moments.shape[1])
        m0, m1, m2, m3 = moments[0, first:stop], moments[1, first:stop], moments[2, first:stop], moments[3, first:stop]
        for i in range(m0.size):
            t = (x[k] - 0.5 - np.int32(first + i)) * inverse
            higher = m2[i] * (t * t - 1) / 2 + m3[i] * t * (t * t - 3) * (inverse / 6)
            terms[i] = _density(t) * (m0[i] + inverse * (m1[i] * t + inverse * higher))
        out[k] = terms[: m0.size].sum()
    return out
