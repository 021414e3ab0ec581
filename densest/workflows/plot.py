"""Drawing stored results into their folder."""

from collections.abc import Iterable
from pathlib import Path

from densest.errors import DensestError
from densest.report import SIGNATURE
from densest.store import files
from densest.store import folder as folders
from densest.store.results import Estimate, Results, Stored

HEAD = 200  # bytes of a PNG file, within which its metadata stands


def plot(roots: Iterable[Path]) -> list[Path]:
    drawn = []
    for folder, found in files.find(roots, Results, Estimate):
        folders.require_writable(folder)
        with folders.locked(folder):
            drawn += draw(folder, files.read(type(found), folder))  # read again, as the lock now keeps them current
    return drawn


def draw(folder: Path, results: Stored) -> list[Path]:
    """Call it with the folder locked."""
    try:
        from densest.report.figures.pictures import pictures

        drawn = pictures(results)
    except Exception as error:  # Matplotlib can fail in any way, on a font, a backend or a style of the user's
        raise DensestError(f"a figure could not be drawn ({type(error).__name__}: {error}).") from error
    folders.publish(folder, drawn)
    return [folder / name for name in drawn]


def remove_stale(folder: Path, figures: Iterable[str]) -> None:
    """Remove these figures, which show results that were just replaced; but no file that densest did not draw."""
    for name in figures:
        path = folder / f"{name}.png"
        if path.is_file() and SIGNATURE.encode() in path.read_bytes()[:HEAD]:
            path.unlink()
