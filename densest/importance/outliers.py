"""Outputs far beyond the ordinary ones, however rare: one of them can decide a mean, an sd or a shortfall.

A plain sample cannot show a loss that occurs once in ten million times. So each point here has a few coordinates drawn
uniformly out to the truncation radius. As they are only a few, the importance weights stay usable in any dimension.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import logsumexp

from densest.arrays import Array
from densest.distributions.base import Z_TAIL
from densest.errors import ModelError
from densest.importance.proposal import Proposal
from densest.importance.subspace import ActiveSubspace
from densest.models.base import Model
from densest.models.sample import Sample


@dataclass(frozen=True, eq=False)
class Outliers:
    """An output is ordinary if it is within `ordinary` of `center`."""

    center: float
    ordinary: float
    radius: float  # the largest normal score that was tried
    normals: Array  # (coordinate, outlier)
    x: Array
    weights: Array  # the probability that each stands for

    small: ClassVar[float] = 1e-9
    sure_hits: ClassVar[int] = 5  # expected hits, from which a kind of sample shows in the randomizations' spread

    @property
    def scale(self) -> float:
        """The largest ordinary distance. If the ordinary outputs are all alike, one far under an outlier's."""
        distances = np.abs(self.x - self.center)
        return self.ordinary or self.small * (float(np.median(distances)) if distances.size else 1.0)

    def on(self, side: int) -> Array:
        """Which of them are on this side."""
        return side * (self.x - self.center) > 0

    def unseen(self, sizes: Array, largest_ordinary: float, proposal: Proposal | None, samples: int) -> float:
        """The part of a mean that so many samples from this proposal may miss.

        `sizes` are the integrand's at the outliers. The part is that of the largest weighted terms, down to where the
        samples are sure to hold some of them.
        """
        with np.errstate(all="ignore"):
            weighted = proposal is not None and proposal.is_weighted
            ratios = np.exp(proposal.log_ratio(self.normals)) if proposal and weighted else np.ones(sizes.size)
            terms = sizes / ratios
            large = np.flatnonzero(terms > largest_ordinary)
            large = large[np.argsort(-terms[large])]
            hits = samples * self.weights[large] * ratios[large]
            missed_share = np.fmin((self.sure_hits - np.cumsum(hits) + hits).clip(0) / hits, 1)
        return float(missed_share @ (self.weights * sizes)[large])


class OutlierSearch:
    ordinary_tail, ordinary_factor = 1e-3, 2  # an outlier is twice as far out as the quantiles with this beyond them
    numbers, counts = 2**22, (2**12, 2**14)  # coordinates × points; the fewest and the most points
    widened_counts = (2, 8)  # the mean number of widened coordinates in a point, for each of two groups of points
    most_widened = 0.5  # the largest probability that any one coordinate is widened
    rare_atom, atom_preference = 3.0, 16  # an input with a step past this normal score is widened so much more often
    trend_share = 1 / 8  # of the points, which are widened along the output's own trend
    radii = (Z_TAIL, 5.5)  # the second is for a function that fails so far out as the first

    def __init__(self, model: Model, subspace: ActiveSubspace, rng: np.random.Generator) -> None:
        self.model, self.subspace, self.rng = model, subspace, rng

    def find(self, outputs: Array) -> Outliers:
        """`outputs` is a plain sample."""
        low, median, high = np.quantile(outputs, [self.ordinary_tail, 0.5, 1 - self.ordinary_tail], method="nearest")
        ordinary = self.ordinary_factor * float(max(high - median, median - low))
        center = float(median + np.clip(outputs - median, -ordinary, ordinary).mean())
        least, most = self.model.support()
        dimension = self.model.inputs.dimension
        count = min(int(np.clip(self.numbers // dimension, *self.counts)), outputs.size // 4)
        for radius in self.radii if max(most - center, center - least) > ordinary else ():
            normals, log_ratio = self._sample(count, radius)
            try:
                with np.errstate(all="ignore"):
                    x = np.concatenate([self.model.compute(part.y) for part in Sample(self.model, normals).parts()])
            except ModelError:
                continue
            far = np.isfinite(x) & (np.abs(x - center) > ordinary)
            weights = np.exp(-log_ratio(normals[:, far])) / count
            return Outliers(center, ordinary, radius, normals[:, far], x[far], weights)
        return Outliers(center, ordinary, self.radii[-1], np.empty((dimension, 0)), np.empty(0), np.empty(0))

    def _sample(self, count: int, radius: float) -> tuple[Array, Callable[[Array], Array]]:
        """The points, and the function log q/φ of the mixture that they are from."""
        rates = self._rates()
        trend = self.subspace.trend / (np.linalg.norm(self.subspace.trend) or 1.0)
        shares = np.append(np.full(len(rates), (1 - self.trend_share) / len(rates)), self.trend_share)
        normals = self.rng.standard_normal((trend.size, count))
        *groups, along_trend = np.split(normals, (count * np.cumsum(shares)[:-1]).astype(int), axis=1)
        for group, rate in zip(groups, rates, strict=True):
            widened = self.rng.random(group.shape, np.float32) < rate[:, None]
            group[widened] = self.rng.uniform(-radius, radius, np.count_nonzero(widened))
        along_trend += np.outer(trend, self.rng.uniform(-radius, radius, along_trend.shape[1]) - trend @ along_trend)

        def uniform_over_normal(z: Array) -> Array:
            inside = np.abs(z) <= radius
            return inside * np.exp((inside * z) ** 2 / 2) * np.sqrt(2 * np.pi) / (2 * radius)

        def log_ratio(points: Array) -> Array:
            ratios = uniform_over_normal(points)
            logs = [np.log1p(rate[:, None] * (ratios - 1)).sum(axis=0) for rate in rates]
            logs.append(np.log(uniform_over_normal(trend @ points) + np.finfo(float).tiny))
            return logsumexp(np.array(logs) + np.log(shares)[:, None], axis=0) if points.size else np.empty(0)

        return normals, log_ratio

    def _rates(self) -> Array:
        """(group, coordinate): the probability that the coordinate is widened."""
        inputs = self.model.inputs
        steps = {j: np.abs(law.steps).max(initial=0) for j, law in inputs.discrete.items()}
        steps |= {inputs.occurrence[j]: abs(event.step) for j, event in inputs.events.items()}
        preference = np.ones(inputs.dimension)
        preference[[j for j, step in steps.items() if step > self.rare_atom]] = self.atom_preference
        return np.minimum(np.outer(self.widened_counts, preference / preference.sum()), self.most_widened)
