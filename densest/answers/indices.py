"""Sobol' indices as an estimand, by pick and freeze; and a screen for the inputs that deserve them."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import networkx as nx
import numpy as np
from scipy.special import logsumexp

from densest.arrays import Array
from densest.estimators.base import Integrand
from densest.estimators.problem import Problem
from densest.importance.proposal import choose_components, log_ratios
from densest.importance.proposals import Mixture
from densest.models.base import Model
from densest.models.sample import Sample
from densest.pipeline.budget import Budget, drawing_operations, operations_of
from densest.pipeline.estimand import Estimand, Plan
from densest.points import MonteCarlo, PointSet, Sobol

Factor = list[int]  # inputs that are independent of all the others
Summary = TypeVar("Summary")


def factors(model: Model) -> list[Factor]:
    """Those that X depends on: each independent input, and each group that correlations join."""
    graph = nx.Graph()
    graph.add_nodes_from(model.inputs.random)
    graph.add_edges_from(map(tuple, model.inputs.pairs))
    used = set(model.random)
    return sorted(sorted(group) for group in nx.connected_components(graph) if group & used)


class ForEachInput(Estimand[Integrand, Summary]):
    """An estimand with a value for each input. It has one candidate, and is needed to a few digits only."""

    enough_log2_n = 15  # 32 randomizations then hold a million points, for errors near 0.0005 with no gain from RQMC
    budget_share = 4.0
    large_model = 30  # inputs, past which that share grows as their square root
    most_evaluations = 4  # as a multiple of the density's: what a given n, or a function that may be slow, allows
    fewest_log2_n = 4  # even then, or the ratio of two variances would be too rough for its standard error
    sobol_dimensions = 21_201  # that Joe and Kuo's numbers cover

    def __init__(self, model: Model, integrand: Integrand, dimension: int, evaluations: int = 1) -> None:
        """The integrand takes points of this dimension, and evaluates the model so many times at each."""
        self.model, self.integrand, self.dimension, self.evaluations = model, integrand, dimension, evaluations
        self.name = integrand.name

    @classmethod
    def operations(cls, model: Model, whole: Budget) -> float:
        return whole.operations * cls.budget_share * max(1.0, len(model.inputs) / cls.large_model) ** 0.5

    def candidates(self) -> list[Integrand]:
        return [self.integrand]

    def points(self, usual: PointSet) -> PointSet:
        return Sobol(self.dimension) if self.dimension <= self.sobol_dimensions else MonteCarlo(self.dimension)

    def budget(self, whole: Budget) -> Budget:
        own = Budget(self.enough_log2_n, self.operations(self.model, whole))
        by_operations = own.log2_n_for(operations_of(self.integrand, self.model))
        doublings = int(np.floor(np.log2(self.most_evaluations / self.evaluations)))
        by_evaluations = max(whole.most_log2_n + doublings, self.fewest_log2_n)
        log2_n = max(by_operations, by_evaluations) if whole.is_fixed else by_operations
        return Budget(min(whole.most_log2_n, by_evaluations if self.model.may_be_slow else log2_n), is_fixed=True)


def standard_errors(terms: Array, log2_n: int) -> Array:
    """Never under one sample's contribution: all the randomizations may agree, and yet have missed something rare."""
    return np.maximum(terms.std(axis=0, ddof=1) / np.sqrt(len(terms)), 1 / (len(terms) << log2_n))


class PickFreeze(Integrand):
    """A point holds two independent samples, A and B. A′ and B′ are the same with one factor swapped between them.

    With a = h(A′) − h(A) and b = h(B) − h(B′), the means for each factor are of

        a·b/2                                         its own variance (Saltelli, 2010)
        (a² + b²)/4                                   all the variance that it has a part in (Jansen, 1999)
        ((h(A) − h(B))² + (h(A′) − h(B′))²)/4         the whole variance

    Each is taken both ways, as by Azzini, Mara and Rosati (2021). That leaves only differences, so a large mean costs
    nothing, and a small index has a small error. A fourth mean is how often the factor's stillest input changes.

    Where outliers decide the variance, A is drawn from a mixture q that covers them. The terms are symmetric in the
    four samples, so their weight may be 1 over the mean of q/φ at those four, which is small if any is an outlier.
    """

    swap_operations = 100  # to swap one factor, and to sum what that changes

    def __init__(self, problem: Problem, swapped: Sequence[Factor], mixture: Mixture | None) -> None:
        self.swapped, self.mixture, self.spread = swapped, mixture, problem.spread
        self.name = f"pick and freeze of {len(swapped)} factors"
        self.cost = drawing_operations(problem.model) + (2 * len(swapped) + 1) * self._each(problem.model)

    @classmethod
    def _each(cls, model: Model) -> float:
        return model.cost + cls.swap_operations

    @classmethod
    def affordable(cls, model: Model, operations: float) -> int:
        """The most factors whose cost is within these operations."""
        return int((operations / 2 - drawing_operations(model)) / cls._each(model) - 1)

    def start(self) -> Array:
        return np.zeros((4, len(self.swapped)))

    def add(self, sums: Array, sample: Sample) -> None:
        # Alternate coordinates, so that the first inputs have good ones in both samples.
        normals = sample.normals[1:] if self.mixture else sample.normals
        first, second = normals[0::2], normals[1::2]
        if self.mixture:
            first = first + self.mixture.means.T[:, choose_components(self.mixture.shares, sample.normals[0])[0]]
        y = Sample(sample.model, np.hstack([first, second])).y
        at_a, at_b = self._outputs(sample.model, y)
        changes = np.count_nonzero(y[:, : sample.size] != y[:, sample.size :], axis=1)
        for k, (rows, weights) in enumerate(zip(self.swapped, self._weights(sample.model, first, second), strict=True)):
            own = y[rows]
            y[rows] = np.roll(own, sample.size, axis=1)
            swapped_a, swapped_b = self._outputs(sample.model, y)
            y[rows] = own
            a, b = swapped_a - at_a, at_b - swapped_b
            terms = np.array([2 * a * b, a * a + b * b, (at_a - at_b) ** 2 + (swapped_a - swapped_b) ** 2])
            sums[:3, k] += (
                np.nan_to_num(terms, posinf=0, neginf=0) @ weights if self.mixture else terms.sum(axis=1)
            ) / 4
            sums[3, k] += changes[rows].min()

    def _outputs(self, model: Model, y: Array) -> Array:
        # Weighted points go where plain ones never would, and where the model may well be undefined.
        return (model.compute(y) if self.mixture else model.evaluate(y)).reshape(2, -1) / self.spread

    def _weights(self, model: Model, first: Array, second: Array) -> Sequence[Array | None]:
        """For each factor."""
        if self.mixture is None:
            return [None] * len(self.swapped)
        means, occurrence = self.mixture.means, model.inputs.occurrence
        of_a, of_b = (log_ratios(own, means) + np.log(self.mixture.shares)[:, None] for own in (first, second))
        unswapped = logsumexp([of_a, of_b], axis=(0, 1))
        weights = []
        for rows in self.swapped:
            coordinates = [*rows, *(occurrence[j] for j in rows if j in occurrence)]
            shift = means[:, coordinates] @ (second - first)[coordinates]
            weights.append(4 * np.exp(-np.logaddexp(unswapped, logsumexp([of_a + shift, of_b - shift], axis=(0, 1)))))
        return weights


