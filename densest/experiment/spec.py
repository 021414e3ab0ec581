"""An experiment, as the config describes it."""

from dataclasses import dataclass
from typing import Any

from densest.arrays import Interval
from densest.estimators.base import Method, Options
from densest.models.base import Model
from densest.points import PointSet


@dataclass
class Request:
    label: str
    method: Method
    options: Options


@dataclass
class Experiment:
    title: str
    model: Model
    interval: Interval | None
    requests: list[Request]
    points: dict[str, PointSet]  # by label
    levels: range  # of log2 n
    replications: int
    eval_points: int
    seed: int
    config: dict[str, Any]  # resolved, for the record
    sources: str | None  # a digest of the files that the config names; None if the model came as an object
