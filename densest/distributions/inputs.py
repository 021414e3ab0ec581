"""The joint distribution of a model's inputs: marginals, joined by a Gaussian copula."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from densest import limits
from densest.arrays import Array
from densest.distributions.base import Constant, Distribution
from densest.distributions.normal import Normal
from densest.distributions.tables import PER_UNIT, PIECES, Z_LIMIT, QuantileTable, quantile_table
from densest.errors import ConfigError, Key, listing, unknown
from densest.kernels import piecewise

LEAST_EIGENVALUE = 1e-9  # of the correlations; below it, their inverse would keep under seven digits
NO_COUPLING = 1e-12  # an entry of that inverse which is only rounding
LARGEST_SCORE = 37  # Φ(−37) is about the least normal float, and exp(37²/2) is still finite

Correlations = Sequence[tuple[str, str, float]]


class Tables(NamedTuple):
    """How `piecewise.transform` gets each input from its normal score z."""

    table: Array  # its place among the coefficients, or −1 if it is just offset + scale·z
    offset: Array
    scale: Array
    coefficients: Array  # (table, piece, power)


class Inputs:
    """Input j is F_j⁻¹(Φ(z_j)), and the normal scores z have the given correlations."""

    def __init__(self, marginals: dict[str, Distribution | Constant], correlation: Correlations = ()) -> None:
        self.names = list(marginals)
        self.rows = {name: j for j, name in enumerate(marginals)}
        self.laws = {j: law for j, law in enumerate(marginals.values()) if isinstance(law, Distribution)}
        self.bulk = np.array([law.bulk for law in marginals.values()])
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

    def _correlated_pairs(self, correlation: Correlations) -> dict[frozenset[int], float]:
        pairs: dict[frozenset[int], float] = {}
        for k, (first, second, rho) in enumerate(correlation):
            at = ("correlation", k)
            pair = frozenset((self.index(first, at), self.index(second, at)))
            if len(pair) < 2 or pair in pairs:
                raise ConfigError("give each pair of two different inputs once.", at)
            if not pair <= self.laws.keys():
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

    @cached_property
    def tables(self) -> Tables:
        table = np.full(len(self), -1)
        offset = self.bulk[:, 0].copy()  # a constant keeps this, with a scale of 0
        scale = np.zeros(len(self))
        place: dict[Distribution, int] = {}  # inputs with the same law share a table
        fitted: list[QuantileTable] = []
        for j, law in self.laws.items():
            if isinstance(law, Normal):
                offset[j], scale[j] = law.mean, law.sd
                continue
            if law not in place:
                place[law] = len(fitted)
                fitted.append(quantile_table(law))
            table[j] = place[law]
            offset[j] = -fitted[place[law]].start * PER_UNIT
            scale[j] = PER_UNIT
        coefficients = np.array([each.coefficients for each in fitted]).reshape(-1, PIECES, piecewise.TERMS)
        return Tables(table, offset, scale, piecewise.aligned(coefficients))

    def values(self, z: Array, rows: slice | list[int] = slice(None)) -> Array:
        """The inputs in `rows`, from their normal scores."""
        table, offset, scale, coefficients = self.tables
        y, gaps = piecewise.transform(z, table[rows], offset[rows], scale[rows], coefficients)
        for k in np.flatnonzero(gaps):
            gap = np.isnan(y[k])
            j = int(np.arange(len(self))[rows][k])
            y[k, gap] = self.laws[j].from_normal(np.clip(z[k, gap], -Z_LIMIT, Z_LIMIT))
        return y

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
        return law.score(y[j]) + (z[j] - (z[j] - mean) / sd**2) / law.stretch(y[j], z[j])
