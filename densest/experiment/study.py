"""What `run` and `estimate` share: the problem, its candidates, and the record that goes with the results."""

import hashlib
import json
import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from densest.arrays import Array
from densest.experiment import prepare
from densest.experiment.environment import versions
from densest.experiment.guard import Guard
from densest.experiment.prepare import Choice
from densest.experiment.results import FORMAT
from densest.experiment.schedule import Pilots, Threads
from densest.experiment.spec import Experiment

log = logging.getLogger("densest")


class Study:
    """Building one makes every refusal, and simulates only a small pilot."""

    def __init__(self, experiment: Experiment, evenly: bool) -> None:
        self.experiment = experiment
        self.problem = prepare.pose(experiment, evenly)
        self.candidates = prepare.candidates(experiment, self.problem)
        self.warnings: list[str] = []
        self.warn(*prepare.problem_warnings(self.problem))

    def warn(self, *messages: str) -> None:
        for message in messages:
            self.warnings.append(message)
            log.warning(message)

    def pilots(self, points: str, threads: Threads) -> Pilots:
        return Pilots(self.problem.model, self.experiment.points[points], self.experiment.seed, threads)

    def identity(self) -> str:
        """All that the randomizations depend on. The pilot's outputs reveal a change in any file that a model reads."""
        outputs = hashlib.sha256(self.problem.outputs.tobytes()).hexdigest()
        return json.dumps([self.experiment.config, self.experiment.sources, versions(), outputs])

    def record(self, choices: Sequence[Choice], estimates: Sequence[Array], log2_n: int) -> dict[str, Any]:
        """Put each choice's estimates (randomization, point) to the bias guard, and say how the results came about."""
        experiment, entries = self.experiment, []
        guarded = sum(choice.estimator.unbiased for choice in choices)
        guard = Guard(self.problem, experiment.seed, log2_n, experiment.replications, guarded) if guarded else None
        for choice, values in zip(choices, estimates, strict=True):
            self.warn(*choice.warnings())
            unseen = choice.estimator.unseen(values.mean(axis=0).max(), len(values) << log2_n)
            if unseen > 2 * values.std(axis=0).max() / np.sqrt(len(values)):
                self.warn(
                    f"{choice.title} gives part of the density in spikes too rare to be sampled. Its standard errors "
                    "allow for that, but a MISE does not. Hide inputs with more spread."
                )
            verdict: dict[str, Any] = {"guard": "not applicable"}
            if guard and choice.estimator.unbiased:
                objection = guard.objection(values)
                verdict = {"guard": "failed", "objection": objection} if objection else {"guard": "passed"}
            entries.append(choice.record() | verdict)
        return {
            "format": FORMAT,
            "title": experiment.title,
            "config": experiment.config | {"interval": list(self.problem.interval)},
            "choices": entries,
            "warnings": self.warnings,
            "versions": versions(),
        }
