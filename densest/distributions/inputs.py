"""The joint distribution of a model's inputs: marginals, joined by a Gaussian copula."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from densest import limits
from densest.arrays import Array
from densest.distributions.base import LARGEST_SCORE, Constant, Distribution
from densest.distributions.discrete import Discrete, RiskEvent
from densest.distributions.normal import Normal
from densest.distributions.tables import PER_UNIT, PIECES, quantile_tables
from densest.errors import ConfigError, Key, listing, show, unknown
from densest.kernels import normal, piecewise

LEAST_EIGENVALUE = 1e-9  # of the correlations; below it, their inverse would keep under seven digits
NO_COUPLING = 1e-12  # an entry of that inverse which is only rounding

Marginal = Distribution | Constant | Discrete | RiskEvent
Correlations = Sequence[tuple[str, str, float]]


def from_spearman(rho: float) -> float:
    """The correlation of the normal scores, at which two continuous inputs have this rank correlation."""
    return 2 * math.sin(math.pi * rho / 6) if abs(rho) < 1 else rho


class Tables(NamedTuple):
    """How `piecewise.transform` gets each input from its normal score z."""

    table: Array  # its place among the coefficients, or −1 if it is just offset + scale·z
    offset: Array
    scale: Array
    coefficients: Array  # (table, piece, power)

    @property
    def gaps(self) -> Array:
        """For each input, about the probability that it falls on a piece of its table that has no values."""
        pieces = np.diff(ndtr((np.arange(PIECES + 1) - PIECES / 2) / PER_UNIT))
        return np.append(np.isnan(self.coefficients[:, :, 0]) @ pieces, 0)[self.table]


class Inputs:
    """Input j is F_j⁻¹(Φ(z_j)), and the normal scores z have the given correlations.

    Input j takes coordinate j. After those, each risk event has one more, which decides whether it occurs.
    """

    def __init__(self, marginals: Mapping[str, Marginal], correlation: Correlations = ()) -> None:
        self.names = list(marginals)
        self.stated: tuple[list[str], Callable[[Array], Array]] | None = None  # if those are functions of these
        self.rows = {name: j for j, name in enumerate(marginals)}
        self.laws = {j: law for j, law in enumerate(marginals.values()) if isinstance(law, Distribution)}
        self.discrete = {j: law for j, law in enumerate(marginals.values()) if isinstance(law, Discrete)}
        self.events = {j: law for j, law in enumerate(marginals.values()) if isinstance(law, RiskEvent)}
        self.sizes = dict(sorted((self.laws | {j: event.size for j, event in self.events.items()}).items()))
        self.atomic = {*self.discrete, *self.events}
        self.random = sorted(self.atomic | self.laws.keys())
        self.occurrence = {j: len(marginals) + k for k, j in enumerate(self.events)}  # its coordinate
        self.dimension = len(marginals) + len(self.events)
        self.bulk = np.array([law.bulk for law in marginals.values()])
        self.support = np.array([law.support for law in marginals.values()])
        self.pairs = self._correlated_pairs(correlation)
        self.joined = sorted({j for pair in self.pairs for j in pair})
        if len(self.joined) > limits.CORRELATED_INPUTS:
            raise ConfigError(f"at most {limits.CORRELATED_INPUTS:,} inputs may be correlated.", ("correlation",))
        matrix = self.correlation(self.joined)
        if self.joined and np.linalg.eigvalsh(matrix).min() < LEAST_EIGENVALUE:
            raise self._impossible(correlation)
        self.factor = np.linalg.cholesky(matrix)
        self.precision = np.linalg.inv(matrix)

    def __len__(self) -> int:
        return len(self.names)

    def index(self, name: str, at: Key) -> int:
        if name not in self.rows:
            raise ConfigError(unknown("input", name, self.names), at)
        return self.rows[name]

    def named(self, rows: Iterable[int]) -> str:
        return listing(self.names[j] for j in rows)

    def show(self, point: Array) -> str:
        """One sample, with each input as it was stated."""
        names, values = self.stated or (self.names, np.asarray)
        return show(names, values(point[:, None])[:, 0])

    def _correlated_pairs(self, correlation: Correlations) -> dict[frozenset[int], float]:
        pairs: dict[frozenset[int], float] = {}
        for k, (first, second, rho) in enumerate(correlation):
            at = ("correlation", k)
            pair = frozenset((self.index(first, at), self.index(second, at)))
            if len(pair) < 2 or pair in pairs:
                raise ConfigError("give each pair of two different inputs once.", at)
            if not pair.isdisjoint(self.events):
                raise ConfigError(
                    "for a risk event it is not clear whether its chance or its size is correlated. Write it in a "
                    "formula as a bernoulli input times a size, and correlate one of those.",
                    at,
                )
            if not pair <= {*self.laws, *self.discrete}:
                raise ConfigError("a constant cannot be correlated. Remove this pair.", at)
            if not -1 < rho < 1:
                raise ConfigError(f"a correlation must lie strictly between -1 and 1; got {rho:g}.", at)
            pairs[pair] = rho
        return {pair: rho for pair, rho in pairs.items() if rho}

    def _impossible(self, correlation: Correlations) -> ConfigError:
        given = {frozenset((first, second)) for first, second, _ in correlation}
        pairs = combinations([self.names[j] for j in self.joined], 2)
        absent = listing(" and ".join(pair) for pair in pairs if frozenset(pair) not in given)
        remedy = f"{absent} were taken as uncorrelated: give theirs too" if absent else "Make them weaker"
        return ConfigError(
            f"no variables can have these correlations (the matrix is not positive definite). {remedy}.",
            ("correlation",),
        )

    def correlation(self, rows: Sequence[int]) -> Array:
        place = {j: k for k, j in enumerate(rows)}
        matrix = np.eye(len(rows))
        for (i, j), rho in self.pairs.items():
            if i in place and j in place:
                matrix[place[i], place[j]] = matrix[place[j], place[i]] = rho
        return matrix

    def correlate(self, normals: Array) -> Array:
        if not self.joined:
            return normals
        z = normals.copy()
        z[self.joined] = self.factor @ normals[self.joined]
        return z

    def whiten(self, z: Array) -> Array:
        """The inverse of `correlate`."""
        normals = z.copy()
        normals[self.joined] = np.linalg.solve(self.factor, z[self.joined])
        return normals

    def normal_gradient(self, gradient: Array, z: Array) -> Array:
        """A gradient (input, sample) in the inputs, as one in their independent normals."""
        rows = np.array(list(self.sizes), int)
        _, slope = self.along(z[rows], np.ones(rows.size), np.zeros(z.shape[1]), rows)
        in_scores = np.zeros_like(z)
        in_scores[rows] = gradient[rows] * slope
        in_scores[list(self.events)] *= self.occurs(z, self.events)
        return self.pull_back(np.nan_to_num(in_scores, posinf=0, neginf=0))

    def pull_back(self, gradient: Array) -> Array:
        """A gradient in the normal scores, as one in the independent normals."""
        pulled = gradient.copy()
        pulled[self.joined] = self.factor.T @ gradient[self.joined]
        return pulled

    def axes(self, rows: Sequence[int]) -> Array:
        """In each row, the direction in the independent normals that moves just one of these inputs."""
        moves = np.zeros((self.dimension, len(rows)))
        moves[list(rows), range(len(rows))] = 1
        return self.whiten(moves).T

    @cached_property
    def turns(self) -> Array:
        """(turn, 2, input): each input's `Distribution.turns`, and NaN where it has fewer."""
        turns = np.full((max(len(law.turns) for law in self.sizes.values()), 2, len(self)), np.nan)
        for j, law in self.sizes.items():
            turns[: len(law.turns), :, j] = law.turns
        return turns

    @cached_property
    def tables(self) -> Tables:
        table = np.full(len(self), -1)
        offset = self.bulk[:, 0].copy()  # a constant keeps this, with a scale of 0
        scale = np.zeros(len(self))
        laws = list(dict.fromkeys(law for law in self.sizes.values() if not isinstance(law, Normal)))
        place = {law: k for k, law in enumerate(laws)}  # inputs with the same law share a table
        fitted = quantile_tables(laws)
        for j, law in self.sizes.items():
            if isinstance(law, Normal):
                offset[j], scale[j] = law.mean, law.sd
                continue
            table[j] = place[law]
            offset[j] = -fitted[place[law]].start * PER_UNIT
            scale[j] = PER_UNIT
        coefficients = np.array([each.coefficients for each in fitted]).reshape(-1, PIECES, piecewise.TERMS)
        return Tables(table, offset, scale, piecewise.aligned(coefficients))

    def draw(self, z: Array) -> Array:
        """All the inputs, from every coordinate's normal score."""
        y = self.values(z[: len(self)])
        for j, law in self.discrete.items():
            y[j] = law.from_normal(z[j])
        if self.events:
            y[list(self.events)] *= self.occurs(z, self.events)
            y += 0.0  # a negative size that does not occur is −0 until then
        return y

    def occurs(self, z: Array, events: Iterable[int]) -> Array:
        """(event, sample): 1 where it occurs, and else 0."""
        rows = list(events)
        steps = np.array([self.events[j].step for j in rows]).reshape(-1, 1)
        return (z[[self.occurrence[j] for j in rows]] > steps).astype(float)

    def values(self, z: Array, rows: slice | list[int] = slice(None)) -> Array:
        """The continuous inputs in `rows`, or risk events' sizes, from their normal scores."""
        table, offset, scale, coefficients = self.tables
        y, gaps = piecewise.transform(z, (table[rows], offset[rows], scale[rows], coefficients))
        for k in np.flatnonzero(gaps):
            gap = np.isnan(y[k])
            j = int(np.arange(len(self))[rows][k])
            y[k, gap] = self.sizes[j].from_normal(z[k, gap])
        return y

    def along(self, base: Array, direction: Array, t: Array, rows: Array) -> tuple[Array, Array]:
        """The inputs in `rows` at the normal scores base + direction·t, and their derivatives in t."""
        table, offset, scale, coefficients = self.tables
        y, speed, gaps = piecewise.along(base, direction, t, (table[rows], offset[rows], scale[rows], coefficients))
        for k in gaps.nonzero()[0]:
            gap, law = np.isnan(y[k]), self.sizes[rows[k]]
            z = base[k, gap] + direction[k] * t[gap]
            y[k, gap] = law.from_normal(z)
            speed[k, gap] = direction[k] * np.nan_to_num(law.quantile_slope(y[k, gap], z), posinf=0)
        return y, speed

    def coupled(self, rows: Iterable[int]) -> tuple[int, int] | None:
        """Two of these inputs that are dependent even given all the others, if there are any."""
        places = [self.joined.index(j) for j in rows if j in self.joined]
        for i, k in combinations(places, 2):
            if abs(self.precision[i, k]) > NO_COUPLING:
                return self.joined[i], self.joined[k]
        return None

    def _given_rest(self, j: int, z: Array) -> tuple[Array, float]:
        """The mean and sd of z_j given the other normal scores."""
        k = self.joined.index(j)
        variance = 1 / self.precision[k, k]
        mean = z[j] - variance * (self.precision[k] @ z[self.joined])
        return mean, float(np.sqrt(variance))

    def conditional_pdf(self, j: int, y: Array, z: Array, sample: Array | slice = slice(None)) -> Array:
        """Input j's density at y, given the others as they are in the columns `sample` of z."""
        law = self.laws[j]
        if j not in self.joined:
            return law.law.pdf(y)
        mean, sd = self._given_rest(j, z)
        own = np.clip(law.to_normal(y), -LARGEST_SCORE, LARGEST_SCORE)
        return law.law.pdf(y) * np.exp((own**2 - ((own - mean[sample]) / sd) ** 2) / 2) / sd

    def signed_tail(self, j: int, y: Array, z: Array, sample: Array) -> Array:
        """Input j's cdf at y, given the others, less 1 from its median on."""
        law = self.laws[j]
        if j in self.joined or isinstance(law, Normal):
            mean, sd = self._given_rest(j, z) if j in self.joined else (np.zeros(z.shape[1]), 1.0)
            return normal.signed_tails((law.to_normal(y) - mean[sample]) / sd)
        return self.own_signed_tail(j, y)

    def own_signed_tail(self, j: int, y: Array) -> Array:
        """The same, whatever the others are."""
        law, tails = self.laws[j], np.empty_like(y)
        low = y < law.median
        tails[low] = np.abs(law.law.cdf(y[low]))
        tails[~low] = -np.abs(law.law.sf(y[~low]))
        return tails

    def conditional_tail(self, j: int, y: Array, z: Array, sign: int) -> Array:
        """P(sign·Y_j > sign·y), given the others."""
        law = self.laws[j]
        if j not in self.joined:
            return law.law.sf(y) if sign > 0 else law.law.cdf(y)
        mean, sd = self._given_rest(j, z)
        return ndtr(sign * (mean - law.to_normal(y)) / sd)

    def score(self, j: int, y: Array, z: Array) -> Array:
        """The derivative of the log of the joint density in y_j."""
        law = self.laws[j]
        assert law.score is not None
        if j not in self.joined:
            return law.score(y[j])
        mean, sd = self._given_rest(j, z)
        return law.score(y[j]) + (z[j] - (z[j] - mean) / sd**2) / law.quantile_slope(y[j], z[j])
