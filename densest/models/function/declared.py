"""Roots of a Python function in an input that its author declares monotone."""

from collections.abc import Iterator

import numpy as np

from densest.arrays import Array, Interval
from densest.errors import ConfigError, ModelError, Refusal
from densest.models.base import Model, Roots
from densest.models.brackets import LADDER, Stretches, crossings, ladder, monotone_roots, operations


class DeclaredSection:
    """Roots in an input that is declared monotone. Every ladder that is climbed checks the declaration again."""

    how = "numerical root"

    def __init__(self, model: Model, j: int, sign: int, interval: Interval) -> None:
        self.model, self.j, self.law = model, j, model.inputs.laws[j]
        self.name, self.sign, self.interval = model.inputs.names[j], sign, interval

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
        if not np.array_equal(self.model.evaluate(y), self.model.evaluate(y)):  # too faint for the first probe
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
