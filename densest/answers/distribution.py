"""All that an experiment asks of the cdf: quantiles, probabilities, coverage intervals and atoms.

Each is put to the region that suits it. Below a tail probability of 1 %, that is a tail, with importance sampling.
"""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from densest.answers.cdf import BulkCdf, CdfEstimand, Curves, TailCdf
from densest.answers.curve import log_odds
from densest.answers.inversion import Inversion
from densest.answers.queries import Probability, Quantile, Query
from densest.answers.regions import Region
from densest.answers.shortest import Shortest, shortest
from densest.estimators.conditional.base import Cdf
from densest.importance.search import Tail
from densest.pipeline.estimand import Plan, Value
from densest.pipeline.pipeline import Pipeline
from densest.precision import UNDERFLOW

log = logging.getLogger("densest")


@dataclass(frozen=True)
class Distribution:
    quantiles: Mapping[float, Quantile]  # by p: those that were asked for, and those of the shortfalls
    symmetric: Sequence[Value]
    shortest: Sequence[Value]
    thresholds: Mapping[float, tuple[int, Value]]  # by x: the smaller side, and its probability
    atoms: Mapping[float, Value]
    plans: Mapping[Region, Plan[Cdf]]  # the bulk's comes first


class DistributionFinder:
    tail_probability = 0.01  # under which importance sampling beats the bulk's points, and is worth its search
    most_atoms = 8  # whose probabilities are estimated: the likeliest
    never_seen = 3  # over the size of a plain sample that has no hit: a 95 % bound on the probability
    doubtful = 0.01  # of a tail probability, for that of inputs at which the model has no clear meaning

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline, self.problem = pipeline, pipeline.problem
        self.bulk = Region.bulk(self.problem)
        self.tails: dict[Tail, tuple[Region, float]] = {}  # each with the first level that it was asked for

    def find(self) -> Distribution:
        log.debug("Finding the quantiles and probabilities")
        asked, atoms = self.pipeline.experiment, self.problem.all_atoms
        outside = 1 - asked.coverage
        # An end of the shortest interval may have all of that probability beyond it.
        ends = [self._around(side, outside) if outside / 2 < self.tail_probability else self.bulk for side in (-1, 1)]
        queries: dict[tuple[str, float], Query] = {("shortest", 0): shortest(ends, asked.coverage)}
        for side in (-1, 1):
            name = f"the {'upper' if side > 0 else 'lower'} end of the symmetric {100 * asked.coverage:.10g} % interval"
            queries["symmetric", side] = self._quantile(name, side, outside / 2)
        for p in (*asked.quantiles, *asked.shortfalls):
            name = f"the quantile at p = {p:.15g}"
            queries["quantile", p] = self._quantile(name, -1, p) if p < 0.5 else self._quantile(name, 1, 1 - p)
        for x in sorted(sorted(atoms, key=lambda x: -atoms[x])[: self.most_atoms]):
            queries["atom", x] = Probability.of_atom(self.bulk, x)
        thresholds = {x: self._threshold(x) for x in asked.thresholds}
        queries |= {("threshold", x): own for x, (_, own) in thresholds.items() if isinstance(own, Query)}

        estimands = self._estimands(list(queries.values()))
        plans = {region: self.pipeline.selection(estimand).plan() for region, estimand in estimands.items()}
        solved, curves, plans = Inversion(self.pipeline, estimands, plans).solve(list(queries.values()))
        self._check(solved, estimands, curves)

        def of_kind(kind: str) -> dict[float, Any]:
            return {key: query for (own, key), query in zip(queries, solved, strict=True) if own == kind}

        probabilities = {x: own for x, (_, own) in thresholds.items() if isinstance(own, Value)}
        probabilities |= {x: query.answer for x, query in of_kind("threshold").items()}
        return Distribution(
            quantiles=of_kind("quantile"),
            symmetric=[end.answer for end in of_kind("symmetric").values()],
            shortest=cast(Shortest, solved[0]).ends,
            thresholds={x: (side, probabilities[x]) for x, (side, _) in thresholds.items()},
            atoms={x: atom.answer for x, atom in of_kind("atom").items()},
            plans=plans,
        )

    def _quantile(self, name: str, side: int, probability: float) -> Quantile:
        region = self._around(side, probability) if probability < self.tail_probability else self.bulk
        return Quantile.start(name, region, side, probability)

    def _around(self, side: int, probability: float) -> Region:
        tail = self.problem.tails.around(side, probability)
        if tail.found and tail not in self.tails:
            region = Region.of_tail(
                self.problem, tail, f"the {'upper' if side > 0 else 'lower'} tail of {probability:.3g}"
            )
            level = float(region.guess(log_odds(side, probability)))
            self.tails[tail] = region, level - 2 * side * float(region.rounding(level))  # short of an atom there
        return self.tails[tail][0] if tail.found else self.bulk

    def _threshold(self, x: float) -> tuple[int, Probability | Value]:
        """The smaller side, with a query for its probability; or with that itself, if there is nothing to estimate."""
        outputs, model = self.problem.outputs, self.problem.model
        level = x + float(self.bulk.rounding(x))
        count = int(np.searchsorted(outputs, level, side="right"))
        side, hits = (-1, count) if 2 * count <= outputs.size else (1, outputs.size - count)
        if underflowed := self._underflowed(x):
            return side, Value(hits / outputs.size, underflowed)
        if hits >= self.tail_probability * outputs.size:
            return side, Probability.beyond(self.bulk, side, x)
        if model.stays_within(-np.inf, x) if side > 0 else model.stays_within(np.nextafter(x, np.inf), np.inf):
            return side, Value(0.0, 0.0)
        event = f"X {'>' if side > 0 else '≤'} {x:.15g}"
        tail = self.problem.tails.beyond(side, side * level)
        if tail.found:
            region, _ = self.tails.setdefault(tail, (Region.of_tail(self.problem, tail, f"the tail {event}"), level))
            return side, Probability.beyond(region, side, x)
        if hits:
            return side, Probability.beyond(self.bulk, side, x)
        bound = self.never_seen / outputs.size
        self.pipeline.warn(
            f"no inputs with {event} were found, and it could not be proved that there are none. Its probability is "
            f"under {bound:.2g}, which stands as its standard error: the 0 is no estimate. The search got to "
            f"X = {side * tail.subset.scores.max():.9g}."
        )
        return side, Value(0.0, bound)

    def _underflowed(self, x: float) -> float:
        """For a threshold so near 0 that floats lose their digits: the probability whose side is unknown."""
        if not 0 < abs(x) < UNDERFLOW or 0 in self.problem.all_atoms:
            return 0.0
        if share := float(np.mean(np.abs(self.problem.outputs) < UNDERFLOW)):
            self.pipeline.warn(
                f"with a probability of {share:.2g} the output is within {UNDERFLOW:g} of 0, where it loses its "
                f"digits. That is the standard error at the threshold {x:.15g}. Work with the output's logarithm."
            )
        return share

    def _estimands(self, queries: Sequence[Query]) -> dict[Region, CdfEstimand]:
        levels: Counter[Region] = Counter()
        for request in (request for query in queries for request in query.requests()):
            levels[request.region] += request.levels.size
        tails = {region: TailCdf(region, levels[region], x) for region, x in self.tails.values() if levels[region]}
        return {self.bulk: BulkCdf(self.bulk, max(levels[self.bulk], 1)), **tails}

    def _check(
        self, queries: Sequence[Query], estimands: Mapping[Region, CdfEstimand], curves: Mapping[Region, Curves]
    ) -> None:
        guard = self.pipeline.guard
        guard.test([claim for query in queries for claim in query.claims(guard.errors)])
        for warning in (warning for query in queries for warning in query.warnings()):
            self.pipeline.warn(warning)
        for region, estimand in estimands.items():
            own = [each for each in queries if isinstance(each, Quantile | Probability) and each.region is region]
            estimand.cross_check([claim for query in own for claim in query.claims(guard.errors)], self.pipeline)
            for query in own if region.tail else ():
                self._warn_of_doubts(query, curves[region])

    def _warn_of_doubts(self, query: Quantile | Probability, curves: Curves) -> None:
        """For an answer in a tail."""
        p, se = (query.probability, query.probability_se) if isinstance(query, Quantile) else query.answer
        said = f"in {query.region.name}, a probability is estimated as {p:.4g}"
        doubt = max(curves.undefined, self.problem.model.doubt())
        if doubt > self.doubtful * p:
            self.pipeline.warn(
                f"{said}, but with a probability of {doubt:.2g} the inputs are where the model is undefined, or an arc "
                "is negative. Truncate them with `lower` and `upper`."
            )
        if se > TailCdf.rough * p:
            self.pipeline.warn(
                f"{said} ± {se:.2g}, which rests on few points: the true error may be larger. Raise --log2-n."
            )
