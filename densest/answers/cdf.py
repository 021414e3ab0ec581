"""The cdf as an estimand: in the bulk, in a tail, and at the density's evaluation points."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit, ndtri, stdtrit

from densest.answers.curve import Curve
from densest.answers.regions import Region
from densest.arrays import Array
from densest.errors import ModelError, Refusal
from densest.estimators.conditional.base import Cdf, CdfValues, Conditioning, Counting
from densest.estimators.conditional.candidates import cuts, lines
from densest.estimators.conditional.line import Line
from densest.importance.proposal import Proposal
from densest.importance.proposals import Mixture, TailProposals, inflations
from densest.pipeline.budget import Budget
from densest.pipeline.estimand import Estimand, Plan
from densest.pipeline.guard import Claim
from densest.pipeline.pipeline import Pipeline
from densest.precision import KERNEL_ERROR


@dataclass(frozen=True, eq=False)
class Curves:
    """Both sides of the cdf. With weighted samples they need not sum to 1, so each is used where it is the smaller."""

    below: Curve
    above: Curve
    undefined: float  # the probability that the model has no value

    def on(self, side: int) -> Curve:
        return self.above if side > 0 else self.below


class CdfEstimand(Estimand[Cdf, Curves]):
    """Candidates are compared at a few levels, by the relative variances of the smaller sides."""

    compared_at: Array
    exact_loss = 1e-24  # a relative variance that is all rounding
    short_by = 5  # standard errors: an estimate so far below another's has missed part of its event
    pilot_precision = 2.0**-14  # relative: a pilot cannot vouch for more
    jump_samples = 1.4  # the least standard error at a jump: every randomization may be off by the same part of a point

    def __init__(self, region: Region, levels: int) -> None:
        """It is priced for this many levels in a run."""
        self.region, self.problem, self.levels = region, region.problem, levels
        self.name = f"the cdf in {region.name}"
        self.median = self.problem.outputs[self.problem.outputs.size // 2]

    def _candidate(self, conditioning: Conditioning, proposal: Proposal | None) -> Cdf:
        return Cdf(conditioning, np.zeros(self.levels), proposal).at(self.compared_at)

    def summarize(self, plan: Plan[Cdf], values: Array) -> Curves:
        cdf, samples = plan.integrand, len(values) << plan.log2_n
        found = CdfValues.split(values, cdf.x.size)
        undefined, atoms = float(found.undefined.mean()), self.region.enclosed_atoms(cdf.x)

        def curve(side: int, own: Array) -> Curve:
            floor = self._weight(cdf, own) * self._unseen(cdf, samples) + cdf.left_out + undefined
            return Curve(side, cdf.x, own, floor, atoms, cdf.exact)

        return Curves(curve(-1, found.below), curve(1, found.above), undefined)

    def _unseen(self, cdf: Cdf, samples: int) -> float:
        """The least standard error, for a jump, or for a branch of the model that no sample took."""
        usual = cdf.conditioning.unseen(samples)
        return self.jump_samples / samples if usual and self._may_jump(cdf) else usual

    def _may_jump(self, cdf: Cdf) -> bool:
        return isinstance(cdf.conditioning, Counting) or not self.problem.model.is_continuous()

    def _weight(self, cdf: Cdf, values: Array) -> Array:
        """At each level, that of a typical sample."""
        return np.ones(values.shape[1])

    def cross_check(self, claims: Sequence[Claim], pipeline: Pipeline) -> None:
        """Test claims that the guard's plain sample is too small for."""

    def _smaller(self, values: Array) -> Array:
        found = CdfValues.split(values, self.compared_at.size)
        return np.where(self.compared_at > self.median, found.above, found.below)

    def loss(self, candidate: Cdf, values: Array, log2_n: int) -> float:
        smaller = self._smaller(values)
        with np.errstate(all="ignore"):
            relative = np.nan_to_num(smaller.var(axis=0, ddof=1) / smaller.mean(axis=0) ** 2, nan=1, posinf=1)
        # All the randomizations of a step function may agree, and yet each be a point off.
        least = 4.0**-log2_n if isinstance(candidate.conditioning, Counting) else self.exact_loss
        return float(np.exp(np.log(np.maximum(relative, least)).mean()))

    def floor(self, candidate: Cdf, values: Array, samples: int) -> float:
        """Relative, as the loss is."""
        smaller = self._smaller(values)
        least, mean = self._weight(candidate, smaller) * self._unseen(candidate, samples), smaller.mean(axis=0)
        relative = np.divide(least, mean, out=np.ones_like(mean), where=mean > least)
        return float(relative.prod() ** (2 / relative.size)) if least.any() else 0.0

    def fall_short(self, values: Sequence[Array]) -> list[bool]:
        means = np.array([self._smaller(own).mean(axis=0) for own in values])
        variances = np.array([self._smaller(own).var(axis=0, ddof=1) / len(own) for own in values])
        variances += (self.pilot_precision * means) ** 2
        deficits = means[None] - means[:, None] - self.short_by * np.sqrt(variances[None] + variances[:, None])
        return (deficits > 0).any(axis=(1, 2)).tolist()

    def variants(self, candidate: Cdf) -> list[Cdf]:
        return [candidate.under(proposal) for proposal in inflations(candidate.proposal)]


