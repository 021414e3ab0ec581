"""Conditioning on all but one variable t: one input, or the inputs' component along a direction.

Given the rest, h is a function of t. The cdf is t's probability on the segments where h ≤ x, and the density is the sum
over the roots of t's density times |dt/dx|. Along a direction this is Liu and Owen's preintegration.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtr

from densest.arrays import Array
from densest.distributions.base import Z_TAIL
from densest.errors import Refusal
from densest.estimators.conditional.base import Conditioning, Sums
from densest.estimators.conditional.crossings import Crossings, Tally, by_series, crossings
from densest.estimators.conditional.lines import DirectionLines, InputLines, Lines
from densest.estimators.conditional.tabulated import Tabulated, TabulatedLaw
from densest.estimators.problem import Problem
from densest.kernels import roots
from densest.models.base import Section
from densest.models.sample import Sample


class LocalSpread:
    """The distance over which the cdf near a level would rise by about 1, or the output's spread if that is less.

    A root needs its precision on this scale. Where the output piles up, that can be many decades under its spread.
    """

    window = 32  # pilot outputs between two knots, which gives the distance to within a fifth

    def __init__(self, outputs: Array, spread: float) -> None:
        knots = np.unique(outputs[:: self.window])
        self.knots = knots[1:-1]
        self.spreads = np.minimum(np.diff(knots) * outputs.size / self.window, spread)
        if not self.spreads.size:
            self.spreads = np.array([spread])

    def __call__(self, x: Array) -> Array:
        return self.spreads[np.searchsorted(self.knots, x)]


class Line(Conditioning):
    motion_cost: float  # operations, to find the moving inputs at one t
    takes_slopes = False  # other than its own, at roots that may lie next to a kink

    # Tolerances, as shares of the spreads of t and of X. With the loose one a root errs only by its square, and a slope
    # by a few hundredths of it. That would show only where everything is smooth, so there the tight one is used.
    tight, loose = 1e-9, 1e-6
    # A block has many lines, to keep the interpreter's share of the time small; but its arrays should stay in cache.
    block_numbers, block_roots = 2**17, 2**19  # moving inputs × lines; and the roots of all the lines
    fewest_lines, most_lines = 128, 8192
    trial_lines = 64  # of the pilot, on which a line is tried and its work is counted
    few_levels = 12  # about as many as the quantiles and intervals ask for at once
    longest_series = 1e3  # in spreads of t: over a longer range, rounding would blur the roots
    series_nodes = (36, 72)  # a skewed or bounded input's quantile function may need the second
    series_share = 0.8  # of the lines that a series must serve, to be worth its evaluations on the others

    # The work, in operations. These are fitted to timings of the benchmark's models.
    line_operations = 1500  # to set a line up, and to sum its whole segments
    node_operations = 90  # to fit a series, for each node
    step_operations = 250  # of the search itself
    series_operations = 2  # for each node and root
    distant_steps = 4  # of the search, for a root that is far from the last
    piece_operations = 1000  # to keep track of a piece of a line
    table_operations, linear_operations = 22, 6  # for an input's value and speed
    root_cost: float = 70  # to sum a root's density and probabilities

    def __init__(self, problem: Problem, section: Section, radius: float) -> None:
        self.section = section
        self.radius = radius
        laws = [problem.model.inputs.sizes[j] for j in section.rows]
        self.tolerance = (
            self.tight if self.exact or (self.smooth and all(law.kink is None for law in laws)) else self.loose
        )
        self.turns = not section.monotone
        self.local_spread = LocalSpread(problem.outputs, problem.spread)
        self.left_out = 2 * (len(section.rows) + 1) * float(ndtr(-radius))
        self._try(problem)

    def _try(self, problem: Problem) -> None:
        """Count the work on the pilot, at a few levels and at all. A search that cannot find every root refuses now."""
        lines = self.lines(problem.pilot.head(self.trial_lines))
        self.trial_levels = (min(self.few_levels, problem.x.size - 1), problem.x.size)
        few = problem.x[np.linspace(0, problem.x.size - 1, self.trial_levels[0] + 2).astype(int)[1:-1]]
        with np.errstate(all="ignore"):
            trials = [self.solve(lines, x, self.tolerance) for x in (few, problem.x)]
            self.nodes = self._series_nodes(lines, trials[-1], problem.x)
        count = lines.ends.shape[1]
        self.trial_costs = [self._operations(found.tally) / count for found in trials]
        self.roots_per_level = trials[-1].at.size / count / problem.x.size

    @abstractmethod
    def lines(self, sample: Sample) -> Lines: ...

    @abstractmethod
    def heights(self, sample: Sample) -> Array:
        """The conditional density at each sample's own X, from the root that the sample itself is."""

    def solve(self, lines: Lines, x: Array, tolerance: float, nodes: int = 0) -> Crossings:
        return crossings(
            lines, x, (tolerance * lines.scale, tolerance * self.local_spread(x)), nodes, self.takes_slopes
        )

    def _operations(self, tally: Tally) -> float:
        section = self.section
        return (
            tally.values * (self.motion_cost + section.value_cost)
            + tally.tangents * (self.motion_cost + section.tangent_cost + self.step_operations)
            + tally.enclosures * (3 * self.motion_cost + section.enclosure_cost + self.piece_operations)
        )

    def _series_nodes(self, lines: Lines, found: Crossings, x: Array) -> int:
        if not self.section.monotone or lines.has_pole or np.ptp(lines.ends) > self.longest_series * lines.scale:
            return 0
        serving = (
            count for count in self.series_nodes if by_series(lines, found, x, count).mean() >= self.series_share
        )
        return next(serving, 0)

    def _series_cost(self, levels: int) -> float:
        evaluations = self.nodes * (self.motion_cost + self.section.value_cost + self.node_operations)
        return (
            evaluations + self.series_operations * self.nodes * self.roots_per_level * levels if self.nodes else np.inf
        )

    def _sweep_cost(self, levels: int) -> float:
        """Between the two trials. Levels that are few lie far apart, or in close groups that cost as much.

        A tail's trials have only one or two levels. Each root past those is sought from afar.
        """
        tried = np.interp(levels, (0, *self.trial_levels), (self.trial_costs[0] / 2, *self.trial_costs))
        further_roots = max(levels - self.trial_levels[-1], 0) * self.roots_per_level
        steps = self.distant_steps if self.trial_levels[-1] <= self.few_levels else 1
        return float(tried + further_roots * self._operations(Tally(tangents=steps)))

    def cost(self, levels: int) -> float:
        solving = min(self._series_cost(levels), self._sweep_cost(levels))
        return self.line_operations + 2 * self.motion_cost + solving + self.root_cost * self.roots_per_level * levels

    def solved(self, sample: Sample, x: Array, tolerance: float) -> Iterator[tuple[int, Sample, Lines, Crossings]]:
        """Block by block: where it starts among the samples, its own samples, their lines, and the crossings."""
        # A declared monotonicity must be tested anyway. The series does that, for as many evaluations as any test.
        by_a_series = self.section.declared or self._series_cost(x.size) < self._sweep_cost(x.size)
        fit = min(self.block_numbers / len(self.section.rows), self.block_roots / max(self.roots_per_level * x.size, 1))
        size = int(np.clip(2 ** np.round(np.log2(fit)), self.fewest_lines, self.most_lines))
        for start in range(0, sample.size, size):
            block = sample.part(slice(start, start + size))
            lines = self.lines(block)
            yield start, block, lines, self.solve(lines, x, tolerance, self.nodes if by_a_series else 0)

    def terms(self, sample: Sample, lines: Lines, found: Crossings) -> Array:
        """What each root adds to the density. The sample is the block that the lines go through."""
        return lines.density(found.at, found.line) * np.abs(found.rates)

    def add(self, sums: Sums, sample: Sample, x: Array) -> None:
        self.add_each([sums], sample, [0, sample.size], x)

    def add_each(self, sums: Sequence[Sums], sample: Sample, cuts: Sequence[int], x: Array) -> None:
        wanted = sums[0]
        for start, block, lines, found in self.solved(sample, x, self.tolerance if wanted.density.size else self.loose):
            segments = found.segments
            place = start + segments["sample"]
            weights = sample.weights[place]
            groups = np.searchsorted(cuts, place, side="right") - 1
            if wanted.density.size:
                terms = self.terms(block, lines, found)
                density = np.zeros((len(sums), x.size))
                roots.add_roots(density, segments, groups, weights, terms)
                for own, part in zip(sums, density, strict=True):
                    own.density[:] += part
            if wanted.sides.size:
                sides = np.zeros((len(sums), 2, x.size))
                tails = lines.signed_tails(found.at, found.line)
                roots.add_sides(sides, segments, groups, weights, _end_tails(lines, segments), tails)
                for own, part in zip(sums, sides, strict=True):
                    own.sides[:] += part
            if wanted.undefined.size and found.undefined.size:
                first, last = _end_tails(lines, found.undefined)
                probabilities = last - first + (np.signbit(last) & ~np.signbit(first))
                place = start + found.undefined["sample"]
                groups = np.searchsorted(cuts, place, side="right") - 1
                for own, part in zip(
                    sums, np.bincount(groups, probabilities * sample.weights[place], len(sums)), strict=True
                ):
                    own.undefined[:] += part


