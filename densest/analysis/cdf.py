"""The cdf and the quantiles, from the frequencies of X in the same randomizations as the density."""

import numpy as np
import pandas as pd

from densest.arrays import Array
from densest.estimators.base import Statistic
from densest.estimators.problem import Problem
from densest.kernels.bins import Edges
from densest.models.base import Sample

PROBABILITIES = (0.05, 0.1, 0.5, 0.8, 0.9, 0.95)


class EmpiricalCdf(Statistic):
    """At the evaluation points, and at a fine mesh of pilot values around each quantile."""

    name = "cdf"

    def __init__(self, problem: Problem) -> None:
        outputs, self.x = problem.outputs, problem.shown
        window = np.linspace(-8, 8, 257) * 0.5 / np.sqrt(outputs.size)  # 8 of the pilot's largest standard errors
        mesh = outputs[(np.add.outer(PROBABILITIES, window) * outputs.size).astype(int).ravel()]
        ties = mesh[np.searchsorted(outputs, mesh, "right") - np.searchsorted(outputs, mesh) > 1]
        self.edges = Edges(np.unique(np.concatenate([self.x, mesh, np.nextafter(ties, -np.inf)])))

    def start(self) -> Array:
        return np.zeros(self.edges.values.size + 1)

    def add(self, sums: Array, sample: Sample) -> None:
        sums += np.bincount(sample.bins(self.edges), minlength=sums.size)

    def finish(self, sums: Array, log2_n: int) -> Array:
        return np.cumsum(sums[:-1]) / 2.0**log2_n

    def at_points(self, values: Array) -> Array:
        return values.mean(axis=0)[np.searchsorted(self.edges.values, self.x)]

    def quantiles(self, values: Array, log2_n: int) -> pd.DataFrame:
        """Invert the mean cdf, and carry its standard error through the inverse (Woodruff's method)."""
        mesh, cdf = self.edges.values, values.mean(axis=0)
        quantiles = np.interp(PROBABILITIES, cdf, mesh)
        above = np.clip(np.searchsorted(cdf, PROBABILITIES), 1, mesh.size - 1)
        on_atom = np.nextafter(mesh[above - 1], np.inf) == mesh[above]
        quantiles = np.where(on_atom, mesh[above], quantiles)
        spread = np.interp(quantiles, mesh, values.std(axis=0, ddof=1))
        se = np.maximum(spread, 0.3 / 2**log2_n) / np.sqrt(len(values))  # a count cannot resolve less than a point
        reach = np.maximum(2 * se, 1e-3)
        slope = (np.interp(PROBABILITIES + reach, cdf, mesh) - np.interp(PROBABILITIES - reach, cdf, mesh)) / (
            2 * reach
        )
        return pd.DataFrame({"p": PROBABILITIES, "quantile": quantiles, "se": se * slope})
