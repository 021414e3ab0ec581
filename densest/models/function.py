"""A model that is a Python function: a black box, except for the monotonicity that its author declares."""

import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from densest.arrays import Array, Interval
from densest.distributions.inputs import Inputs
from densest.errors import ConfigError, ModelError, Refusal
from densest.models.base import Model, Roots, Sample
from densest.models.brackets import LADDER, Stretches, crossings, ladder, monotone_roots, operations

_ONE_AT_A_TIME = threading.Lock()  # a function that keeps scratch space would give wrong numbers on two threads


class PythonModel(Model):
    def __init__(
        self, inputs: Inputs, function: Callable[..., Any], increasing: Sequence[str], decreasing: Sequence[str]
    ) -> None:
        self.inputs, self.function = inputs, function
        self.used, self.cost = list(inputs.laws), 20.0 * len(inputs)
        self.signs: dict[int, int] = {}
        for key, names, sign in (("increasing", increasing, 1), ("decreasing", decreasing, -1)):
            for name in names:
                j = inputs.index(name, (key,))
                if self.signs.setdefault(j, sign) != sign:
                    raise ConfigError(f"{name} is declared both increasing and decreasing. Keep one.", (key,))

    def _call(self, y: Array) -> Array:
        with _ONE_AT_A_TIME, np.errstate(all="ignore"):
            return np.array(self.function(**dict(zip(self.inputs.names, y.copy(), strict=True))))

    def compute(self, y: Array) -> Array:
        if not y.size:
            return np.empty(0)
        try:
            x = self._call(y)
        except (Exception, SystemExit) as error:
            raise self._explain(error, y) from error
        if x.shape != y.shape[1:] or x.dtype.kind not in "fiub":
            raise ModelError(
                f"the model returns {x.dtype} values of shape {x.shape} for {y.shape[1]} samples, the first at "
                f"{self.show(y[:, 0])}. It must return one real number for each sample."
            )
        return x.astype(float)

    def _raises(self, y: Array) -> bool:
        try:
            self._call(y)
        except (Exception, SystemExit):
            return True
        return False

    def _explain(self, error: BaseException, y: Array) -> ModelError:
        """Halve the block down to one sample that makes the function raise."""
        while y.shape[1] > 1 and (half := next(filter(self._raises, np.array_split(y, 2, axis=1)), None)) is not None:
            y = half
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = "" if frame.filename == __file__ else f" ({Path(frame.filename).name}, line {frame.lineno})"
        where = "at" if y.shape[1] == 1 else "for arrays (it gets one per input, by keyword) that start with"
        return ModelError(f"the model raises {type(error).__name__}: {error}{place} {where} {self.show(y[:, 0])}.")

    def hidden_sets(self, interval: Interval, pilot: Sample) -> list[list[int]]:
        declared = [j for j in self.used if j in self.signs]
        if not declared:
            raise Refusal(
                "a Python function has a CDE only for inputs in which it is strictly monotone. "
                "If there are any, list them under `increasing` or `decreasing`."
            )
        return [[j] for j in self.by_influence(declared, pilot)]

    def conditional(self, hidden: Sequence[int], interval: Interval, pilot: Sample) -> "DeclaredSection":
        if len(hidden) != 1:
            raise Refusal("the CDE of a Python function hides one input. Name one.")
        if hidden[0] not in self.signs:
            raise Refusal(
                f"{self.inputs.named(hidden)} is not declared monotone, so a root could be missed. "
                "If the function is strictly monotone in it, list it under `increasing` or `decreasing`."
            )
        section = DeclaredSection(self, hidden[0], interval)
        section.probe(pilot.y[:, :512])
        return section


