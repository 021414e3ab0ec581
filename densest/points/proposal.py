"""Weighted points: other ways than the plain one to turn a point's normals into the inputs' independent normals.

A point is turned, so that its first coordinates go where they matter most; and it may be widened and shifted, toward
a tail. Its weight φ/q then keeps every mean what it was.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtr, ndtri

from densest.arrays import Array

DEPENDENT = 1e-8  # what is left of a unit vector beside those before it, if it adds no direction
COPY_OPERATIONS = 50  # for each coordinate: it is copied, ordered and checked
WIDE = 1.5  # the sd of a widened coordinate; more would raise the rate little, and the weights' variance much
EDGE = 2.0**-53  # no point set comes nearer to 0 or 1


class Frame:
    """An orthonormal basis, which costs O(dimension × vectors) to apply.

    It starts with the hidden directions, which an estimator integrates out and no point is spent on. Next come the
    leading ones, and then the axes by their importance, each disturbed as little as Householder's reflections allow.
    """

    def __init__(self, importance: Array, hidden: Array, leading: Array) -> None:
        """`hidden` and `leading` have a vector in each row."""
        self.order = np.argsort(-importance, kind="stable")
        # The basis is I − left·rightᵀ, in the axes' new order.
        self.left = self.right = np.empty((importance.size, 0))
        for vector in hidden:
            self._reflect_onto(vector)
        self.hidden = self.left.shape[1]
        for vector in leading:
            self._reflect_onto(vector)

    @property
    def free(self) -> int:
        """How many coordinates the points supply."""
        return self.order.size - self.hidden

    def _reflect_onto(self, vector: Array) -> None:
        """Make the next basis vector the part of this one that is orthogonal to those before."""
        k = self.left.shape[1]
        mirror = self._coordinates(vector / (np.linalg.norm(vector) or 1))
        mirror[:k] = 0
        length = np.linalg.norm(mirror)
        if length < DEPENDENT:
            return
        # It takes the place of the axis that it is nearest to, and the others keep their order.
        nearest = int(np.argmax(np.abs(mirror)))
        moved = np.r_[:k, nearest, k:nearest, nearest + 1 : mirror.size]
        self.order, mirror = self.order[moved], mirror[moved]
        self.left, self.right = self.left[moved], self.right[moved]
        mirror[k] += np.copysign(length, mirror[k])
        mirror *= np.sqrt(2) / np.linalg.norm(mirror)
        self.left = np.column_stack([self.left, mirror - self.left @ (self.right.T @ mirror)])
        self.right = np.column_stack([self.right, mirror])

    def _coordinates(self, normals: Array) -> Array:
        ordered = normals[self.order]
        return ordered - self.right @ (self.left.T @ ordered)

    def coordinates(self, normals: Array) -> Array:
        """The free coordinates of some vectors (axis, ...)."""
        return self._coordinates(normals)[self.hidden :]

    def normals(self, coordinates: Array) -> Array:
        """The vectors (axis, sample) that have these free coordinates, and 0 along the hidden directions."""
        ordered = self.left @ (-self.right[self.hidden :].T @ coordinates)
        ordered[self.hidden :] += coordinates
        return ordered.take(np.argsort(self.order), axis=0)


@dataclass(frozen=True, eq=False)
class Proposal:
    """In a frame's coordinates, a mixture of normals that differ only in their means."""

    frame: Frame
    widths: Array = field(default_factory=lambda: np.ones(0))  # the sd of the first coordinates; the rest have 1
    means: Array | None = None  # (part, coordinate)
    shares: Array | None = None
    reach: float | None = None  # the largest normal score that counts, if that is past the inputs' bulk

    @property
    def is_weighted(self) -> bool:
        return bool(self.widths.size) or self.means is not None

    @property
    def cost(self) -> float:
        """Operations for each sample."""
        parts = 0 if self.means is None else len(self.means)
        return float(self.frame.order.size * (COPY_OPERATIONS + self.frame.left.shape[1] + parts))

    def widened(self, *widths: float) -> "Proposal":
        return replace(self, widths=np.array(widths[: self.frame.free]))

    def __call__(self, point_normals: Array) -> tuple[Array, Array | None]:
        """The inputs' independent normals, and the samples' weights unless they are all 1."""
        standard = point_normals[: self.frame.free]
        if not (self.is_weighted and self.frame.free):
            return self.frame.normals(standard), None
        coordinates = standard.copy()
        part = self._choose_parts(coordinates)
        coordinates[: self.widths.size] *= self.widths[:, None]
        if self.means is not None:
            coordinates += self.means.T[:, part]
        return self.frame.normals(coordinates), np.exp(-self.log_ratio(coordinates))

    def _choose_parts(self, standard: Array) -> Array:
        """By the first coordinate, which is then stretched back to a normal: each part gets an even slab of points."""
        if self.shares is None or self.shares.size == 1:
            return np.zeros(standard.shape[1], int)
        u = ndtr(standard[0])
        starts = np.cumsum(self.shares) - self.shares
        part = np.searchsorted(starts, u, side="right") - 1
        standard[0] = ndtri(np.clip((u - starts[part]) / self.shares[part], EDGE, 1 - EDGE))
        return part

    def log_ratio(self, coordinates: Array) -> Array:
        """log q/φ."""
        wide = coordinates[: self.widths.size]
        total = (1 - self.widths**-2.0) @ (wide * wide) / 2 - np.log(self.widths).sum()
        if self.means is None or self.shares is None:
            return total
        pulls = self.means.copy()  # the means, times the precision
        pulls[:, : self.widths.size] /= self.widths**2
        offsets = np.log(self.shares) - (pulls * self.means).sum(axis=1) / 2
        terms = pulls @ coordinates + offsets[:, None]
        largest = terms.max(axis=0)  # SciPy's logsumexp takes twice as long, which tells with many parts
        return total + largest + np.log(np.exp(terms - largest).sum(axis=0))
