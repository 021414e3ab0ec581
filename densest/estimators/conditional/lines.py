"""A block of samples, each with one variable t left open: an input, or the position along a direction."""

import copy
from abc import ABC, abstractmethod
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from densest.arrays import Array
from densest.distributions.inputs import Inputs
from densest.estimators.conditional.tabulated import TabulatedLaw
from densest.kernels import normal
from densest.models.base import Enclosure, Section
from densest.models.sample import Sample

Pair = tuple[Array, Array]
FIRST_CUTS = np.array([-6.0, -4, -2, 0, 2, 4, 6])  # normal scores: the first cuts of a skewed input's long range


class Lines(ABC):
    PER_SAMPLE: tuple[str, ...]  # the attributes that have a column for each line

    section: Section
    fixed: Array
    ends: Array  # (2, line): the range of t inside the box of inputs that is worked in
    middle: float  # a typical t
    scale: float  # and its spread
    has_pole = False  # in t's density. Roots near it need a relative precision, which a series does not have.

    def take(self, columns: Array) -> Self:
        other = copy.copy(self)
        for name in ("fixed", "ends", *self.PER_SAMPLE):
            setattr(other, name, getattr(self, name).take(columns, axis=-1))
        return other

    @abstractmethod
    def motion(self, t: Array) -> Pair:
        """The moving inputs at t, and their derivatives in t."""

    @abstractmethod
    def boxes(self, t0: Array, t1: Array) -> tuple[Pair, Pair]:
        """The least and greatest of those, from t0 to t1."""

    @abstractmethod
    def density(self, t: Array, line: Array) -> Array:
        """That of t, on these lines."""

    @abstractmethod
    def signed_tails(self, t: Array, line: Array) -> Array:
        """Its cdf, less 1 from its median on."""

    def position(self, t: Array) -> Array:
        """The moving inputs at t."""
        y, _ = self.motion(t)
        return y

    def split(self, t0: Array, t1: Array) -> Array:
        return (t0 + t1) / 2

    def values(self, t: Array) -> Array:
        return self.section.values(self.position(t), self.fixed)

    def tangent(self, t: Array) -> Pair:
        return self.section.tangent(*self.motion(t), self.fixed)

    def enclosure(self, t0: Array, t1: Array) -> Enclosure:
        return self.section.enclosure(*self.boxes(t0, t1), self.fixed)


class InputLines(Lines):
    """t is one input itself, so its own density and cdf are used, exactly, up to its edges."""

    PER_SAMPLE = ("z",)

    def __init__(self, section: Section, sample: Sample, radius: float, tables: TabulatedLaw | None = None) -> None:
        self.section = section
        self.tables = tables
        self.inputs = sample.model.inputs
        (self.j,) = section.rows
        self.law = self.inputs.laws[self.j]
        self.fixed = section.fixed(sample.y)
        self.z = sample.z if self.j in self.inputs.joined else np.empty((0, sample.size))
        self.ends = np.repeat(self.law.from_normal(np.array([[-radius], [radius]])), sample.size, axis=1)
        self.middle, self.scale = self.law.median, self.law.scale
        self.has_pole = min(self.law.orders) < 1

    def motion(self, t: Array) -> Pair:
        return t[None], np.ones((1, t.size))

    def position(self, t: Array) -> Array:
        return t[None]

    def boxes(self, t0: Array, t1: Array) -> tuple[Pair, Pair]:
        ones = np.ones((1, t0.size))
        return (t0[None], t1[None]), (ones, ones)

    def density(self, t: Array, line: Array) -> Array:
        return self.tables.density(t) if self.tables else self.inputs.conditional_pdf(self.j, t, self.z, line)

    def signed_tails(self, t: Array, line: Array) -> Array:
        return self.tables.signed_tails(t) if self.tables else self.inputs.signed_tail(self.j, t, self.z, line)

    def split(self, t0: Array, t1: Array) -> Array:
        (cuts,) = self.inputs.values(FIRST_CUTS[None], [self.j])
        first, stop = np.searchsorted(cuts, t0, "right"), np.searchsorted(cuts, t1, "left")
        central = cuts[np.minimum((first + stop) // 2, cuts.size - 1)]
        return np.where(first < stop, central, (t0 + t1) / 2)


class DirectionLines(Lines):
    """The inputs' independent normals are base + unit·t, where t is standard normal and the base is across the unit."""

    PER_SAMPLE: tuple[str, ...] = ("base", "occurs")
    middle, scale = 0.0, 1.0

    def __init__(self, section: Section, sample: Sample, unit: Array, radius: float) -> None:
        self.section = section
        self.inputs: Inputs = sample.model.inputs
        self.rows = np.array(section.rows)
        self.direction = self.inputs.correlate(unit)[self.rows]  # in the moving inputs' normal scores
        self.fixed = section.fixed(sample.y)
        self.own = unit @ sample.normals  # the t of each sample as it was drawn
        self.base = sample.z[self.rows] - np.outer(self.direction, self.own)
        self.events = [k for k, j in enumerate(section.rows) if j in self.inputs.events]
        self.occurs = self.inputs.occurs(sample.z, self.rows[self.events])
        # Each input stays in its box for t within `half_width` of `center`.
        center, half_width = -self.base / self.direction[:, None], radius / np.abs(self.direction[:, None])
        start = np.maximum((center - half_width).max(axis=0), -radius)
        stop = np.minimum((center + half_width).min(axis=0), radius)
        self.ends = np.array([np.minimum(start, stop), stop])

    def motion(self, t: Array) -> Pair:
        y, speed = self.inputs.along(self.base, self.direction, t, self.rows)
        for k, occurs in zip(self.events, self.occurs, strict=True):
            y[k] *= occurs
            speed[k] *= occurs
        return y, speed

    def boxes(self, t0: Array, t1: Array) -> tuple[Pair, Pair]:
        (y0, speed0), (y1, speed1) = self.motion(t0), self.motion(t1)
        slowest, fastest = np.minimum(speed0, speed1), np.maximum(speed0, speed1)
        for score, derivative in self.inputs.turns[:, :, self.rows]:  # where a speed has an extreme in between
            t = (score[:, None] - self.base) / self.direction[:, None]
            passed = (t0 < t) & (t < t1) & (speed0 != 0)
            extreme = np.where(passed, (derivative * self.direction)[:, None], speed0)
            slowest, fastest = np.minimum(slowest, extreme), np.maximum(fastest, extreme)
        return (np.minimum(y0, y1), np.maximum(y0, y1)), (slowest, fastest)

    def density(self, t: Array, line: Array) -> Array:
        return normal.density(t)

    def signed_tails(self, t: Array, line: Array) -> Array:
        return normal.signed_tails(t)


class CellLines(DirectionLines):
    """Only a part of each line: t's range is cut into equally likely cells, and it is known which one t lies in."""

    PER_SAMPLE = (*DirectionLines.PER_SAMPLE, "cell")

    def __init__(self, section: Section, sample: Sample, unit: Array, radius: float, cells: int) -> None:
        super().__init__(section, sample, unit, radius)
        self.cells = cells
        self.cell = np.minimum(np.floor(ndtr(self.own) * cells), cells - 1)
        self.ends = np.clip(ndtri(np.array([self.cell, self.cell + 1]) / cells), *self.ends)

    def density(self, t: Array, line: Array) -> Array:
        return self.cells * normal.density(t)

    def signed_tails(self, t: Array, line: Array) -> Array:
        whole = normal.signed_tails(t)
        below = np.clip((whole + np.signbit(whole)) * self.cells - self.cell[line], 0, 1)
        return np.where(below < 0.5, np.abs(below), -(1 - below))
