"""What samples show of how X varies: which way to draw lines, and how to turn the points across them."""

from functools import cached_property

import numpy as np

from densest.arrays import Array
from densest.errors import Refusal
from densest.models.base import Model
from densest.models.sample import Sample
from densest.points.proposal import Frame, Proposal

GRADIENT_NUMBERS = 2**20  # coordinates × samples: the mean gradient is then within a few percent
FEWEST_GRADIENTS, MOST_GRADIENTS = 256, 4096
# Every input that may decide X must move, or its share of the density comes in spikes too rare to see. Where X has
# kinks, the least speeds together are this share of the direction's length. Elsewhere they need only have a sign.
KINKED_FLOOR, SMOOTH_FLOOR = 0.5, 1e-3
STILL = 1e-6  # of the fastest input's speed: to move a slower one would only cost time
ALL_TURNED = 32  # coordinates. With more, only the leading few are turned: the axes suit a sum of many terms best.
LEADING = 4


class Survey:
    """What some samples show of how X varies with the inputs' independent normals."""

    def __init__(self, model: Model, sample: Sample) -> None:
        self.model, self.inputs = model, model.inputs
        self.sample = sample

    @cached_property
    def gradients(self) -> Array:
        """(coordinate, sample). Raises Refusal where the model does not reveal them."""
        count = int(np.clip(GRADIENT_NUMBERS // self.inputs.dimension, FEWEST_GRADIENTS, MOST_GRADIENTS))
        few = self.sample.head(count)
        with np.errstate(all="ignore"):
            gradients = self.inputs.normal_gradient(self.model.gradient(few.y), few.z)
        # A few huge ones, as near a pole, would decide every mean.
        lengths = np.linalg.norm(gradients, axis=0)
        cap = np.quantile(lengths, 0.99) or lengths.max() or 1.0
        return gradients / np.maximum(lengths, cap)

    @cached_property
    def importance(self) -> Array:
        """For each coordinate. Its rank correlation with X also shows what no gradient does, such as a risk event."""
        x = self.model.compute(self.sample.y)
        ranks = np.argsort(np.argsort(x)) / x.size - 0.5
        importance = _shares((self.sample.normals @ ranks) ** 2)
        try:
            by_gradient = _shares((self.gradients**2).mean(axis=1))
        except Refusal:
            return importance
        return np.where(by_gradient > 0, by_gradient, importance)

    def mean_gradient(self) -> Array:
        """As a move of the normal scores, of just the inputs that a line can move."""
        return self.movable(self.gradients.mean(axis=1))

    def steepest(self) -> Array:
        """The direction in which X changes most, up or down: for a model whose mean gradient says little."""
        return self.movable(leading(self.gradients, 1).sum(axis=0))

    def movable(self, normals: Array) -> Array:
        along = np.zeros(self.inputs.dimension)
        rows = self.model.movable
        along[rows] = self.inputs.correlate(normals)[rows]
        along[np.abs(along) < STILL * np.abs(along).max()] = 0
        return along

    def rising(self, floor: float) -> Array:
        """The mean gradient, with just the inputs in which X is monotone, each moving the way that raises X."""
        signs = np.zeros(self.inputs.dimension)
        signs[self.model.movable] = self.model.signs()[self.model.movable]
        if not signs.any():
            raise Refusal("the model could not be proved continuous and monotone in any input.")
        speeds = np.maximum(signs * self.mean_gradient(), 0)
        # An input's floor goes by how much X changes with it, when it does matter.
        strengths = np.abs(signs) * np.abs(self.gradients).max(axis=1)
        least = np.where(strengths > 0, strengths, np.abs(signs) * (np.median(strengths[signs != 0]) or 1.0))
        least *= floor * (np.linalg.norm(speeds) or 1.0) / np.linalg.norm(least)
        return signs * np.maximum(speeds, least)

    def for_the_density(self) -> Array:
        return self.rising(SMOOTH_FLOOR if self.model.is_smooth() else KINKED_FLOOR)

    def turned(self, hidden: Array, gradients: Array, first: Array | None = None) -> Proposal:
        """Points whose first coordinates go to `first`, and then to where these gradients (coordinate, any) vary most
        once the hidden directions are taken out."""
        first = np.empty((0, self.inputs.dimension)) if first is None else first
        by_axes = Frame(self.importance, hidden, first)
        across = by_axes.normals(by_axes.coordinates(gradients))
        count = len(self.model.random)
        varying = leading(across, count if count <= ALL_TURNED else LEADING) if across.size else first[:0]
        return Proposal(Frame(self.importance, hidden, np.vstack([first, varying])))

    def turnings(self, hidden: Array, first: Array | None = None) -> list[Proposal]:
        """Points that are turned, and points that keep to the inputs' own axes, in the order of their importance."""
        by_axes = self.turned(hidden, np.empty((self.inputs.dimension, 0)), first)
        try:
            return [self.turned(hidden, self.gradients, first), by_axes] if by_axes.frame.free > 1 else [by_axes]
        except Refusal:
            return [by_axes]


def _shares(parts: Array) -> Array:
    return parts / (parts.sum() or 1.0)


def leading(vectors: Array, count: int) -> Array:
    """The first eigenvectors, as rows, of the second moment of some vectors (coordinate, sample)."""
    if len(vectors) > 4 * count:  # only a few of many: two steps of subspace iteration find them well enough
        basis = vectors[:, : 2 * count]
        for _ in range(2):
            basis, _ = np.linalg.qr(vectors @ (vectors.T @ basis))
    else:
        basis = np.eye(len(vectors))
    reduced = basis.T @ vectors
    values, directions = np.linalg.eigh(reduced @ reduced.T)
    real = values > STILL**2 * values.max()
    return (basis @ directions[:, real]).T[::-1][:count]
