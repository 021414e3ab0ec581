"""The density as an estimand, with its band; and the cdf at the same points."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from densest.answers.cdf import CdfEstimand
from densest.answers.regions import Region
from densest.arrays import Array
from densest.estimators.base import Estimator, PilotRunner
from densest.estimators.conditional.base import Cde, Cdf, Counting
from densest.estimators.problem import Problem
from densest.estimators.smoothers.bandwidth import asymptotic_isb, tuned
from densest.importance.proposals import Mixture
from densest.importance.search import Tail
from densest.pipeline.budget import Budget
from densest.pipeline.estimand import Estimand, Plan
from densest.pipeline.pipeline import Pipeline


class Band(NamedTuple):
    density: Array
    se: Array
    half_width: Array  # of the pointwise 95 % band

    @property
    def precision(self) -> float:
        """The largest half-width, as a fraction of the peak. No hits at all is not convergence."""
        peak = self.density.max()
        return float(self.half_width.max() / peak) if peak > 0 else np.inf


class Density(Estimand[Estimator, Band]):
    """Candidates are compared by their MISE."""

    name = "density"
    exact_loss = 1e-24  # a relative squared error that is all rounding
    largest = 1e140  # of a density, as beside a pole, for its square to be a float
    least_found = 0.1  # of the others' mean density: an estimator that finds less has missed its own spikes

    def __init__(
        self, problem: Problem, estimators: Sequence[Estimator], replications: int, automatic: Sequence[Estimator] = ()
    ) -> None:
        """The `automatic` ones were not named by the user, so their proposals may be changed."""
        self.problem, self.estimators, self.replications, self.automatic = problem, estimators, replications, automatic

    def candidates(self) -> Sequence[Estimator]:
        """Those with a caveat or an unknown bias take part only if there are no others."""
        return [each for each in self.estimators if not (each.caveats or each.has_unknown_bias)] or self.estimators

    def own(self, values: Array) -> Array:
        """The density's part of an estimator's values."""
        return values[..., : self.problem.x.size]

    def summarize(self, plan: Plan[Estimator], values: Array) -> Band:
        """From a pilot, the band that the run's number of randomizations would give."""
        mean, se = plan.integrand.error_floor.mean_and_se(self.own(values), plan.log2_n)
        factor = stdtrit(self.replications - 1, 0.975) * np.sqrt(len(values) / self.replications)
        return Band(mean, se, factor * se)

    def has_blind_points(self, values: Array) -> bool:
        """Whether no sample added to some point, though the pilot's outputs fall on both sides of it."""
        between = np.diff(np.searchsorted(self.problem.outputs, self.problem.x))
        surrounded = np.pad((between[:-1] > 0) & (between[1:] > 0), 1)
        return bool((surrounded & ~self.own(values).any(axis=0)).any() or not self.own(values).any())

    def tuned(self, candidate: Estimator, pilots: PilotRunner, log2_ns: Sequence[int]) -> Estimator:
        return tuned(candidate, self.problem, pilots, log2_ns)

    def _compared(self, values: Array) -> Array:
        return np.clip(self.own(values), -self.largest, self.largest)

    def loss(self, candidate: Estimator, values: Array, log2_n: int) -> float:
        width, own = self.problem.width, self._compared(values)
        mise = width * own.var(axis=0, ddof=1).mean() + asymptotic_isb(candidate, log2_n)
        return float(max(mise, self.exact_loss * width * np.mean(own**2) + np.finfo(float).tiny))

    def floor(self, candidate: Estimator, values: Array, samples: int) -> float:
        unseen = candidate.error_floor.unseen(np.abs(self.own(values).mean(axis=0)).max(), samples)
        return self.problem.width * (unseen / 2) ** 2

    def unit(self, values: Array) -> float:
        width = self.problem.width
        return width * max(self._compared(values).mean(axis=0).max(), np.finfo(float).eps / width) ** 2

    def mc_rate(self, candidate: Estimator) -> float:
        return candidate.mc_rate

    def fall_short(self, values: Sequence[Array]) -> list[bool]:
        means = [self.own(each).mean() for each in values]
        return [not mean > self.least_found * np.median(means) or not mean for mean in means]

    def variants(self, candidate: Estimator) -> list[Estimator]:
        proposal = candidate.proposal
        if candidate not in self.automatic or candidate.hidden is None or (proposal and proposal.is_weighted):
            return []
        proposal = proposal or self.problem.subspace.rotations(candidate.hidden)[0]
        return [candidate.under(proposal.inflated(candidate.to_inflate))] if proposal.rotation.free else []


