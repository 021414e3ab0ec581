"""Figures, drawn with Matplotlib straight into files."""

import os
import sys
from contextlib import suppress


def _import_matplotlib() -> None:
    """It refuses to load if MPLBACKEND names a backend that is not installed, as Jupyter's may not be.

    No figure here needs one, so that is set only afterwards, for whatever else this process draws.
    """
    if "matplotlib" in sys.modules or "MPLBACKEND" not in os.environ:
        return
    backend = os.environ.pop("MPLBACKEND")
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = backend


_import_matplotlib()
