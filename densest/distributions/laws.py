"""The textbook laws on SciPy's special functions. Importing scipy.stats would take longer than many a run."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from densest.arrays import Array, Interval


@dataclass
class Law(ABC):
    """The law of location + scale·S. A subclass gives that of S, on its support."""

    location: float
    scale: float

    ENDS: ClassVar[Interval]
    OPERATIONS: ClassVar[float] = 200.0  # for a density and a cdf, in closed form

    @abstractmethod
    def _pdf(self, s: Array) -> Array: ...

    @abstractmethod
    def _cdf(self, s: Array) -> Array: ...

    @abstractmethod
    def _sf(self, s: Array) -> Array: ...

    @abstractmethod
    def _ppf(self, p: Array) -> Array: ...

    @abstractmethod
    def _isf(self, q: Array) -> Array: ...

    def support(self) -> Interval:
        low, high = self.ENDS
        return self.location + self.scale * low, self.location + self.scale * high

    def _standard(self, y: Array) -> Array:
        return np.clip((np.asarray(y, float) - self.location) / self.scale, *self.ENDS)

    @np.errstate(all="ignore")
    def pdf(self, y: Array) -> Array:
        low, high = self.support()
        density = self._pdf(self._standard(y)) / self.scale
        return np.where((low <= y) & (y <= high) & (density > 0), density, 0.0)

    @np.errstate(all="ignore")
    def cdf(self, y: Array) -> Array:
        return self._cdf(self._standard(y))

    @np.errstate(all="ignore")
    def sf(self, y: Array) -> Array:
        return self._sf(self._standard(y))

    @np.errstate(all="ignore")
    def ppf(self, p: Array) -> Array:
        return self.location + self.scale * self._ppf(p)

    @np.errstate(all="ignore")
    def isf(self, q: Array) -> Array:
        return self.location + self.scale * self._isf(q)


class Uniform(Law):
    ENDS = (0.0, 1.0)

    def _pdf(self, s: Array) -> Array:
        return np.ones_like(s)

    def _cdf(self, s: Array) -> Array:
        return s

    def _sf(self, s: Array) -> Array:
        return 1 - s

    def _ppf(self, p: Array) -> Array:
        return p

    def _isf(self, q: Array) -> Array:
        return 1 - q


@dataclass
class Triangular(Law):
    mode: float

    ENDS = (0.0, 1.0)

    def _pdf(self, s: Array) -> Array:
        return 2 * np.fmin(np.divide(s, self.mode), np.divide(1 - s, 1 - self.mode))

    def _cdf(self, s: Array) -> Array:
        return _triangle_area(s, self.mode)

    def _sf(self, s: Array) -> Array:
        return _triangle_area(1 - s, 1 - self.mode)

    def _ppf(self, p: Array) -> Array:
        return _triangle_reach(p, self.mode)

    def _isf(self, q: Array) -> Array:
        return 1 - _triangle_reach(q, 1 - self.mode)


def _triangle_area(s: Array, mode: float) -> Array:
    """Of a unit triangle up to s. Both forms keep their digits near 0."""
    past_the_mode = np.divide(s * (2 - s) - mode, 1 - mode)
    return np.where(s < mode, np.divide(s * s, mode), np.where(s < 1, past_the_mode, 1.0))


def _triangle_reach(p: Array, mode: float) -> Array:
    """The inverse of that."""
    rest = np.sqrt((1 - p) * (1 - mode))
    return np.where(p < mode, np.sqrt(p * mode), (p + mode - p * mode) / (1 + rest))


@dataclass
class Beta(Law):
    a: float
    b: float

    OPERATIONS = 1500.0
    ENDS = (0.0, 1.0)

    def _pdf(self, s: Array) -> Array:
        powers = special.xlogy(self.a - 1, s) + special.xlog1py(self.b - 1, -s)
        return np.exp(powers - special.betaln(self.a, self.b))

    def _cdf(self, s: Array) -> Array:
        return special.betainc(self.a, self.b, s)

    def _sf(self, s: Array) -> Array:
        return special.betainc(self.b, self.a, 1 - s)

    def _ppf(self, p: Array) -> Array:
        return special.betaincinv(self.a, self.b, p)

    def _isf(self, q: Array) -> Array:
        return 1 - special.betaincinv(self.b, self.a, q)

    def log_odds(self, z: Array) -> Array:
        """Those of the standard quantile at these normal scores, each from the end that keeps its digits."""
        shapes = np.where(z < 0, [[self.a], [self.b]], [[self.b], [self.a]])
        return np.where(z < 0, 1, -1) * special.logit(special.betaincinv(*shapes, special.ndtr(-np.abs(z))))


class BetaWithPole(Beta):
    """A beta with a shape under 1 crowds into one end, where 1 − s has no digits. So work from the nearer end."""

    OPERATIONS = 2 * Beta.OPERATIONS

    def _shares(self, y: Array) -> tuple[Array, Array]:
        """Of the range, below y and above it."""
        low, high = self.support()
        return self._standard(y), np.clip((high - np.asarray(y, float)) / (high - low), 0, 1)

    @np.errstate(all="ignore")
    def pdf(self, y: Array) -> Array:
        (below, above), (low, high) = self._shares(y), self.support()
        powers = special.xlogy(self.a - 1, below) + special.xlogy(self.b - 1, above)
        return np.where((low <= y) & (y <= high), np.exp(powers - special.betaln(self.a, self.b)) / self.scale, 0.0)

    def cdf(self, y: Array) -> Array:
        return _beta_cdf(self.a, self.b, *self._shares(y))

    def sf(self, y: Array) -> Array:
        return _beta_cdf(self.b, self.a, *self._shares(y)[::-1])

    def ppf(self, p: Array) -> Array:
        low, high = self.support()
        return _beta_quantile(self.a, self.b, p, low, high)

    def isf(self, q: Array) -> Array:
        low, high = self.support()
        return _beta_quantile(self.b, self.a, q, high, low)


def _beta_cdf(a: float, b: float, share: Array, rest: Array) -> Array:
    """`rest` is 1 − share."""
    near, cdf = share <= rest, np.empty(np.shape(share))
    cdf[near] = special.betainc(a, b, share[near])
    cdf[~near] = 1 - special.betainc(b, a, rest[~near])
    small = ~near & (cdf < 0.5)  # only there, as SciPy's complement is slower, and less accurate near 1
    cdf[small] = special.betaincc(b, a, rest[small])
    return cdf


def _beta_quantile(a: float, b: float, p: Array, start: float, end: float) -> Array:
    """The point that has the probability p between it and `start`."""
    p = np.asarray(p, float)
    near, y = p <= special.betainc(a, b, 0.5), np.empty(p.shape)
    y[near] = start + (end - start) * special.betaincinv(a, b, p[near])
    y[~near] = end - (end - start) * special.betainccinv(b, a, p[~near])
    return y


@dataclass
class Gamma(Law):
    shape: float

    OPERATIONS = 1000.0
    ENDS = (0.0, math.inf)

    def _pdf(self, s: Array) -> Array:
        return np.exp(special.xlogy(self.shape - 1, s) - s - special.gammaln(self.shape))

    def _cdf(self, s: Array) -> Array:
        return special.gammainc(self.shape, s)

    def _sf(self, s: Array) -> Array:
        return special.gammaincc(self.shape, s)

    def _ppf(self, p: Array) -> Array:
        return self._quantile(np.log(p), p, special.gammaincinv)

    def _isf(self, q: Array) -> Array:
        return self._quantile(np.log1p(-np.asarray(q)), q, special.gammainccinv)

    def _quantile(self, log_cdf: Array, probability: Array, inverse: Callable[[float, Array], Array]) -> Array:
        """Near 0 the cdf is s^shape/Γ(shape + 1) to rounding. SciPy is slow there, where a small shape has most of
        its mass."""
        s = np.array(np.exp((log_cdf + special.gammaln(self.shape + 1)) / self.shape))
        rest = ~(s < np.finfo(float).eps)
        s[rest] = inverse(self.shape, np.asarray(probability)[rest])
        return s[()]


@dataclass
class Weibull(Law):
    shape: float

    ENDS = (0.0, math.inf)

    def _pdf(self, s: Array) -> Array:
        return self.shape * s ** (self.shape - 1) * self._sf(s)

    def _cdf(self, s: Array) -> Array:
        return -np.expm1(-(s**self.shape))

    def _sf(self, s: Array) -> Array:
        return np.exp(-(s**self.shape))

    def _ppf(self, p: Array) -> Array:
        return (-np.log1p(-p)) ** (1 / self.shape)

    def _isf(self, q: Array) -> Array:
        return (-np.log(q)) ** (1 / self.shape)


@dataclass
class Lognormal(Law):
    sdlog: float

    ENDS = (0.0, math.inf)

    def _pdf(self, s: Array) -> Array:
        return np.exp(-((np.log(s) / self.sdlog) ** 2) / 2) / (s * self.sdlog * math.sqrt(2 * math.pi))

    def _cdf(self, s: Array) -> Array:
        return special.ndtr(np.log(s) / self.sdlog)

    def _sf(self, s: Array) -> Array:
        return special.ndtr(-np.log(s) / self.sdlog)

    def _ppf(self, p: Array) -> Array:
        return np.exp(self.sdlog * special.ndtri(p))

    def _isf(self, q: Array) -> Array:
        return np.exp(-self.sdlog * special.ndtri(q))


class Gumbel(Law):
    ENDS = (-math.inf, math.inf)

    def _pdf(self, s: Array) -> Array:
        return np.exp(-s - np.exp(-s))

    def _cdf(self, s: Array) -> Array:
        return np.exp(-np.exp(-s))

    def _sf(self, s: Array) -> Array:
        return -np.expm1(-np.exp(-s))

    def _ppf(self, p: Array) -> Array:
        return -np.log(-np.log(p))

    def _isf(self, q: Array) -> Array:
        return -np.log(-np.log1p(-q))


@dataclass
class StudentT(Law):
    df: float

    OPERATIONS = 1500.0
    ENDS = (-math.inf, math.inf)

    def _pdf(self, s: Array) -> Array:
        log_power = -(self.df + 1) / 2 * np.log1p(s * s / self.df)
        return np.exp(log_power - special.betaln(self.df / 2, 0.5)) / math.sqrt(self.df)

    def _cdf(self, s: Array) -> Array:
        return special.stdtr(self.df, s)

    def _sf(self, s: Array) -> Array:
        return special.stdtr(self.df, -s)

    def _ppf(self, p: Array) -> Array:
        """S²/(df + S²) is a beta. It and its complement are each found directly, so that both keep their digits."""
        tails = 2 * np.minimum(p, 1 - p)
        share = special.betainccinv(0.5, self.df / 2, tails)
        rest = special.betaincinv(self.df / 2, 0.5, tails)
        return np.sign(p - 0.5) * np.sqrt(self.df * share / rest)

    def _isf(self, q: Array) -> Array:
        return -self._ppf(q)