def toward_tails(problem: Problem, estimator: Estimator, tails: Sequence[Tail]) -> Estimator:
    """For an interval that runs into these tails: the estimator with a proposal that gives every part its samples."""
    if not estimator.takes_weights or (isinstance(estimator, Cde) and estimator.conditioning.exact):
        return estimator
    if not (isinstance(estimator, Cde) or (estimator.unbiased and problem.model.is_defined())):
        return estimator  # a smoother takes no weights, and a ratio would stop where the model is undefined
    hidden = problem.subspace.no_directions if estimator.hidden is None else estimator.hidden
    proposal = Mixture.out_to(tails, with_bulk=not problem.tail).proposal(problem.subspace, hidden)
    if not proposal.rotation.free:
        return estimator
    weighted = estimator.for_a_tail().under(replace(proposal.inflated(), name=proposal.name))
    weight = problem.tail.probability if problem.tail else 1.0  # of a typical sample, which scales its spike
    floor = estimator.error_floor
    weighted.error_floor = replace(floor, heights=weight * floor.heights, relative=True)
    return weighted


class GridCdf(CdfEstimand):
    """The cdf at the evaluation points. A CDE gives it from the same roots as the density."""

    budget_share = 0.3  # beside another method, where it needs a run of its own
    dearest = 20_000  # operations for each sample: a dearer one would outweigh all the rest, so counting does it

    def __init__(self, problem: Problem, density: Plan[Estimator], bulk: Plan[Cdf]) -> None:
        super().__init__(Region.bulk(problem), problem.x.size)
        self.name, self.density, self.bulk = "the cdf at the evaluation points", density, bulk.integrand

    def budget(self, whole: Budget) -> Budget:
        return replace(whole.times(self.budget_share), enough=0.0)

    def candidates(self) -> list[Cdf]:
        x, estimator = self.problem.x, self.density.integrand
        counting = Counting(self.problem.model.inputs.dimension)
        if estimator.error_floor.relative:
            return [Cdf(counting, x, estimator.proposal)]
        usual = Cdf(self.bulk.conditioning, x, self.bulk.proposal)
        return [usual if usual.cost <= self.dearest else Cdf(counting, x)]

    def find(self, pipeline: Pipeline, values: Array) -> tuple[Array, Array]:
        """The cdf, each value from its smaller side, and its standard errors. `values` are the density's."""
        problem = self.problem
        is_included = isinstance(self.density.integrand, Cde)
        curves = self.summarize(self.density, values) if is_included else pipeline.estimate(self)  # type: ignore[arg-type]
        upper = curves.above.mean < curves.below.mean
        cdf = np.where(upper, 1 - curves.above.mean, curves.below.mean)
        smaller = [curves.on(1 if is_upper else -1) for is_upper in upper]
        se = np.array([0.0 if curve.is_exact(k) else curve.se[k] for k, curve in enumerate(smaller)])
        # The last point is just below the one that is shown, which is no matter unless that is an atom.
        if atom := problem.atoms.get(float(problem.shown[-1])):
            cdf[-1] += atom
            se[-1] = np.hypot(se[-1], np.sqrt(atom * (1 - atom) / problem.outputs.size))
        return np.clip(cdf, 0, 1), se
