"""Which figures each kind of result has."""

from densest.report.figures import estimate
from densest.report.figures.canvas import drawn
from densest.store.results import Estimate, Results, Stored


def pictures(results: Stored, form: str) -> dict[str, bytes]:
    """Every figure of these results, as files of this form by name."""
    if isinstance(results, Estimate):
        files = {"estimate": drawn(estimate.estimate, results, form)}
    else:
        from densest.report.figures import comparison, network  # NetworkX would slow every estimate

        assert isinstance(results, Results)
        drawings = {"density": comparison.density, "mise": comparison.mise, "network": network.network}
        files = {name: drawn(draw, results, form) for name, draw in drawings.items()}
    return {f"{name}.{form}": data for name, data in files.items() if data}