def _end_tails(lines: Lines, segments: Array) -> Array:
    """The signed tails at both ends of each segment. What lies past a line's own ends goes with them."""
    line = segments["sample"]
    tails = np.zeros((2, line.size))
    tails[1] = -0.0
    for side, name in enumerate(("t0", "t1")):
        inner = np.flatnonzero(segments[name] != lines.ends[side, line])
        tails[side, inner] = lines.signed_tails(segments[name][inner], line[inner])
    return tails


class HiddenInput(Line):
    motion_cost = 1.0

    def __init__(self, problem: Problem, j: int, radius: float = Z_TAIL) -> None:
        model, inputs = problem.model, problem.model.inputs
        self.j = j
        self.name = f"hiding {inputs.names[j]}"
        self.choice = {"method": "cde", "hide": [inputs.names[j]]}
        self.hidden = inputs.axes([j])
        self.smooth = model.is_smooth() and inputs.laws[j].smooth
        self.exact = model.random == [j] and j not in inputs.joined
        law_cost, table_cost = inputs.laws[j].cost, 2 * Tabulated.operations
        is_slow = law_cost > table_cost and not self.exact and j not in inputs.joined
        self.tables = TabulatedLaw(inputs, j) if is_slow else None
        self.root_cost += table_cost if is_slow else law_cost
        section = model.section([j], monotone=model.is_monotone_in(j), radius=radius)
        super().__init__(problem, section, radius)

    def lines(self, sample: Sample) -> InputLines:
        return InputLines(self.section, sample, self.radius, self.tables)

    def heights(self, sample: Sample) -> Array:
        lines, t = self.lines(sample), sample.y[self.j]
        _, slope = lines.tangent(t)
        return lines.density(t, np.arange(sample.size)) / np.abs(slope)


