"""The Python function as a model."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from densest.arrays import Array, Interval
from densest.distributions.inputs import Inputs
from densest.errors import ConfigError, Refusal
from densest.models.base import Model, Sample
from densest.models.function import probe
from densest.models.function.declared import DeclaredSection

OPERATIONS_PER_INPUT = 20.0  # a guess: nothing is known of the function, and no choice may depend on a timing
PROBED = 512  # pilot samples on which a declaration is tested before the run


class PythonModel(Model):
    def __init__(
        self, inputs: Inputs, function: Callable[..., Any], increasing: Sequence[str], decreasing: Sequence[str]
    ) -> None:
        self.inputs = inputs
        self.function = function
        self.used = list(inputs.laws)
        self.cost = OPERATIONS_PER_INPUT * len(inputs)
        self.signs: dict[int, int] = {}
        for key, names, sign in (("increasing", increasing, 1), ("decreasing", decreasing, -1)):
            for name in names:
                j = inputs.index(name, (key,))
                if self.signs.setdefault(j, sign) != sign:
                    raise ConfigError(f"{name} is declared both increasing and decreasing. Keep one.", (key,))

    @cached_property
    def _reading(self) -> probe.Reading:
        return probe.read(self.function, self.inputs)

    def is_noisy(self) -> bool:
        return self._reading.noisy

    def cautions(self) -> list[str]:
        return self._reading.warnings

    def compute(self, y: Array) -> Array:
        return self._reading.call(y).astype(float) if y.size else np.empty(0)

    def _require_repeatable(self) -> None:
        if self.is_noisy():
            raise Refusal(f"the function gives different outputs for the same inputs. {probe.NOISE_REMEDY}")

    def hidden_sets(self, interval: Interval, pilot: Sample) -> list[list[int]]:
        self._require_repeatable()
        declared = [j for j in self.used if j in self.signs]
        if not declared:
            raise Refusal(
                "a Python function has a CDE only for inputs in which it is strictly monotone. "
                "If there are any, list them under `increasing` or `decreasing`."
            )
        return [[j] for j in self.by_influence(declared, pilot)]

    def conditional(self, hidden: Sequence[int], interval: Interval, pilot: Sample) -> DeclaredSection:
        self._require_repeatable()
        if len(hidden) != 1:
            raise Refusal("the CDE of a Python function hides one input. Name one.")
        (j,) = hidden
        if j not in self.signs:
            raise Refusal(
                f"{self.inputs.names[j]} is not declared monotone, so a root could be missed. "
                "If the function is strictly monotone in it, list it under `increasing` or `decreasing`."
            )
        section = DeclaredSection(self, j, self.signs[j], interval)
        section.probe(pilot.y[:, :PROBED])
        return section