class Shares(NamedTuple):
    """For each factor, a row (value, se). It is NaN where the sample says too little."""

    first_order: Array
    total: Array


class Indices(ForEachInput[Shares]):
    few_changes = 30  # of an input in the whole sample: with fewer, neither its variance nor that one's error is known
    largest_unseen = 1e-3  # share of the variance that plain points may miss; with more, they are weighted
    usual_log2_n = 10  # for which that share is judged

    def __init__(self, problem: Problem, swapped: Sequence[Factor], sd: float, replications: int) -> None:
        self.outliers, self.sd = problem.tails.outliers, sd
        self.has_outliers = self._unseen(replications << self.usual_log2_n) > self.largest_unseen
        tails = problem.tails.of_outliers([-1, 1]) if self.has_outliers else []
        self.mixture = Mixture.over(tails, 2) if tails else None
        dimension = 2 * problem.model.inputs.dimension + bool(tails)
        super().__init__(problem.model, PickFreeze(problem, swapped, self.mixture), dimension, 2 * len(swapped) + 2)

    def _unseen(self, samples: int) -> float:
        """The share of the variance that is due to outliers which this many plain samples may miss."""
        outliers = self.outliers
        squares = ((outliers.x - outliers.center) / outliers.scale) ** 2
        return outliers.unseen(squares, 1.0, None, samples) * (outliers.scale / (self.sd or outliers.scale)) ** 2

    def summarize(self, plan: Plan[Integrand], values: Array) -> Shares:
        own, involved, variance, changed = values.swapaxes(0, 1)
        samples = len(values) << plan.log2_n
        found = Shares(_ratio(own, variance, plan.log2_n), _ratio(involved, variance, plan.log2_n))
        for index in found:
            index[:, 1] = np.maximum(index[:, 1], 0.0 if self.mixture else min(self._unseen(samples), 1) / 2)
            index[changed.sum(axis=0) * 2**plan.log2_n < min(self.few_changes, samples)] = np.nan
        return found


def _ratio(parts: Array, wholes: Array, log2_n: int) -> Array:
    """Of pooled means, as a mean of each randomization's ratio would keep its bias. The se is the delta method's."""
    whole = wholes.mean(axis=0)
    whole[whole == 0] = np.nan
    ratio = parts.mean(axis=0) / whole
    return np.column_stack([ratio, standard_errors((parts - ratio * wholes) / whole, log2_n)])


class Covariances(Integrand):
    """For each input, moments from which its covariance with X follows, and that of its squared deviation."""

    name = "screen of the inputs"
    operations_each = 100

    def __init__(self, problem: Problem) -> None:
        self.center, self.spread = float(np.median(problem.outputs)), problem.spread
        self.centers = problem.pilot.y.mean(axis=1, keepdims=True)
        self.ranges = np.ptp(problem.model.inputs.bulk, axis=1, keepdims=True).clip(np.finfo(float).tiny)
        self.cost = self.operations_each * len(self.centers)

    def start(self) -> Array:
        return np.zeros((2, 4, len(self.centers)))

    def add(self, sums: Array, sample: Sample) -> None:
        x = (sample.x - self.center) / self.spread
        deviation = (sample.y - self.centers) / self.ranges
        for own, term in zip(sums, (deviation, deviation**2), strict=True):
            own[0] += x.sum()
            own[1] += term.sum(axis=1)
            own[2] += np.einsum("ij,ij->i", term, term)
            own[3] += term @ x


class Screen(ForEachInput[Array]):
    """For each input, the variance of X that it or its squared deviation explains.

    That takes one evaluation for all the inputs. It only chooses those that get indices, so it may be rough.
    """

    budget_share = ForEachInput.budget_share / 10

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.model, Covariances(problem), problem.model.inputs.dimension)

    def summarize(self, plan: Plan[Integrand], values: Array) -> Array:
        x, term, square, product = values.mean(axis=0).swapaxes(0, 1)
        variance, covariance = square - term**2, product - term * x
        return np.divide(covariance**2, variance, out=np.zeros_like(variance), where=variance > 0).max(axis=0)