class Direction(Line):
    most_gaps = 0.25  # the probability with which a moving input may fall where its table has no values

    def __init__(self, problem: Problem, along: Array, how: str, radius: float = Z_TAIL) -> None:
        """`along` is how fast each coordinate's normal score moves, up to a factor."""
        model, inputs = problem.model, problem.model.inputs
        self.unit, self.choice = unit_along(problem, along)
        self.name = f"along a direction ({how})"
        self.hidden = self.unit[None]
        self.smooth = model.is_smooth()
        rows = np.flatnonzero(along).tolist()
        tabled = int(np.count_nonzero(inputs.tables.table[rows] >= 0))
        if (inputs.tables.gaps[rows] > self.most_gaps).any():
            raise Refusal("an input spans so many decades that no table follows it, and a line would be too slow.")
        self.motion_cost = self.table_operations * tabled + self.linear_operations * len(rows)
        follows_signs = abs((model.signs()[rows] * np.sign(along[rows])).sum()) == len(rows)
        super().__init__(problem, model.section(rows, monotone=follows_signs, radius=radius), radius)

    def lines(self, sample: Sample) -> DirectionLines:
        return DirectionLines(self.section, sample, self.unit, self.radius)

    def heights(self, sample: Sample) -> Array:
        lines = self.lines(sample)
        _, slope = lines.tangent(lines.own)
        return lines.density(lines.own, lines.own) / np.abs(slope)


def line_along(problem: Problem, along: Array, how: str, radius: float) -> Line:
    """A line that moves just one input is that input, whose own law is then used."""
    rows = np.flatnonzero(along).tolist()
    if not rows:
        raise Refusal("the output's gradient gives no direction.")
    if len(rows) == 1 and rows[0] in problem.model.inputs.laws:
        return HiddenInput(problem, rows[0], radius)
    return Direction(problem, along, how, radius)


def unit_along(problem: Problem, along: Array) -> tuple[Array, dict]:
    """The unit vector in the independent normals that moves the normal scores so, and a record of those moves."""
    inputs = problem.model.inputs
    whitened = inputs.whiten(along)
    length = np.linalg.norm(whitened)
    moves = {inputs.names[j]: round(float(along[j] / length), 6) for j in np.flatnonzero(along)}
    return whitened / length, {"method": "cde", "direction": moves}
