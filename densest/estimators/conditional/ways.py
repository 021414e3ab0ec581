"""The ways to estimate a cdf. It needs less than a density: it may jump, stay level, or turn."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from densest.arrays import Array
from densest.distributions.base import Z_TAIL
from densest.errors import Refusal
from densest.estimators.conditional.base import Cdf, Conditioning, Counting
from densest.estimators.conditional.line import HiddenInput, Line, line_along
from densest.estimators.conditional.product import product
from densest.estimators.problem import Problem
from densest.estimators.rare.region import Region
from densest.estimators.survey import SMOOTH_FLOOR, Survey
from densest.points.proposal import WIDE, Proposal

AXES = 2  # of the most important inputs, each tried as the hidden one
FEW_INPUTS = 32  # with more, one input holds too little of the variance to be worth hiding, if lines can move them all
PARALLEL = 0.9999  # a cosine, from which two lines are one candidate
FEW_COORDINATES = 4  # that can all be widened before the weights' own variance undoes the gain


@dataclass(frozen=True)
class Way:
    conditioning: Conditioning
    proposal: Proposal | None = None
    remark: str = ""

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [self.conditioning.name, self.remark]))

    def at(self, x: Array) -> Cdf:
        cdf = Cdf(self.conditioning, x, self.proposal)
        cdf.name = self.name
        return cdf


def counting(problem: Problem) -> Conditioning:
    return Counting(problem.model.inputs.dimension, problem.model.cost)


def in_the_bulk(problem: Problem) -> list[Way]:
    survey = problem.survey
    ways = [Way(counting(problem))]
    for line in _lines(problem, survey, Z_TAIL, np.empty((0, 0))):
        turned, *others = survey.turnings(line.hidden)
        ways += [Way(line, turned), *(Way(line, other, "on the inputs' own axes") for other in others)]
    with suppress(Refusal):
        ways += _cuts(problem)
    return ways


def widened(way: Way) -> list[Way]:
    """A wider normal makes the weighted terms vanish at the cube's faces, which can raise RQMC's rate."""
    if way.proposal is None or not way.proposal.frame.free or way.proposal.is_weighted:
        return []
    free = way.proposal.frame.free
    counts = {1, free if free <= FEW_COORDINATES else 1}
    return [
        replace(way, proposal=way.proposal.widened(*[WIDE] * count), remark=f"{count} widened")
        for count in sorted(counts)
    ]


def in_a_tail(problem: Problem, region: Region, x: Array) -> list[Way]:
    """Counting comes first. Each way puts its points on all the region's parts. Lines are tried at the levels x."""
    survey = region.survey(problem.model)
    problem = replace(problem, pilot=survey.sample, x=x)
    ways = []
    for conditioning in [counting(problem), *_lines(problem, survey, region.reach, region.means[:1])]:
        several = len(region.means) > 1
        turning, *_ = survey.turnings(conditioning.hidden, region.means)
        free = turning.frame.free
        leading = free if free <= FEW_COORDINATES else min(len(region.means), FEW_COORDINATES)
        if not free:
            ways.append(Way(conditioning, replace(turning, reach=region.reach)))
            continue
        if free > FEW_COORDINATES:  # a sum of many terms does best on its own axes
            *_, by_axes = survey.turnings(conditioning.hidden)
            ways.append(Way(conditioning, region.single(by_axes, ()), "weighted, on the inputs' own axes"))
        for width in (1.0, WIDE):
            boosts, wider = (width,) * leading, "" if width == 1 else " and widened"
            ways.append(Way(conditioning, region.single(turning, boosts), f"weighted{wider}"))
            if several:
                parts = f"weighted{wider} toward {len(region.means)} parts"
                ways.append(Way(conditioning, region.mixture(turning, boosts), parts))
    return ways


def _lines(problem: Problem, survey: Survey, reach: float, toward: Array) -> list[Line]:
    """Along the gradient, toward some points, and along the most important inputs: those that the model allows."""
    lines: list[Line] = []
    for attempt in _attempts(problem, survey, reach, toward):
        with suppress(Refusal):
            new = attempt()
            unit = new.hidden[0] / np.linalg.norm(new.hidden)
            if all(abs(old.hidden[0] @ unit) < PARALLEL * np.linalg.norm(old.hidden) for old in lines):
                lines.append(new)
    return lines


def _attempts(problem: Problem, survey: Survey, reach: float, toward: Array) -> Iterator[Callable[[], Line]]:
    model = problem.model

    def along(direction: Callable[[], Array], how: str) -> Callable[[], Line]:
        return lambda: line_along(problem, direction(), how, reach)

    try:
        monotone = model.signs()[model.movable].all()
    except Refusal:
        reveals_gradient = False
    else:
        reveals_gradient = bool(model.movable)
    if reveals_gradient and monotone:
        yield along(lambda: survey.rising(SMOOTH_FLOOR), "the mean gradient")
    elif reveals_gradient:
        yield along(survey.mean_gradient, "the mean gradient")
        yield along(survey.steepest, "the steepest")
        for point in toward:
            yield along(lambda point=point: survey.movable(point), "toward the likeliest failure")  # type: ignore[misc]
    if len(model.used) <= FEW_INPUTS or not reveals_gradient:
        rows = [j for j in model.used if reveals_gradient or model.is_monotone_in(j)]
        for j in sorted(rows, key=lambda j: -survey.importance[j])[:AXES]:
            yield lambda j=j: HiddenInput(problem, j, reach)  # type: ignore[misc]


def _cuts(problem: Problem) -> list[Way]:
    """A network's most promising cut, if it serves at every level."""
    model, everywhere = problem.model, (-np.inf, np.inf)
    for rows in model.hidden_sets(everywhere, problem.pilot):
        offer = model.extremum(rows, everywhere)
        if offer is None:
            break
        cut = product(problem, rows, offer)
        return [Way(cut, problem.survey.turnings(cut.hidden)[-1])]
    return []
