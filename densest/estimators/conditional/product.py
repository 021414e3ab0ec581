"""The CDE of a network: given the other arcs, X is the least of independent terms rest_j + Y_j.

A longest path is the same with every sign changed. One plain form and two fast ones compute the same sum.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev

from densest.arrays import Array, chunks
from densest.distributions.base import Distribution
from densest.distributions.tables import TailTable, tail_table
from densest.errors import Refusal
from densest.estimators.allowance import Allowance
from densest.estimators.base import Estimator
from densest.estimators.problem import Problem
from densest.estimators.tails import HEAVY, conditional_caveats
from densest.kernels import piecewise
from densest.models.base import Extremum, Sample

NODE_COUNTS = [piecewise.GROUP * groups for groups in (1, 2, 3, 4, 6, 8, 11)]
TABLE_BYTES = 32 * 2**20
AGREEMENT = 2e-9  # with the plain form over the pilot, as a fraction of the peak; it falls as 1/√n from there


class Product(Estimator):
    """The plain form, and the only one for correlated arcs."""

    def __init__(self, problem: Problem, hidden: Sequence[int], offer: Extremum) -> None:
        self.inputs, self.x, self.hidden, self.offer = problem.model.inputs, problem.x, hidden, offer
        self.cost = offer.cost + 200.0 * len(hidden) * self.x.size

    def start(self) -> Array:
        return np.zeros(self.x.size)

    def add(self, sums: Array, sample: Sample) -> None:
        self.add_rest(sums, self.offer.rest(sample.y), sample.z)

    def add_rest(self, sums: Array, rest: Array, z: Array) -> None:
        for part in chunks(rest.shape[1], self.x.size):
            sums += self.density(self.x[:, None], rest[:, part], z[:, part]).sum(axis=1)

    def density(self, x: Array, rest: Array, z: Array) -> Array:
        survival, density = np.ones(1), np.zeros(1)
        for j, others in zip(self.hidden, rest, strict=True):
            tail = self.inputs.conditional_tail(j, x - others, z, self.offer.sign)
            pdf = np.nan_to_num(self.inputs.conditional_pdf(j, x - others, z), posinf=0)
            density, survival = density * tail + survival * pdf, survival * tail
        return density


class Tabulated(Product):
    """Reads each arc's cdf and density from a table, and visits only the points that the arc can reach."""

    def __init__(self, problem: Problem, hidden: Sequence[int], offer: Extremum, tables: list[TailTable]) -> None:
        super().__init__(problem, hidden, offer)
        self.first = np.cumsum([0, *(table.knots.size for table in tables)])
        self.knots = np.concatenate([table.knots for table in tables])
        padding = np.zeros((1, piecewise.TERMS))  # so that a piece has the index of its left knot
        self.tail = np.vstack([part for table in tables for part in (table.tail, padding)])
        self.pdf = np.vstack([part for table in tables for part in (table.pdf, padding)])
        self.points = np.sort(offer.sign * self.x)
        reached = sum(min(1, np.ptp(table.knots) / problem.width) for table in tables)
        self.cost = offer.cost + 40 * reached * self.x.size

    def add_rest(self, sums: Array, rest: Array, z: Array) -> None:
        block = np.zeros(sums.size)
        signed = self.offer.sign * rest
        piecewise.add_minimum_density(block, self.points, signed, self.first, self.knots, self.tail, self.pdf)
        sums += block[:: self.offer.sign]


