"""What every method is given: a model, the points at which its density is wanted, and a first look at its output."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from densest.arrays import Array, Interval
from densest.errors import Refusal
from densest.kernels.bins import Edges
from densest.models.base import Model, Sample


@dataclass(kw_only=True)
class Problem:
    """The pilot's points serve no estimate."""

    model: Model
    interval: Interval
    x: Array  # the evaluation points, sorted
    shown: Array  # x as it is reported, which may be a hair away
    pilot: Sample
    outputs: Array  # a larger pilot sample of X, sorted
    atoms: dict[float, float]  # the values in the interval that X takes with a positive chance
    resolution: float  # the fine step to which X is rounded, or 0

    @property
    def width(self) -> float:
        return self.interval[1] - self.interval[0]

    @cached_property
    def edges(self) -> Edges:
        return Edges(self.x)

    @cached_property
    def hits(self) -> Array:
        """Which pilot samples fall in the interval."""
        return (self.interval[0] <= self.pilot.x) & (self.pilot.x <= self.interval[1])

    def check_inputs(self, rows: Sequence[int]) -> None:
        inputs = self.model.inputs
        if fixed := [j for j in rows if j not in inputs.laws]:
            raise Refusal(f"{inputs.named(fixed)} is constant, and has no density to work with. Name random inputs.")
        if idle := sorted(set(rows) - set(self.model.used)):
            raise Refusal(f"the output does not depend on {inputs.named(idle)}. Name inputs that it depends on.")