class BulkCdf(CdfEstimand):
    compared_probabilities = (0.1, 0.5, 0.9)
    pilot_precision = 2.0**-6  # a line's cdf may be nearly a step, and then a small pilot's can all be a point off
    rough_se = 4e-5  # from which its budget grows: sooner than the density's, as quantiles are read to several digits
    far_weight = 1 / 32  # a bound on a sample's weight where an inflated proposal is about to run out of samples

    def __init__(self, region: Region, levels: int) -> None:
        super().__init__(region, levels)
        self.compared_at = np.unique(region.guess(logit(np.array(self.compared_probabilities))))

    def budget(self, whole: Budget) -> Budget:
        return replace(whole, rough=self.rough_se)

    def candidates(self) -> list[Cdf]:
        problem, rotations = self.problem, self.problem.subspace.rotations
        found = [self._candidate(Counting(problem.model.inputs.dimension), None)]
        found += [self._candidate(line, rotated) for line in lines(problem) for rotated in rotations(line.hidden)]
        return found + [self._candidate(cut, rotations(cut.hidden)[-1]) for cut in cuts(problem)]

    def _unseen(self, cdf: Cdf, samples: int) -> float:
        """If the integrand has no jump, a branch that no sample took is far out in some input. A proposal that is
        inflated in every coordinate gives the samples there small weights."""
        usual, proposal = super()._unseen(cdf, samples), cdf.proposal
        reaches_far = proposal is not None and proposal.widths.size == proposal.rotation.free
        return usual * self.far_weight if usual and reaches_far and self._has_no_jump(cdf.conditioning) else usual

    def _has_no_jump(self, conditioning: Conditioning) -> bool:
        """So it is if X has none, and never stays constant along the line."""
        model = self.problem.model
        if not isinstance(conditioning, Line) or self.problem.all_atoms or not model.is_continuous():
            return False
        with suppress(Refusal):
            model.require_slope(conditioning.section.rows, (self.region.seen[0], self.region.seen[-1]))
            return True
        return False


