"""The mean and the sd, and whether they exist."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from densest.analysis.curve import Value
from densest.arrays import Array
from densest.distributions.base import Z_TAIL
from densest.errors import ModelError, Refusal
from densest.estimators.base import Statistic, Trial
from densest.estimators.budget import drawing_operations
from densest.estimators.conditional.ways import FEW_COORDINATES
from densest.estimators.problem import Problem
from densest.estimators.race import Judge
from densest.estimators.tails import tail_index
from densest.models.sample import Sample
from densest.points.proposal import WIDE, Proposal

# With a tail like t^(−1/ξ), the moment of order k exists if k·ξ < 1. These allow for the error of ξ's estimates.
DOUBTFUL, UNSTEADY = 0.9, 0.5  # values of k·ξ: the moment may not exist; its estimate's variance may not
NEAR_SCORE = 6.0  # X's growth is measured from this normal score of an input out to the end of its bulk
PROBES = 8  # samples in which each input is pushed that far
MOST_PUSHED = 256  # inputs; those with the longest tails of their own
ROUNDING = 1e-10  # of the sd: no standard error claims less than the error of the tables behind it


class Moments(Statistic):
    """The mean of (X − center)/spread, and of its square."""

    def __init__(self, problem: Problem, proposal: Proposal | None, name: str) -> None:
        self.center = float(np.mean(np.clip(problem.outputs, *problem.outputs[[1, -2]])))
        self.spread = problem.spread
        self.is_smooth = problem.model.is_smooth()
        self.proposal = proposal
        self.name = name

    def start(self) -> Array:
        return np.zeros(2)

    def add(self, sums: Array, sample: Sample) -> None:
        deviation = (sample.x - self.center) / self.spread
        weighted = sample.weigh(deviation)
        sums += weighted.sum(), weighted @ deviation

    def answers(self, values: Array, log2_n: int) -> tuple[Value, Value]:
        """The mean and the sd, from the randomizations' values; the sd's error by the delta method."""
        first, second = values.mean(axis=0)
        sd = np.sqrt(max(second - first**2, np.finfo(float).tiny))
        sd_terms = (values[:, 1] - 2 * first * values[:, 0]) / (2 * sd)
        # Past a kink or jump that no sample hit, X may differ by about its sd.
        floor = sd * (ROUNDING if self.is_smooth else 1 / (len(values) << log2_n))
        mean_se, sd_se = (max(terms.std(ddof=1) / np.sqrt(len(values)), floor) for terms in (values[:, 0], sd_terms))
        return (
            Value(self.center + self.spread * first, self.spread * mean_se),
            Value(self.spread * sd, self.spread * sd_se),
        )


def candidates(problem: Problem) -> list[Moments]:
    """Plain points leave a tail to its one outermost point, so their error is skewed. Widened ones have many there."""
    found = [Moments(problem, None, "plain points")]
    if not problem.model.is_defined():  # widened points would go where it may have no value
        return found
    survey, nothing = problem.survey, np.empty((0, problem.model.inputs.dimension))
    try:
        turnings = survey.turnings(nothing, survey.gradients.mean(axis=1)[None])
    except Refusal:
        turnings = []
    turnings += survey.turnings(nothing)[-1:]
    for turning in turnings[:1] + turnings[-1:]:
        for count in {1, min(len(problem.model.random), FEW_COORDINATES)}:
            found.append(Moments(problem, turning.widened(*[WIDE] * count), f"{count} widened"))
    return found


class MomentJudge(Judge[Moments]):
    stage = "moments"

    def __init__(self, problem: Problem) -> None:
        self.model = problem.model

    def operations(self, racer: Moments) -> float:
        return self.model.cost + drawing_operations(self.model) + (racer.proposal.cost if racer.proposal else 0.0)

    def statistic(self, racer: Moments, trial: Trial, levels: Sequence[int]) -> Moments:
        return racer

    def squared_errors(self, statistic: Statistic, values: Array, levels: Sequence[int]) -> Array:
        return np.sqrt(np.maximum(values.var(axis=0, ddof=1), ROUNDING**2).prod(axis=1))


def tail_weight(problem: Problem) -> float:
    """The ξ of X's heavier tail, by the worst of three signs. A sample mean would show none of them."""
    model = problem.model
    if np.isfinite(model.support()).all():
        return 0.0
    if model.has_poles():
        return 1.0
    distances = np.abs(problem.outputs - np.median(problem.outputs))
    seen, error = tail_index(distances + problem.spread)
    return max(seen - error, _growth(problem))


def _growth(problem: Problem) -> float:
    """How fast X grows as one input goes far into a tail, as a power of that tail's chance."""
    model, inputs = problem.model, problem.model.inputs
    scores = np.array([-Z_TAIL, -NEAR_SCORE, NEAR_SCORE, Z_TAIL])
    pushed = {j: inputs.sizes[j].from_normal(scores) for j in model.movable}
    rows = sorted(pushed, key=lambda j: -np.ptp(pushed[j]) / inputs.sizes[j].scale)[:MOST_PUSHED]
    y = np.tile(problem.pilot.y[:, None, None, :PROBES], (1, len(rows), scores.size, 1))
    for k, j in enumerate(rows):
        y[j, k] = pushed[j][:, None]
    try:
        x = model.compute(y.reshape(len(inputs), -1)).reshape(y.shape[1:])
    except ModelError:  # a function need not be defined so far out
        return 0.0
    with np.errstate(all="ignore"):
        logs = np.log(np.abs(x - np.median(problem.outputs)) + problem.spread)
        rises = np.nan_to_num(logs[:, [0, 3]] - logs[:, [1, 2]])
    return float(rises.max(initial=0) / np.log(ndtr(-NEAR_SCORE) / ndtr(-Z_TAIL)))
