"""Which figures each kind of result has."""

from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from densest.report import ESTIMATE_FIGURES, RUN_FIGURES
from densest.report.figures import comparison, estimate, network
from densest.report.figures.canvas import drawn
from densest.store.results import Estimate, Stored


def pictures(results: Stored) -> dict[str, bytes]:
    """Every figure of these results, as PNG files by name."""
    drawings: dict[str, Callable[[Any], Figure | None]] = {
        "density": comparison.density,
        "mise": comparison.mise,
        "network": network.network,
        "estimate": estimate.estimate,
    }
    names = ESTIMATE_FIGURES if isinstance(results, Estimate) else RUN_FIGURES
    files = {f"{name}.png": drawn(drawings[name], results) for name in names}
    return {name: data for name, data in files.items() if data}
