"""Results to files and back: CSV tables beside a JSON record."""

import csv
import io
import json
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import ValidationError

from densest.errors import ConfigError, listing
from densest.store.folder import current
from densest.store.record import FORMAT, Facts, Record
from densest.store.results import TEXT_COLUMNS, Columns, Estimate, Results, Stored
from densest.store.several import Estimates, is_a_folder_name

if TYPE_CHECKING:
    import pandas as pd

Kind = TypeVar("Kind", bound=Stored)

LATER_COLUMNS = {"cdf_se": 2}  # by the format that brought them
WHOLE_COLUMNS = ("n", "replications")
DAMAGE = (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError)
_ACTIVE = re.compile(r"'*[=+\-@\t\r]")


def as_text(label: str) -> str:
    """Keep a spreadsheet from running a label as a formula. `_as_typed` undoes this."""
    return f"'{label}" if _ACTIVE.match(label) else label


def _as_typed(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _ACTIVE.match(cell) else cell


def contents(results: Stored) -> dict[str, bytes]:
    """Each file's bytes, by name."""
    files, rows = {}, {}
    for attribute, table in results.TABLES.items():
        columns = results.columns(attribute)
        files[table.file] = _csv(columns)
        rows[table.file] = len(next(iter(columns.values())))
    record = json.dumps(results.record | {"rows": rows}, indent=1, ensure_ascii=False, allow_nan=False)
    if isinstance(results, Estimates):
        for name, folder in results.folders.items():
            files |= {f"{folder}/{file}": data for file, data in contents(results[name]).items()}
    return files | {results.RECORD: record.encode() + b"\n"}


def _csv(columns: Columns) -> bytes:
    def cell(value: Any) -> Any:
        return as_text(value) if isinstance(value, str) else None if value != value else value

    text = io.StringIO()
    rows = zip(*(map(cell, column.tolist()) for column in columns.values()), strict=True)
    csv.writer(text, lineterminator="\n").writerows([list(columns), *rows])
    return text.getvalue().encode()


def read_results(folder: str | os.PathLike[str]) -> Results:
    """Read what `run` stored, in this release or an earlier one.

    Parameters
    ----------
    folder : path
        One config's folder, which holds run.json.

    Returns
    -------
    Results

    Raises
    ------
    ConfigError
        If its files are missing or damaged, or are from a later release.

    Examples
    --------
    >>> import densest
    >>> inputs = {"A": {"dist": "normal", "mean": 10, "sd": 3}, "B": {"dist": "normal", "mean": 20, "sd": 4}}
    >>> config = {"model": {"type": "sum", "inputs": inputs}}
    >>> results = densest.run(config, max_log2_n=6, out="results")
    >>> densest.read_results("results/model").mise.equals(results.mise)
    True
    """
    return read(Results, Path(folder))


def read_estimate(folder: str | os.PathLike[str]) -> Estimate | Estimates:
    """Read what `estimate` stored, in this release or an earlier one.

    Parameters
    ----------
    folder : path
        One config's folder, which holds estimate.json or outputs.json.

    Returns
    -------
    Estimate or Estimates
        `Estimates` if there are several outputs.

    Raises
    ------
    ConfigError
        If its files are missing or damaged, or are from a later release.

    Examples
    --------
    >>> import densest
    >>> inputs = {"A": {"dist": "normal", "mean": 10, "sd": 3}, "B": {"dist": "normal", "mean": 20, "sd": 4}}
    >>> config = {"model": {"type": "sum", "inputs": inputs}}
    >>> found = densest.estimate(config, log2_n=6, out="results")
    >>> densest.read_estimate("results/model").quantiles.equals(found.quantiles)
    True
    """
    path = Path(folder)
    return read(Estimates, path) if holds(path, Estimates) else read(Estimate, path)


def read(kind: type[Kind], folder: Path) -> Kind:
    reading = kind.RECORD
    try:
        record = json.loads(current(folder, reading).read_bytes())
        if record["format"] > FORMAT:
            raise ConfigError(
                f"{folder} holds results of format {record['format']}, and this densest reads up to format "
                f"{FORMAT}. Upgrade densest."
            )
        rows = record.pop("rows")
        frames = {}
        for attribute, table in kind.TABLES.items():
            if table.since <= record["format"]:
                reading = table.file
                columns = [name for name in table.columns.split() if LATER_COLUMNS.get(name, 1) <= record["format"]]
                frames[attribute] = _frame(current(folder, reading).read_bytes(), columns, rows[reading])
        reading = kind.RECORD
        found = kind(**frames, record=record)  # type: ignore[call-arg]
        _require_same_labels(found.facts, frames.values())
        if isinstance(found, Estimates):
            reading = kind.TABLES["outputs"].file
            if not all(map(is_a_folder_name, found.folders.values())):
                raise ValueError("it names a folder that densest would not")
            found.estimates = {name: read(Estimate, folder / inner) for name, inner in found.folders.items()}
    except DAMAGE as error:
        raise ConfigError(
            f"{folder / reading} is missing or damaged ({_cause(error)}). Restore it, or run again."
        ) from None
    return found


def _cause(error: Exception) -> str:
    if isinstance(error, OSError):
        return str(error.strerror)
    if isinstance(error, ValidationError):
        return f"its record is incomplete at {'.'.join(map(str, error.errors()[0]['loc']))}"
    return f"no {error}" if isinstance(error, KeyError) else str(error)


def _frame(data: bytes, columns: list[str], rows: int) -> "pd.DataFrame":
    """Read as text and then converted, so that a label stays as typed and a number keeps its last bit."""
    import pandas as pd

    frame = pd.read_csv(io.BytesIO(data), dtype=str, keep_default_na=False)
    if missing := [name for name in columns if name not in frame]:
        raise ValueError(f"no column {listing(missing)}")
    if len(frame) != rows or not data.endswith(b"\n"):
        raise ValueError(f"it should have {rows} whole rows")
    for name in columns:
        if name in TEXT_COLUMNS:
            frame[name] = frame[name].map(_as_typed)
        elif name in WHOLE_COLUMNS:
            frame[name] = frame[name].map(int)
        else:
            frame[name] = frame[name].map(lambda cell: float(cell or "nan")).astype(float)
    return frame


def _require_same_labels(facts: Facts, frames: Iterable["pd.DataFrame"]) -> None:
    choices = facts.choices if isinstance(facts, Record) else []
    recorded = {(choice.estimator, choice.points) for choice in choices}
    for frame in frames:
        if "estimator" in frame and set(zip(frame["estimator"], frame["points"], strict=True)) != recorded:
            raise ValueError("its labels are not those of the CSV files")


def holds(folder: Path, kind: type[Stored]) -> bool:
    """Whether the folder has results of this kind, even damaged ones."""
    one, several = (current(folder, each.RECORD) for each in (Estimate, Estimates))
    if kind in (Estimate, Estimates) and one.is_file() and several.is_file():  # a run was killed as it replaced them
        return (several.stat().st_mtime_ns > one.stat().st_mtime_ns) == (kind is Estimates)
    names = [kind.RECORD, *(table.file for table in kind.TABLES.values() if table.since == 1)]
    return any(current(folder, name).is_file() for name in names)


def of_an_estimate(folder: Path) -> list[str]:
    """The names of the files that an earlier `estimate` stored here, with one output or with several."""
    names = []
    for kind in (Estimate, Estimates):
        try:
            tables = json.loads((folder / kind.RECORD).read_bytes())["rows"]
            names += [kind.RECORD, *(table.file for table in kind.TABLES.values() if table.file in tables)]
            inner = _frame((folder / "outputs.csv").read_bytes(), ["folder"], tables["outputs.csv"])["folder"]
        except DAMAGE:  # there is no such record, or it has one output
            continue
        own = [name for name in inner if is_a_folder_name(name) and not (folder / name).is_symlink()]
        names += [f"{name}/{file}" for name in own for file in of_an_estimate(folder / name)]
    return names


def find(roots: Iterable[Path], *kinds: type[Kind]) -> list[tuple[Path, Kind]]:
    """The results in these folders, and in those just below them."""
    found = []
    for root in roots:
        if not root.is_dir():
            raise ConfigError(f"{root} is not a folder. Name one that `densest run` wrote, such as results/.")
        below = sorted(path for path in root.iterdir() if path.is_dir() and not path.name.startswith("."))
        if holds(root, Estimates):  # those below are its own
            below = []
        here = [(folder, read(kind, folder)) for folder in (root, *below) for kind in kinds if holds(folder, kind)]
        if not here:
            commands = "`densest estimate` or `densest run`" if Estimate in kinds else "`densest run`"
            raise ConfigError(f"{root} holds no results of {commands}. Run it first.")
        found += here
    return found
