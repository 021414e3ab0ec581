"""The numbers that people decide on: quantiles, chances, coverage intervals, the mean and the sd."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import logit

from densest.analysis import guard, moments
from densest.analysis.curve import Value
from densest.analysis.outputs import edges
from densest.analysis.questions import Quantile, Question, Threshold, Window
from densest.analysis.shortest import STENCIL, Shortest
from densest.arrays import Array
from densest.engine.job import Job
from densest.engine.schedule import Schedule
from densest.engine.streams import generator
from densest.estimators.base import Statistic
from densest.estimators.budget import Budget
from densest.estimators.conditional.base import Cdf
from densest.estimators.race import winner
from densest.estimators.rare.region import explore
from densest.report.numbers import to_precision
from densest.store.record import Answers, Atom, Route
from densest.workflows import tails
from densest.workflows.sources import SAME, Bulk, Source, Tail
from densest.workflows.study import Study

log = logging.getLogger("densest")

TAIL = 0.01  # a chance under which weighted points beat the bulk's, and are worth the search for their region
PILOT_ROUNDS, PILOT_RANDOMIZATIONS = 3, 16
PILOT_SHORTER, PILOT_LEAST = 4, 6  # a round of pilots has 2^−4 of the points, but at least 2^6
MOST_ROUNDS = 4  # of the full size; all but the first are only for a question that is not yet settled
MOST_ATOMS = 8  # whose chances are estimated: the likeliest
MOMENTS_SHARE = 0.2  # of that budget: they need no roots
TAIL_SHARE = 3.0  # of the bulk's budget, for each tail: it was asked for by name


@dataclass
class Found:
    quantiles: pd.DataFrame
    probabilities: pd.DataFrame
    statistics: pd.DataFrame
    record: Answers


class Inquiry:
    """The questions that an experiment asks, each put to the source that suits it."""

    def __init__(self, study: Study, schedule: Schedule, points: str, budget: Budget) -> None:
        log.debug("Choosing a route to each answer")
        self.study, self.schedule, self.points, self.budget = study, schedule, points, budget
        self.problem, self.experiment = study.problem, study.experiment
        self.pilots = study.pilots(points, schedule.threads)
        self.bulk = Bulk(self.problem)
        self.tails: dict[tuple[int, float], Source] = {}
        self.objections: list[str] = []
        self.rounds = 0

        asked = self.experiment
        outside = (1 - asked.coverage) / 2
        self.ends = self._source(-1, outside), self._source(1, outside)
        self.quantiles = [self._quantile(p, 1 - p) for p in asked.quantiles]
        self.symmetric = [self._quantile(outside, 1 - outside), self._quantile(1 - outside, outside)]
        self.shortest = Shortest(self.ends, asked.coverage, edges(self.problem.outputs, self.problem.model.support()))
        self.thresholds = [self._threshold(x) for x in asked.thresholds]
        likeliest = sorted(self.problem.all_atoms, key=lambda x: -self.problem.all_atoms[x])[:MOST_ATOMS]
        self.atoms = [Threshold(self.bulk, -1, x) for x in sorted(likeliest)]
        estimated = [threshold for threshold in self.thresholds if isinstance(threshold, Threshold)]
        self.questions: list[Question] = [*self.quantiles, *self.symmetric, self.shortest, *estimated, *self.atoms]

        for source, windows in _by_source(self.questions).items():
            own = budget if source is self.bulk else budget.times(TAIL_SHARE)
            source.choose(self.pilots, own, sum(max(window.x.size, 1) for window in windows))
        if not hasattr(self.bulk, "way"):
            self.bulk.choose(self.pilots, budget, STENCIL.size)

    def _source(self, side: int, chance: float) -> Source:
        """For the quantile that has this chance beyond it."""
        if chance >= TAIL:
            return self.bulk
        key = side, float(f"{chance:.6g}")
        if key not in self.tails:
            name = f"the {'upper' if side > 0 else 'lower'} tail of {chance:.3g}"
            region = explore(self.problem.model, side, generator(self.experiment.seed, name), chance=chance)
            self.tails[key] = self.bulk
            if region.found:
                tail = self.tails[key] = Tail(self.problem, region, 0.0, name)
                (tail.level,) = tail.guess(-side * logit(np.array([chance])))
        return self.tails[key]

    def _quantile(self, below: float, above: float) -> Quantile:
        return Quantile(self._source(-1 if below <= above else 1, min(below, above)), below, above)

    def _threshold(self, x: float) -> Threshold | tails.Unreached:
        outputs = self.problem.outputs
        below = np.searchsorted(outputs, x + SAME * abs(x), side="right") / outputs.size
        side = -1 if below <= 0.5 else 1
        if min(below, 1 - below) >= TAIL:
            return Threshold(self.bulk, side, x)
        return tails.threshold(self.study, side, x)

    def answer(self) -> Found:
        log.debug("Finding the answers")
        for _ in range(PILOT_ROUNDS):
            self._round([question for question in self.questions if question.narrows], self._pilot)
        waiting = self.questions
        for _ in range(MOST_ROUNDS):
            self._round(waiting, self._in_full)
            waiting = [question for question in waiting if not question.settled]
        mean, sd, how = self._moments()
        self._check(mean)
        self._warn()
        ends = [*(end.answer for end in self.symmetric), self.shortest.lower, self.shortest.upper]
        names = ["mean", "sd", "symmetric_lower", "symmetric_upper", "shortest_lower", "shortest_upper"]
        return Found(
            quantiles=_table({"p": self.experiment.quantiles}, [q.answer for q in self.quantiles], "quantile"),
            probabilities=self._probabilities(),
            statistics=_table({"statistic": names}, [mean, sd, *ends], "value"),
            record=Answers(
                coverage=self.experiment.coverage,
                routes=[_route(source) for source in (self.bulk, *self._tail_sources())],
                moments=how,
                atoms=[_atom(threshold) for threshold in self.atoms],
                objections=self.objections,
            ),
        )

    def _tail_sources(self) -> list[Tail]:
        return [source for source in _by_source(self.questions) if isinstance(source, Tail)]

    def run(self, statistic: Statistic, log2_n: int, label: str) -> Array:
        """An array (randomization, value). All jobs of one n have the same points, so a slow function runs once."""
        experiment = self.experiment
        points = experiment.points[self.points]
        job = Job(self.problem.model, [statistic], points, [log2_n], experiment.seed, f"estimate {log2_n}")
        (values,) = self.schedule(job, experiment.replications, f"{experiment.title}, {label}")
        return values[:, 0]

    def _pilot(self, cdf: Cdf, source: Source) -> tuple[Array, int]:
        log2_n = max(source.log2_n - PILOT_SHORTER, PILOT_LEAST)
        (values,) = self.pilots([cdf], [log2_n], PILOT_RANDOMIZATIONS, "windows")
        return values[:, 0], log2_n

    def _in_full(self, cdf: Cdf, source: Source) -> tuple[Array, int]:
        self.rounds += 1
        return self.run(cdf, source.log2_n, f"answers {self.rounds}, in {source.name}"), source.log2_n

    def _round(self, questions: Sequence[Question], run: Callable[[Cdf, Source], tuple[Array, int]]) -> None:
        """Estimate the cdf at every level that these questions want."""
        for source, windows in _by_source(questions).items():
            x = np.unique(np.concatenate([source.levels(window)[0] for window in windows]))
            values, log2_n = run(source.way.at(x), source)
            chances = Cdf.split(values, x.size)
            for window in windows:
                window.curve = source.curve(window, x, chances, log2_n)
                window.undefined = float(chances.undefined.mean())
        for question in questions:
            question.update()

    def _moments(self) -> tuple[Value, Value, str]:
        weight, missing = moments.tail_weight(self.problem), Value(np.nan, np.nan)
        if weight >= moments.DOUBTFUL:
            self.study.warn(
                "the output's tails are so heavy that its mean and sd may not exist, as for a ratio whose divisor can "
                "be 0. They are left empty; the quantiles and intervals hold."
            )
            return missing, missing, "none"
        budget = self.budget.times(MOMENTS_SHARE)
        best, log2_n = winner(moments.candidates(self.problem), moments.MomentJudge(self.problem), self.pilots, budget)
        mean, sd = best.answers(self.run(best, log2_n, "moments"), log2_n)
        if 2 * weight >= moments.DOUBTFUL:
            sd = missing
            self.study.warn(
                "the output's tails are so heavy that its sd may not exist, so it is left empty, and the mean's "
                "standard error may be too small."
            )
        elif 2 * weight >= moments.UNSTEADY:
            self.study.warn("the output's tails are so heavy that the standard error of its sd may be too small.")
        return mean, sd, best.name

    def _check(self, mean: Value) -> None:
        """The bulk faces a plain sample, and each tail two other routes to it."""
        windows = _by_source(self.questions)
        plain = self.study.guard_sample(self.experiment.replications << self.bulk.log2_n)
        curves = [window.curve for own in windows.values() for window in own if hasattr(window, "curve")]
        self.objections += guard.against_frequencies(curves, plain)
        self.objections += guard.against_the_mean(mean, plain)
        for source in self._tail_sources():
            self.objections += tails.objections(self.study, self.pilots, source, windows[source][0])

    def _warn(self) -> None:
        coverage = f"{100 * self.experiment.coverage:.10g} %"
        named = [
            (f"the quantile at p = {p:.15g}", q) for p, q in zip(self.experiment.quantiles, self.quantiles, strict=True)
        ]
        for name, quantile in [*named, *((f"an end of the symmetric {coverage} interval", q) for q in self.symmetric)]:
            if not quantile.supported:
                self.study.warn(
                    f"the sample cannot support {name}: {to_precision(*quantile.answer)} is only the nearest level "
                    "that was reached. Raise --log2-n."
                )
        if not self.shortest.unique and (self.shortest.has_far_rivals or self.shortest.is_level):
            self.study.warn(
                f"other {coverage} intervals are as short as the shortest, as far as the sample shows. "
                "The standard errors of its ends span them."
            )

    def _probabilities(self) -> pd.DataFrame:
        rows = []
        for x, threshold in zip(self.experiment.thresholds, self.thresholds, strict=True):
            smaller, se = threshold.answer
            below, above = (smaller, 1 - smaller)[:: -threshold.side]
            rows.append((x, below, above, se))
        return pd.DataFrame(rows, columns=["x", "below", "above", "se"], dtype=float)


def _by_source(questions: Sequence[Question]) -> dict[Source, list[Window]]:
    windows: dict[Source, list[Window]] = {}
    for question in questions:
        for window in question.windows():
            assert isinstance(window.source, Source)
            windows.setdefault(window.source, []).append(window)
    return windows


def _table(labels: dict, answers: Sequence[Value], name: str) -> pd.DataFrame:
    values, errors = np.array(answers, float).reshape(-1, 2).T
    return pd.DataFrame(labels | {name: values, "se": errors})


def _route(source: Source) -> Route:
    return Route(
        serves=source.name,
        method="conditioning" if source.way.conditioning.hidden.size else "counting",
        description=source.way.name,
        n=1 << source.log2_n,
    )


def _atom(threshold: Threshold) -> Atom:
    """Its chance is the cdf's step."""
    curve = threshold.window.curve
    steps = curve.chances[:, -1] - curve.chances[:, 0]
    se = 0.0 if curve.exact else max(steps.std(ddof=1) / np.sqrt(steps.size), curve.floor[-1])
    return Atom(x=float(curve.x[-1]), chance=float(steps.mean()), se=float(se))
