"""Results, and their stored form: CSV tables beside a JSON record."""

import io
import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from densest.errors import BiasError, ConfigError, listing
from densest.experiment.folder import current

FORMAT = 1
TEXT = ("estimator", "points", "isb_source")
_ACTIVE = re.compile(r"'*[=+\-@\t\r]")


def as_text(label: str) -> str:
    """Keep a spreadsheet from running a label as a formula. `_as_typed` undoes this."""
    return f"'{label}" if _ACTIVE.match(label) else label


def _as_typed(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _ACTIVE.match(cell) else cell


class Stored:
    RECORD: ClassVar[str]
    TABLES: ClassVar[dict[str, tuple[str, str]]]  # attribute: file, columns
    record: dict[str, Any]

    @property
    def title(self) -> str:
        return self.record["title"]

    @property
    def warnings(self) -> list[str]:
        return self.record["warnings"]

    def _require_sound(self) -> None:
        if failed := [choice for choice in self.record["choices"] if choice["guard"] == "failed"]:
            lines = [f"{choice['estimator']} with {choice['points']}: {choice['objection']}." for choice in failed]
            advice = "The results are marked; do not use them. If n is small, raise it; else use another method."
            raise BiasError("\n".join([f"the bias guard tripped on {self.title}.", *lines, advice]), self)

    def _files(self) -> dict[str, bytes]:
        files, rows = {}, {}
        for attribute, (name, _) in self.TABLES.items():
            frame = getattr(self, attribute)
            safe = frame.assign(**{column: frame[column].map(as_text) for column in TEXT if column in frame})
            files[name], rows[name] = safe.to_csv(index=False, lineterminator="\n").encode(), len(frame)
        record = json.dumps(self.record | {"rows": rows}, indent=1, ensure_ascii=False, allow_nan=False)
        return files | {self.RECORD: record.encode() + b"\n"}

    @classmethod
    def _read(cls, folder: Path) -> Self:
        name = cls.RECORD
        try:
            record = json.loads(current(folder, name).read_bytes())
            if record["format"] > FORMAT:
                raise ConfigError(
                    f"{folder} holds results of format {record['format']}, and this densest reads up to format "
                    f"{FORMAT}. Upgrade densest."
                )
            rows, frames = record.pop("rows"), {}
            for attribute, (name, columns) in cls.TABLES.items():
                frames[attribute] = _table(current(folder, name).read_bytes(), columns.split(), rows[name])
            name, found = cls.RECORD, cls(**frames, record=record)  # type: ignore[call-arg]
            found._verify()
        except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            cause = (
                error.strerror
                if isinstance(error, OSError)
                else f"no {error}"
                if isinstance(error, KeyError)
                else error
            )
            raise ConfigError(f"{folder / name} is missing or damaged ({cause}). Restore it, or run again.") from None
        return found

    def _verify(self) -> None:
        """Touch all that the reports will read."""
        record, keys = self.record, {"estimator", "points", "description", "unbiased", "guard", "pilot"}
        sound = isinstance(self.title, str) and isinstance(self.warnings, list) and record["format"] >= 1
        if not (sound and record["choices"] and all(keys <= choice.keys() for choice in record["choices"])):
            raise ValueError("its record is incomplete")
        if missing := {"model", "interval", "replications"} - record["config"].keys():
            raise KeyError(min(missing))


def _table(data: bytes, columns: list[str], rows: int) -> pd.DataFrame:
    """Read as text and then converted, so that a label stays as typed and a number keeps its last bit."""
    frame = pd.read_csv(io.BytesIO(data), dtype=str, keep_default_na=False)
    if missing := [name for name in columns if name not in frame]:
        raise ValueError(f"no column {listing(missing)}")
    if len(frame) != rows or not data.endswith(b"\n"):
        raise ValueError(f"it should have {rows} whole rows")
    for name in columns:
        convert = _as_typed if name in TEXT else int if name in ("n", "replications") else _number
        frame[name] = frame[name].map(convert)
    return frame


def _number(cell: str) -> float:
    return float(cell or "nan")


@dataclass(eq=False)
class Results(Stored):
    """What `run` finds. The tables are those of mise.csv, summary.csv and density.csv, and `record` is run.json."""

    mise: pd.DataFrame = field(repr=False)
    summary: pd.DataFrame
    density: pd.DataFrame = field(repr=False)
    record: dict[str, Any] = field(repr=False)

    RECORD = "run.json"
    TABLES: ClassVar = {
        "mise": ("mise.csv", "estimator points n replications iv isb mise mise_se bandwidth isb_source"),
        "summary": ("summary.csv", "estimator points n neg_log2_mise neg_log2_mise_se beta beta_se beta_theory"),
        "density": ("density.csv", "estimator points x density se"),
    }

    def _verify(self) -> None:
        super()._verify()
        pairs = {(choice["estimator"], choice["points"]) for choice in self.record["choices"]}
        for frame in (self.mise, self.summary, self.density):
            if set(zip(frame["estimator"], frame["points"], strict=True)) != pairs:
                raise ValueError("its labels are not those of the CSV files")


@dataclass(eq=False)
class Estimate(Stored):
    """What `estimate` finds. The tables are those of estimate.csv and quantiles.csv, and `record` is estimate.json."""

    density: pd.DataFrame = field(repr=False)
    quantiles: pd.DataFrame
    record: dict[str, Any] = field(repr=False)

    RECORD = "estimate.json"
    TABLES: ClassVar = {
        "density": ("estimate.csv", "x density se lower upper cdf"),
        "quantiles": ("quantiles.csv", "p quantile se"),
    }


def holds(folder: Path, kind: type[Stored]) -> bool:
    """Whether the folder has results of this kind, even damaged ones."""
    return any(current(folder, name).is_file() for name in (kind.RECORD, *(name for name, _ in kind.TABLES.values())))
