"""What `run` and `estimate` share: the problem, its candidates, and the record that goes with the results."""

import hashlib
import json
import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from densest.analysis.band import hides_spikes
from densest.analysis.guard import Guard
from densest.arrays import Array
from densest.config.experiment import Experiment
from densest.engine.environment import versions
from densest.engine.schedule import Pilots, Threads
from densest.engine.streams import generator, plain_outputs
from densest.errors import Refusal
from densest.estimators.base import Estimator
from densest.estimators.budget import Budget
from densest.estimators.judges import DensityJudge
from densest.estimators.race import Entry, race
from densest.estimators.rare.region import explore
from densest.estimators.rare.spanning import spanning
from densest.store.record import FORMAT, Choice, Rank, Record, Settings
from densest.workflows.pose import LEAST_CHANCE, Grid, pose, warnings_about

log = logging.getLogger("densest")

# Sizes are log2. The guard's plain sample is as large as the run within these bounds, but draws about 2^25 inputs
# at most, or for a large model it would take longer than the run: unless that leaves under 2^13 samples.
GUARD_SIZES = (16, 20)
GUARD_NUMBERS, GUARD_FEWEST = 25, 13
TAIL = 1e-3  # a chance beyond which plain points are too few for a band to hold


@dataclass
class Pick:
    """The estimator that a label stands for with one point set, and the race that it won, if any."""

    label: str
    points: str
    estimator: Estimator
    ranking: list[Rank]

    @property
    def title(self) -> str:
        return f"{self.label} with {self.points}"


def rank(entry: Entry[Estimator]) -> Rank:
    return Rank(
        estimator=entry.racer.name,
        predicted_neg_log2_mise=round(entry.bits, 2),
        operations=round(entry.racer.cost),
        pilot_log2_n=entry.pilot_log2_n,
    )


class Study:
    """Building one makes every refusal, and simulates only a small pilot."""

    def __init__(self, experiment: Experiment, grid: Grid) -> None:
        self.experiment = experiment
        self.problem = pose(experiment, grid)
        self.candidates: dict[str, list[Estimator]] = {}  # for each label, the estimators that it may stand for
        for k, request in enumerate(experiment.requests):
            log.debug(f"Finding where {request.label} applies")
            try:
                self.candidates[request.label] = request.method.candidates(self.problem, request.options)
            except Refusal as refusal:
                raise Refusal(f"{request.label} does not apply: {refusal}", ("estimators", k)) from None
        self.automatic = [request.label for request in experiment.requests if request.method.automatic]
        self._guard_sample = np.empty(0)
        self.warnings = list(experiment.warnings)
        self.warn(*warnings_about(self.problem))
        self.reached = False
        if self.problem.tail:
            self.reach_the_ends()

    def reach_the_ends(self) -> None:
        """Put the unbiased estimators on weighted points, if the interval runs into a tail."""
        problem = self.problem
        if self.reached or not any(field[0].unbiased for field in self.candidates.values()):
            return
        self.reached = True
        low, high = problem.model.support()
        x = problem.x[(low < problem.x) & (problem.x < high)]
        regions = [problem.tail] if problem.tail else []
        for side, start in zip((-1, 1), np.quantile(problem.outputs, [TAIL, 1 - TAIL]), strict=True):
            beyond = side * x[side * x > side * start]
            if beyond.size > 1:  # one point alone is at an edge, as a rule
                rng = generator(self.experiment.seed, f"interval's end {side}")
                regions.append(explore(problem.model, side, rng, level=beyond.max(), chance=LEAST_CHANCE))
        if found := [region for region in regions if region.found]:
            for field in self.candidates.values():
                field[:] = [spanning(problem, estimator, found, holds_bulk=not problem.tail) for estimator in field]

    def warn(self, *messages: str) -> None:
        for message in messages:
            self.warnings.append(message)
            log.warning(message)

    def pilots(self, points: str, threads: Threads) -> Pilots:
        return Pilots(self.problem.model, self.experiment.points[points], self.experiment.seed, threads)

    def race(self, labels: Sequence[str], pilots: Pilots, budget: Budget) -> list[Entry[Estimator]]:
        """These labels' candidates, best first. Those with a caveat run only if all have one."""
        log.debug("Racing the estimators in pilots")
        field = [estimator for label in labels for estimator in self.candidates[label]]
        may_widen = [estimator for label in self.automatic for estimator in self.candidates[label]]
        sound = [estimator for estimator in field if not estimator.caveats]
        return race(sound or field, DensityJudge(self.problem, may_widen), pilots, budget)

    def identity(self) -> str:
        """All that the randomizations depend on. The pilot's outputs reveal a change in any file that a model reads."""
        outputs = hashlib.sha256(self.problem.outputs.tobytes()).hexdigest()
        return json.dumps([self.experiment.config, self.experiment.sources, versions(), outputs])

    def guard_sample(self, samples: int) -> Array:
        """Plain outputs that nothing else uses, to check a result that has this many samples."""
        model = self.problem.model
        log2_size = int(np.clip(samples.bit_length() - 1, *GUARD_SIZES))
        if model.may_be_slow:
            log2_size = min(log2_size, self.problem.outputs.size.bit_length() - 1)
        affordable = max(GUARD_NUMBERS - len(model.inputs).bit_length(), GUARD_FEWEST)
        log2_size = min(log2_size, affordable)
        if self._guard_sample.size < 1 << log2_size:
            log.debug("Checking against plain sampling")
            self._guard_sample = plain_outputs(model, self.experiment.seed, "guard", log2_size)
        return self._guard_sample

    def judge(self, picks: Sequence[Pick], estimates: Sequence[Array], log2_n: int) -> list[Choice]:
        """Put each pick's estimates (randomization, point) to the bias guard, and warn of what its band may hide."""
        samples = self.experiment.replications << log2_n
        guarded = 0 if self.problem.is_discrete else sum(pick.estimator.unbiased for pick in picks)
        guard = None
        if guarded:
            guard = Guard(self.problem.x, self.guard_sample(samples), list(self.problem.atoms), samples, guarded)
        choices = []
        for pick, values in zip(picks, estimates, strict=True):
            estimator = pick.estimator
            self.warn(*(f"{pick.title} {caveat}." for caveat in estimator.caveats))
            if hides_spikes(values, log2_n, estimator.allowance):
                self.warn(
                    f"{pick.title} gives part of the density in spikes too rare to be sampled. Its standard errors "
                    "allow for that, but a MISE does not. Hide inputs with more spread."
                )
            choice = Choice(
                estimator=pick.label,
                points=pick.points,
                description=estimator.name,
                unbiased=estimator.unbiased,
                last_resort=estimator.last_resort,
                pilot=pick.ranking,
                guard="not applicable",
                **estimator.choice,
            )
            if guard and estimator.unbiased:
                choice.guard = "passed"
                if objection := guard.objection(values):
                    choice.guard = "failed"
                    choice.objection = objection
            choices.append(choice)
        return choices

    def record(self, choices: list[Choice]) -> Record:
        return Record(
            format=FORMAT,
            title=self.experiment.title,
            understood=self.experiment.understood,
            config=Settings.model_validate(self.experiment.config | {"interval": self.problem.interval}),
            choices=choices,
            warnings=self.warnings,
            versions=versions(),
        )
