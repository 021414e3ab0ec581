"""What the histogram and the KDE share: a bandwidth, chosen as Ben Abdellah, L'Ecuyer, Owen and Puchhammer do."""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.polynomial.hermite_e import hermeval

from densest.arrays import Array
from densest.estimators.base import Estimator, Problem, Trial

PILOT_RANDOMIZATIONS = 16
SPREAD = np.sqrt(2) ** (np.arange(6) - 2.5)  # the bandwidths of a pilot, about their center


class Smoother(Estimator):
    """MISE ≈ C·n^−β·h^−δ + B·h^α. The class attributes are those of the paper's Table 1."""

    unbiased = False
    alpha: int
    variance_constant: float
    bias_constant: float
    least_steps: float  # in a bandwidth, for the steps of a rounded output not to show
    bandwidths: dict[int, Array]  # for each log2 n; a pilot has several, and returns a density for each

    def __init__(self, problem: Problem) -> None:
        self.interval, self.width, self.x = problem.interval, problem.width, problem.x
        self.atoms, self.mc_rate, self.cost = np.array(list(problem.atoms)), self.alpha / (self.alpha + 1), 20.0
        outputs = problem.outputs[~np.isin(problem.outputs, self.atoms)]
        inside = outputs[(self.interval[0] <= outputs) & (outputs <= self.interval[1])]
        self.mass = inside.size / problem.outputs.size
        self.extremes = outputs[[0, min(30, outputs.size - 1)]], outputs[[-1, -min(31, outputs.size)]]
        # Lengths are in units of `unit` in here, so that their high powers stay within range.
        self.unit = float(np.subtract(*np.quantile(outputs, [0.84, 0.16])) / 2 or np.ptp(outputs))
        ends = np.array(self.interval) / self.unit
        step = problem.resolution / self.unit
        self.narrowest = self.least_steps * step
        rough = roughness(outputs / self.unit, problem.outputs.size, ends, self.alpha // 2, step)
        self.bias = self.bias_constant * rough

    @abstractmethod
    def prepare(self) -> None:
        """Make ready for `bandwidths`, which this may round."""

    def continuous(self, x: Array) -> Array:
        """The outputs that are not atoms, which would show as spikes of density."""
        return x[~np.isin(x, self.atoms)] if self.atoms.size else x

    def at(self, bandwidths: dict[int, Array]) -> Self:
        other = copy.copy(self)
        other.bandwidths = bandwidths
        other.prepare()
        return other

    def bandwidth(self, log2_n: int) -> float:
        return float(self.bandwidths[log2_n][0])

    def asymptotic_isb(self, log2_n: int) -> float:
        return self.bias * (self.bandwidth(log2_n) / self.unit) ** self.alpha / self.unit

    def _optimum(self, log2_n: float, constant: float, beta: float, delta: float) -> float:
        best = (constant * delta / (self.alpha * self.bias) * 2.0 ** (-beta * log2_n)) ** (1 / (self.alpha + delta))
        return min(max(best, self.narrowest), 1.0, self.width / self.unit)

    def _fit(self, trial: Trial, levels: Sequence[int], law: tuple[float, float, float]) -> tuple[float, float, float]:
        """(C, β, δ) from pilots, whose bandwidths move until they hold the optimum."""
        levels = range(min(levels[0], max(levels[-1] - 3, 0)), levels[-1] + 1)
        for attempt in range(4):
            center = self._optimum((levels[0] + 3 * levels[-1]) / 4, *law)
            pilot = self.at(dict.fromkeys(levels, center * self.unit * SPREAD))
            (values,) = trial([pilot], levels, PILOT_RANDOMIZATIONS, f"bandwidth {attempt}")
            iv = self.width * self.unit * values.var(axis=0, ddof=1).reshape(len(levels), SPREAD.size, -1).mean(axis=2)
            log_n, log_h = np.meshgrid(levels, np.log2(pilot.bandwidths[levels[0]] / self.unit), indexing="ij")
            if not (iv > 0).all():
                break
            design = np.column_stack([np.ones(iv.size), -log_n.ravel(), -log_h.ravel()])
            (log_constant, beta, delta), _, rank, _ = np.linalg.lstsq(design, np.log2(iv).ravel())
            if rank < 3 or beta <= 0 or delta <= 0:
                break
            law = 2**log_constant, beta, delta
            if SPREAD[0] <= self._optimum(levels[-1], *law) / center <= SPREAD[-1]:
                break
        return law

    def tuned(self, trial: Trial, levels: Sequence[int]) -> Self:
        law = self.variance_constant * self.mass, 1.0, 1.0
        if not trial.independent:
            law = self._fit(trial, levels, law)
        found = self.at({level: np.array([self.unit * self._optimum(level, *law)]) for level in levels})
        fitted = {"C": law[0] * self.unit ** (law[2] - 1), "beta": law[1], "delta": law[2]}
        fitted |= {"B": np.exp(np.log(self.bias) - (self.alpha + 1) * np.log(self.unit))}
        found.choice = self.choice | {key: float(f"{value:.4g}") for key, value in fitted.items() if np.isfinite(value)}
        return found


def roughness(outputs: Array, size: int, ends: Array, order: int, resolution: float) -> float:
    """A plug-in estimate of ∫ (f^(order))² between the ends, from part of a sample of this size with a spread of 1.

    The pilot bandwidth shrinks until sampling noise makes up a twentieth of the estimate.
    """
    t = np.arange(-40, 41) / 8
    shape = hermeval(t, np.eye(order + 1)[order]) * np.exp(-t * t / 2) / np.sqrt(2 * np.pi)
    estimate = 0.0
    for g in 2.0 ** -np.arange(0, 12, 0.25):
        step = g / 8
        low, high = max(ends[0], outputs[0] - 5 * g), min(ends[1], outputs[-1] + 5 * g)
        if (high - low) / step > 2**18:  # far tails are flat
            middle = np.clip(np.median(outputs), low, high)
            low, high = max(low, middle - 2**17 * step), min(high, middle + 2**17 * step)
        cells = max(1, round((high - low) / step))
        counts = np.diff(np.searchsorted(outputs, low + step * np.arange(-40, cells + 41))) / size
        kernel = shape / g ** (order + 1)
        estimate = (high - low) * np.mean(np.convolve(counts, kernel, "valid") ** 2)
        if (high - low) * np.mean(np.convolve(counts, kernel**2, "valid")) / size > estimate / 20:
            break
        if g < 4 * resolution:  # any narrower, and it would measure the steps of a rounded output
            break
    return max(float(estimate), 1e-30)
