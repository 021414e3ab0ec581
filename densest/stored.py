"""Finding, reading and writing results folders, with their tables and figures."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path

from densest.errors import ConfigError, DensestError
from densest.experiment import folder as folders
from densest.experiment.results import Estimate, Results, holds
from densest.report import RUN_FIGURES, SIGNATURE, tables

log = logging.getLogger("densest")
KINDS: tuple[type[Results], type[Estimate]] = (Results, Estimate)


def read_results(folder: str | os.PathLike[str]) -> Results:
    """What `run` stored in one experiment's folder."""
    return Results._read(Path(folder))


def read_estimate(folder: str | os.PathLike[str]) -> Estimate:
    """What `estimate` stored in one experiment's folder."""
    return Estimate._read(Path(folder))


def find(
    roots: Iterable[Path], kinds: Iterable[type[Results] | type[Estimate]]
) -> list[tuple[Path, Results | Estimate]]:
    """The results in these folders, and in those just below them."""
    found = []
    for root in roots:
        if not root.is_dir():
            raise ConfigError(f"{root} is not a folder. Name one that `densest run` wrote, such as results/.")
        near = [root, *sorted(path for path in root.iterdir() if path.is_dir() and not path.name.startswith("."))]
        if not (here := [(folder, kind._read(folder)) for folder in near for kind in kinds if holds(folder, kind)]):
            raise ConfigError(f"{root} holds no results of `densest run`. Run it first.")
        found += here
    return found


def save(folder: Path, results: Results | Estimate) -> None:
    """Call it with the folder locked. The numbers are safe before anything is drawn."""
    files = results._files()
    if isinstance(results, Results):
        files |= {"table.md": tables.markdown(results).encode(), "table.tex": tables.latex(results).encode()}
    folders.publish(folder, files)
    figures = RUN_FIGURES if isinstance(results, Results) else ("estimate.png",)
    for path in (folder / name for name in figures):  # they show the results that were just replaced
        if path.is_file() and SIGNATURE.encode() in path.read_bytes()[:200]:
            path.unlink()
    if isinstance(results, Estimate):
        try:
            folders.publish(folder, _pictures(results))
        except (DensestError, OSError) as error:
            log.warning(f"{error} The numbers are stored, and `densest plot` tries again.")


def _pictures(results: Results | Estimate) -> dict[str, bytes]:
    try:
        from densest.report.figures.densities import pictures

        return pictures(results)
    except Exception as error:  # Matplotlib can fail in any way, on a font, a backend or a style of the user's
        raise DensestError(f"a figure could not be drawn ({type(error).__name__}: {error}).") from error


def plot(folder: Path, kind: type[Results] | type[Estimate]) -> list[Path]:
    folders.require_writable(folder)
    with folders.locked(folder):
        folders.publish(folder, files := _pictures(kind._read(folder)))
    return [folder / name for name in files]