class DeclaredSection:
    """Roots in an input that is declared monotone. Every ladder that is climbed checks the declaration again."""

    how = "numerical root"

    def __init__(self, model: PythonModel, j: int, interval: Interval) -> None:
        self.model, self.j, self.law = model, j, model.inputs.laws[j]
        self.name, self.sign, self.interval = model.inputs.names[j], model.signs[j], interval

    def cost(self, points: int) -> float:
        return operations(self.model.cost, points, by_series=True)

    def _h(self, t: Array, y: Array) -> Array:
        moved = y.copy()
        moved[self.j] = t
        return self.model.evaluate(moved)

    def _climb(self, scores: Array, y: Array) -> Stretches:
        found = ladder(self._h, self.law.from_normal(scores)[:, None], y)
        rise = self.sign * (found.h1 - found.h0)
        falls = rise < -1e-12 * np.maximum(np.abs(found.h0), self.interval[1] - self.interval[0])
        # In the far tails a function may saturate in floating point; elsewhere a tie is an atom.
        central = np.repeat(np.abs(scores[1:] + scores[:-1]) < 8.5, y.shape[1])
        flat = central & (rise == 0) & (self.interval[0] <= found.h0) & (found.h0 <= self.interval[1])
        for wrong in (falls & central, falls, flat):
            if wrong.any():
                k = int(np.argmax(wrong))
                key, point = "increasing" if self.sign > 0 else "decreasing", y[:, found.sample[k]].copy()
                point[self.j] = found.t0[k]
                raise (Refusal if wrong is flat else ConfigError)(  # a tie may be rounding, and so no false word
                    f"the function is not strictly {key} in {self.name}, as declared: it is {found.h0[k]:.9g} at "
                    f"{self.model.show(point)}, and {found.h1[k]:.9g} with {self.name} = {found.t1[k]:.9g}. "
                    f"Remove {self.name} from `{key}`, or truncate it with `lower` and `upper`.",
                    ("model", key),
                )
        return found

    def probe(self, y: Array) -> None:
        """Sampling cannot prove the declaration, but it can refute it, and show whether differences give a slope."""
        if not np.array_equal(self.model.evaluate(y), self.model.evaluate(y)):
            raise Refusal("the function gives different outputs for the same inputs. Make each random draw an input.")
        try:
            self._climb(np.linspace(LADDER[0], LADDER[-1], 257), y)
        except ModelError as error:
            raise Refusal(f"a root may lie anywhere in the range of {self.name}, and {error}") from None
        coarse, fine = self.slope(y), self.slope(y, 0.3e-5)
        if np.mean(np.abs(coarse - fine) > 1e-6 * np.maximum(coarse, np.median(coarse))) > 0.02:
            raise Refusal(
                f"the function is too rough in {self.name} to differentiate. "
                "Does it round, work in single precision, or stop a solver early?"
            )

    def slope(self, y: Array, step: float = 1e-5) -> Array:
        """A central difference. Its step is short near an edge, and longer where rounding would swamp it."""
        t, (low, high), scale = y[self.j], self.law.inside, self.law.scale

        def difference(reach: Array, chosen: Array | slice) -> tuple[Array, Array, Array]:
            left, right = np.maximum(t[chosen] - reach, low), np.minimum(t[chosen] + reach, high)
            level = self._h(left, y[:, chosen])
            return np.abs(self._h(right, y[:, chosen]) - level), right - left, np.abs(level)

        reach = np.maximum(step * np.minimum(scale, np.minimum(t - low, high - t)), 4 * np.spacing(np.abs(t)))
        rise, run, level = difference(reach, slice(None))
        wanted = step / 100 * (level + self.interval[1] - self.interval[0])
        faint = np.flatnonzero(rise < wanted)
        longer = np.minimum(
            reach[faint] * wanted[faint] / np.maximum(rise[faint], 1e-9 * wanted[faint]), 100 * step * scale
        )
        rise[faint], run[faint], _ = difference(longer, faint)
        return rise / run

    def roots(self, y: Array, x: Array) -> Iterator[Roots]:
        return monotone_roots(self._h, np.array(self.law.bulk), y, x, self.search)

    def search(self, y: Array, x: Array) -> Roots:
        sample, point, at, residual = crossings(self._h, self._climb(LADDER, y), y, x)
        solved = y.take(sample, axis=1)
        solved[self.j] = at
        jump = np.abs(residual) > 1e-7 * (x[-1] - x[0]) + 1e-13 * np.abs(x).max()
        return Roots(sample, point, at, np.where(jump, np.inf, self.slope(solved)))