class Spectral(Product):
    """For smooth arcs: sums the conditional cdf at a few Chebyshev nodes, and differentiates its interpolant."""

    allowance = Allowance(smooth=True)

    def __init__(self, problem: Problem, hidden: Sequence[int], offer: Extremum, count: int) -> None:
        super().__init__(problem, hidden, offer)
        self.cost = offer.cost + 10.0 * len(hidden) * count
        self.ends = np.sort(offer.sign * np.array(problem.interval))
        center, radius = self.ends.mean(), problem.width / 2
        unit = chebyshev.chebpts1(count)
        self.nodes, self.to_series = center + radius * unit, np.linalg.inv(chebyshev.chebvander(unit, count - 1))
        derivative = chebyshev.chebder(self.to_series) / radius
        self.to_density = -chebyshev.chebvander((offer.sign * self.x - center) / radius, count - 2) @ derivative

    def tabulate(self) -> bool:
        """Build the tables. False if some arc is too rough for them, or too narrow for the nodes."""
        laws, sign = [self.inputs.laws[j] for j in self.hidden], self.offer.sign
        reach = np.array([self.ends - np.sort(sign * np.array(law.bulk))[::-1] for law in laws])
        self.scale = np.array([3 / law.scale for law in laws])
        self.origin = reach[:, 0] - 1 / self.scale  # with a spare piece at each end, where the factor is constant
        pieces = np.ceil((reach[:, 1] - self.origin) * self.scale) + 1
        if pieces.sum() * piecewise.TERMS * self.nodes.nbytes > TABLE_BYTES:
            return False
        self.first, tables = np.cumsum([0, *pieces.astype(int)]), []
        for law, origin, scale, count in zip(laws, self.origin, self.scale, pieces, strict=True):
            knots = origin + np.arange(count + 1) / scale
            table, error = self._fit(law, knots)
            if not (error.max() < 1e-10 and np.abs(table[:, 0] @ self.to_series[-2:].T).max() < 1e-6):
                return False
            tables.append(table)
        self.tail = piecewise.by_group(np.concatenate(tables))
        return True

    def _fit(self, law: Distribution, knots: Array) -> tuple[Array, Array]:
        sign = self.offer.sign
        tail = law.law.sf if sign > 0 else law.law.cdf
        return piecewise.fit(lambda rest: tail(sign * (self.nodes - rest[..., None])), knots[:-1], knots[1:])

    def start(self) -> Array:
        return np.zeros(self.nodes.size)

    def add_rest(self, sums: Array, rest: Array, z: Array) -> None:
        signed = rest if self.offer.sign > 0 else -rest
        piecewise.add_minimum_survival(sums, signed, self.first, self.origin, self.scale, self.tail)

    def finish(self, sums: Array, log2_n: int) -> Array:
        return self.to_density @ (sums - sums[0]) / 2.0**log2_n


def fastest(problem: Problem, hidden: Sequence[int], offer: Extremum) -> Product:
    inputs, pilot = problem.model.inputs, problem.pilot
    if pair := inputs.coupled(hidden):
        raise Refusal(
            f"the hidden arcs {inputs.named(pair)} are correlated, so their cdfs do not multiply. "
            "Hide other arcs, or use `direction: auto`."
        )
    plain = Product(problem, hidden, offer)
    rest = offer.rest(pilot.y)
    correlated = bool(set(hidden) & set(inputs.joined))
    found = plain if correlated else _spectral(problem, plain, rest[:, :512]) or _tabulated(problem, plain) or plain
    if np.ptp(rest, axis=1).any() or correlated:  # else nothing is left to vary
        heights = plain.density(pilot.x, rest, pilot.z)[problem.hits]
        found.allowance = Allowance.of_cde(heights, found.allowance.smooth)
        found.caveats = _caveats(problem, found, correlated)
    return found


def _caveats(problem: Problem, estimator: Product, correlated: bool) -> tuple[str, ...]:
    inputs = estimator.inputs
    order, j = min((min(inputs.laws[j].orders), j) for j in estimator.hidden)
    if order < 0.5:
        raise Refusal(
            f"the density of {inputs.names[j]} has a pole so sharp (shape {order:g}) that the estimator's variance "
            "is infinite. Hide other arcs."
        )
    if correlated:
        return conditional_caveats(estimator.allowance.heights, problem.width, "the hidden arcs move")
    return (HEAVY,) if order == 0.5 else ()


def _spectral(problem: Problem, plain: Product, rest: Array) -> Spectral | None:
    scale = min(plain.inputs.laws[j].scale for j in plain.hidden)
    if any(plain.inputs.laws[j].kink is not None for j in plain.hidden):
        return None
    expected = None
    for count in [count for count in NODE_COUNTS if 2 * count > 4 * problem.width / scale][:3]:
        fast = Spectral(problem, plain.hidden, plain.offer, count)
        if not fast.tabulate():
            continue
        if expected is None:
            plain.add_rest(expected := plain.start(), rest, problem.pilot.z[:, : rest.shape[1]])
        fast.add_rest(sums := fast.start(), rest, problem.pilot.z)
        if np.abs(fast.finish(sums, 0) - expected).max() <= AGREEMENT * expected.max():
            return fast
    return None


def _tabulated(problem: Problem, plain: Product) -> Tabulated | None:
    tables = []
    for j in plain.hidden:
        if (table := tail_table(plain.inputs.laws[j], plain.offer.sign)) is None:
            return None
        tables.append(table)
    return Tabulated(problem, plain.hidden, plain.offer, tables)