class TailCdf(CdfEstimand):
    """By importance sampling, with or without conditioning."""

    budget_share = 3.0  # of the bulk's, as it was asked for by name
    rough = 0.1  # a relative standard error from which an estimate rests on a few samples
    check_randomizations, check_log2_n = 16, 12
    check_precision = 0.01  # relative: with less, counting may have missed part of the event
    subset_errors, subset_factor = 6, 1.5  # subset simulation's error is skewed, so it gets the factor on top
    subset_attempts = 3  # that must all disagree: past a jump, a few lucky seeds can make one several times too high

    def __init__(self, region: Region, levels: int, level: float) -> None:
        """Candidates are compared at this level."""
        assert region.tail is not None
        super().__init__(region, levels)
        self.tail, self.compared_at = region.tail, np.array([level])
        self.proposals = TailProposals(self.problem.model, self.tail)
        self.counting = Counting(self.problem.model.inputs.dimension)

    def budget(self, whole: Budget) -> Budget:
        return whole.times(self.budget_share)

    def candidates(self) -> list[Cdf]:
        tail, x = self.tail, self.compared_at + KERNEL_ERROR * self.problem.spread * np.arange(2)
        in_the_tail = replace(self.problem, pilot=self.proposals.subspace.sample, outputs=self.region.seen, x=x)
        conditionings = [self.counting, *lines(in_the_tail, tail.radius, tail.means[0])]
        return [self._candidate(each, own) for each in conditionings for own in self.proposals.across(each.hidden)]

    def _smaller(self, values: Array) -> Array:
        found = CdfValues.split(values, 1)
        return found.above if self.tail.side > 0 else found.below

    def _weight(self, cdf: Cdf, values: Array) -> Array:
        """No proposal can aim at a function's own noise. Where that decides the event, hits have the bulk's weight."""
        mean, se = values.mean(axis=0), values.std(axis=0) / np.sqrt(len(values))
        by_noise = self.proposals.noisy & ~(se < self.rough * mean)
        # At the edge of an event with the reliability index β, a sample weighs β·√(2π) times the event's probability.
        at_a_jump = max(1.0, -ndtri(self.tail.probability) * np.sqrt(2 * np.pi)) if self._may_jump(cdf) else 1.0
        return np.where(by_noise, 1 / Mixture.bulk_share, at_a_jump * np.maximum(mean, self.tail.probability / 2))

    def cross_check(self, claims: Sequence[Claim], pipeline: Pipeline) -> None:
        """Counting on other points tests the roots and the weights. A second subset simulation tests the search."""
        side = self.tail.side
        own = [claim for claim in claims if np.isinf(claim.b if side > 0 else claim.a)]
        failures = [*self._against_counting(own, pipeline), *self._against_subset_simulation(own)] if own else []
        pipeline.guard.failures += failures[:1]

    def _level(self, claim: Claim) -> float:
        return claim.a if self.tail.side > 0 else claim.b

    def _against_counting(self, claims: Sequence[Claim], pipeline: Pipeline) -> Iterator[str]:
        x = np.unique([self._level(claim) for claim in claims])
        counting = Cdf(self.counting, x, self.proposals.across(self.counting.hidden)[-1])
        plan = Plan(counting, pipeline.points, self.check_log2_n, 0)
        with suppress(ModelError):  # a function need not be defined as far out as those points go
            values = pipeline.pilot(plan, self.check_randomizations, "check")
            curve = self.summarize(plan, values).on(self.tail.side)
            errors = -stdtrit(self.check_randomizations - 1, pipeline.guard.significance)
            for claim in claims:
                k = curve.nearest(self._level(claim))
                counted, se = curve.mean[k], curve.se[k]
                slack = errors * (se + counted / 2**self.check_log2_n)
                too_low = counted + slack < claim.least and se < self.check_precision * counted
                if too_low or counted - slack > claim.most:
                    yield f"{claim.answer}, but counting gives {claim.event} a probability of {counted:.4g} ± {se:.2g}"

    def _against_subset_simulation(self, claims: Sequence[Claim]) -> Iterator[str]:
        claim, side = min(claims, key=lambda claim: claim.most), self.tail.side
        if self.proposals.noisy:  # its chains keep lucky draws of the noise
            return
        for attempt in range(self.subset_attempts):
            chains = self.problem.tails.chains(side, f"check {attempt} of {self.region.name}")
            subset = chains.run(side * self._level(claim))
            factor = self.subset_factor * np.exp(self.subset_errors * np.sqrt(subset.variance))
            if not (subset.is_target and subset.probability > factor * claim.most):
                return
        yield f"{claim.answer}, but subset simulation gives {claim.event} a probability of {subset.probability:.2g}"
