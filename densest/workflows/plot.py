"""Drawing stored results into their folder: the figures, and an estimate's page."""

import logging
from collections.abc import Iterable
from pathlib import Path

from densest.errors import ConfigError, DensestError, unknown
from densest.report import FORMS, PAGE, SIGNATURE
from densest.report.plotting_process import Plotter, in_this_process
from densest.store import files
from densest.store import folder as folders
from densest.store.results import Estimate, Results, Stored
from densest.store.several import Estimates

log = logging.getLogger("densest")

HEAD = 1000  # bytes of a PNG, SVG or HTML file, within which its metadata stands


def plot(roots: Iterable[Path], form: str = "png") -> list[Path]:
    if form not in FORMS:
        raise ConfigError(unknown("format", form, FORMS))
    drawn = []
    for folder, found in files.find(roots, Results, Estimate, Estimates):
        folders.require_writable(folder)
        with folders.locked(folder):
            results = files.read(type(found), folder)  # again, as the lock now keeps them current
            drawn += draw(folder, results, form)
    return drawn


def draw(folder: Path, results: Stored, form: str = "png", plotter: Plotter = in_this_process) -> list[Path]:
    """Call it with the folder locked. Of the figures and the page, each is written even if the other fails."""
    drawing = plotter(results)
    try:
        pages = _publish(folder, _page(results)) if isinstance(results, Estimate | Estimates) else []
    finally:
        figures = _publish(folder, drawing() or _figures(results, form))
    return figures + pages


def _figures(results: Stored, form: str) -> dict[str, bytes]:
    try:
        from densest.report.figures.pictures import pictures

        return pictures(results, form)
    except Exception as error:  # Matplotlib can fail in any way, on a font, a backend or a style of the user's
        raise DensestError(f"a figure could not be drawn ({type(error).__name__}: {error}).") from error


def _page(estimate: Estimate | Estimates) -> dict[str, bytes]:
    try:
        from densest.report.page import page

        return {PAGE: page(estimate)}
    except Exception as error:  # a stored config may have been edited into any shape
        raise DensestError(f"{PAGE} could not be made ({type(error).__name__}: {error}).") from error


def _publish(folder: Path, drawn: dict[str, bytes]) -> list[Path]:
    """A page or a document of the same name may be someone's work. A PNG file is replaced, as programs rely on it."""
    free = {}
    for name, data in drawn.items():
        path = folder / name
        if path.suffix == ".png" or not path.exists() or _is_ours(path):
            free[name] = data
        else:
            log.warning(f"{path} is not densest's own, so it is left as it is. Move it, and run `densest plot`.")
    folders.publish(folder, free)
    return [folder / name for name in free]


def remove_stale(folder: Path, names: Iterable[str]) -> None:
    """Remove these files, which show results that were just replaced; but none that densest did not draw."""
    for name in names:
        if _is_ours(folder / name):
            (folder / name).unlink()


def _is_ours(path: Path) -> bool:
    """Only the file's own metadata counts: a document that holds one of densest's figures has the signature too."""
    if not path.is_file():
        return False
    data = path.read_bytes()
    metadata = data.rpartition(b" 0 obj")[2] if path.suffix == ".pdf" else data[:HEAD]  # a PDF's is its last object
    return SIGNATURE.encode() in metadata
