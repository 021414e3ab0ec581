"""One call of `run` or `estimate`, from its configs to its stored results."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import TypeVar

from densest import limits, stored
from densest.config.load import Config
from densest.errors import ConfigError
from densest.experiment import cluster
from densest.experiment import folder as folders
from densest.experiment.checkpoint import Checkpoint
from densest.experiment.environment import reproducible
from densest.experiment.estimate import estimate
from densest.experiment.results import Estimate, Results
from densest.experiment.run import run
from densest.experiment.schedule import Progress, Schedule, Threads, no_progress
from densest.experiment.study import Study

R = TypeVar("R", Results, Estimate)
TOLERANCE_START, TOLERANCE_CAP = 10, 22  # of log2 n
RANGES = {
    "seed": (0, 2**128 - 1),
    "replications": (2, limits.REPLICATIONS),
    "log2_n": (1, limits.LOG2_N),
    "max_log2_n": (1, limits.LOG2_N),
    "workers": (1, limits.WORKERS),
}


@dataclass
class Session:
    out: Path | None = None
    seed: int | None = None
    replications: int | None = None
    log2_n: int | None = None
    max_log2_n: int | None = None
    workers: int | None = None
    scheduler: str | None = None
    progress: Progress = no_progress

    def __post_init__(self) -> None:
        for name, (low, high) in RANGES.items():
            if (value := getattr(self, name)) is not None:
                if not (isinstance(value, Integral) and low <= int(value) <= high):
                    raise ConfigError(
                        f"{name} must be a whole number from {low} to the limit of {high:,}; got {value}."
                    )
                setattr(self, name, int(value))

    def run(self, configs: Sequence[Config]) -> Iterator[Results]:
        return self._each(configs, "run", self.max_log2_n, run)

    def estimate(self, config: Config, tolerance: float | None) -> Estimate:
        if tolerance is not None and not (isinstance(tolerance, Real) and 0 < tolerance < 1):
            raise ConfigError(f"the tolerance is a fraction of the density's peak, such as 0.001; got {tolerance}.")
        if self.log2_n and self.max_log2_n and self.log2_n > self.max_log2_n:
            raise ConfigError("log2_n is above max_log2_n. Lower it, or raise the cap.")
        cap = self.max_log2_n or max(TOLERANCE_CAP, self.log2_n or 0)
        start = min(self.log2_n or TOLERANCE_START, cap)
        with config._located():
            log2_n = self.log2_n or min(config._experiment(True).levels[-1], self.max_log2_n or limits.LOG2_N)
        work = partial(estimate, tolerance=tolerance and float(tolerance), start=start, cap=cap)
        (found,) = self._each([config], "estimate", log2_n, work)
        return found

    def _each(
        self, configs: Sequence[Config], command: str, log2_n: int | None, work: Callable[[Study, Schedule], R]
    ) -> Iterator[R]:
        """Every refusal, of every config, comes before the first randomization."""
        places = [self.out and self.out / config.name for config in configs]
        for k, place in enumerate(places):
            if place:
                if place.name.casefold() in (other.name.casefold() for other in places[:k] if other):
                    raise ConfigError(f"two configs would both write to {place}. Rename one, or run them apart.")
                folders.require_writable(place)
        with ExitStack() as stack:
            stack.enter_context(reproducible())
            executor = None if self.scheduler is None else stack.enter_context(cluster.connect(self.scheduler))
            studies = []
            for config in configs:
                with config._located():
                    experiment = config._experiment(command == "estimate", self.seed, self.replications, log2_n)
                    studies.append(Study(experiment, evenly=command == "estimate"))
            for place in filter(None, places):
                stack.enter_context(folders.locked(place))
            checkpoints = []
            for config, study, place in zip(configs, studies, places, strict=True):
                checkpoint = None
                if place and study.experiment.sources is not None:
                    checkpoints.append(
                        checkpoint := Checkpoint(place / f".densest-{command}-checkpoint", study.identity())
                    )
                with config._located():
                    results = work(study, Schedule(Threads(self.workers), executor, checkpoint, self.progress))
                if place:
                    stored.save(place, results)
                yield results
            for checkpoint in checkpoints:  # only now, so that a later config's interruption loses none of this work
                checkpoint.remove()
