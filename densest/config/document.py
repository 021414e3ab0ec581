"""A config's file, table or mapping, read into plain keys. It knows the place of each key, for messages."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from densest.config import build, durations, schema
from densest.config.tables import chosen, files, kind, units
from densest.config.tables.sheet import Sheet
from densest.config.tables.table import Table
from densest.config.text import read_text
from densest.config.workbook import choice
from densest.config.yaml_reader import Reader
from densest.errors import ConfigError, Key

if TYPE_CHECKING:
    from densest.config.workbook.model import Workbook

Source = str | os.PathLike[str] | Mapping[str, Any]


class Document:
    def __init__(self, columns: dict[str, str], outputs: list[str], workbook: "Workbook | None" = None) -> None:
        """`columns` and `outputs` are the caller's choices."""
        self._columns, self._outputs = columns, outputs
        self.workbook = workbook  # if the model lives in cells; its outputs have their labels and units
        self.name, self.folder = "model", Path()
        self.warnings: list[str] = []
        self.table: Table | None = None
        self.unit = ""  # of a table whose rows are added up, such as "days" or "k €"
        self.taken_as = ""  # what a table with no config was taken to be
        self._places: dict[Key, str] = {}

    def read(self, source: Source, spread: Sequence[float] | None) -> Any:
        """The keys, not yet validated."""
        return self._with_plain_model(source if isinstance(source, Mapping) else self._from_file(Path(source)), spread)

    def _from_file(self, path: Path) -> Any:
        if files.is_table(path):
            return self._from_table(path)
        text, self.warnings = read_text(path)
        reader = Reader(text, str(path))
        self.name = path.stem
        self.folder = path.parent
        self._places = {(): str(path)} | {key: f"{path}:{line}" for key, line in reader.lines.items()}
        return reader.data

    def _from_table(self, path: Path) -> Any:
        sheet, self.warnings = files.read(path, self._columns)
        self.name = files.split(path)[0].stem
        self._places = {(): sheet.source}
        model = self._with_sheet({"type": kind.of(sheet)}, sheet)
        what = "a sum of its rows, as it has no links" if model["type"] == "sum" else "a project plan, as it has links"
        if self.table and self.table.budget:
            what = "an uncertainty budget: the sum of its rows' errors, each with mean 0"
        self.taken_as = f"{Path(sheet.source).name} is read as {what}.\n"
        return {"model": model}

    def _with_plain_model(self, data: Any, spread: Sequence[float] | None) -> Any:
        """With its table's rows as inputs, and no units on its numbers."""
        model = data.get("model") if isinstance(data, Mapping) else None
        if not isinstance(model, Mapping):
            return data
        if schema.model_type(model) == "workbook":
            with self.located(), build.under("model"):
                keys = {**model, **{key: on for key, on in (("spread", spread), ("columns", self._columns)) if on}}
                self.workbook = self.workbook or choice.from_keys(keys, self.folder, self._outputs)
            return {**data, "model": {"type": "workbook", "inputs": {name: {} for name in self.workbook.entries}}}
        with self.located(), build.under("model", "columns"):
            columns = chosen.parsed(model.get("columns")) | self._columns
            if columns and not self.taken_as and not isinstance(model.get("inputs"), str | os.PathLike):
                raise ConfigError("this model's inputs are not in a table, so it has no columns. Name none.")
        model = {key: value for key, value in model.items() if key != "columns"}
        if isinstance(model.get("inputs"), str | os.PathLike):
            with self.located(), build.under("model", "inputs"):
                sheet, warnings = files.read(self.folder / os.fspath(model["inputs"]).replace("\\", "/"), columns)
            self.warnings += warnings
            model = self._with_sheet(model, sheet)
        if schema.model_type(model) in ("longest_path", "sum"):
            with self.located(), build.under("model"):
                heading = units.spelling(self.table.unit or self.table.currency) if self.table else ""
                model, has_times, warnings = durations.in_one_unit(model, heading)
            if self.table and has_times:
                self.unit = self.unit or "days"
            self.warnings += warnings
        return {**data, "model": {**model, "spread": spread} if spread else model}

    def _with_sheet(self, model: Mapping[str, Any], sheet: Sheet) -> dict[str, Any]:
        self.table = table = Table(sheet, schema.model_type(model), str(model.get("dist") or ""))
        self.warnings += table.warnings
        self.unit = units.label(table.unit, table.currency)
        if table.budget and table.budget.has_negative_coefficient and model.get("correlation"):
            raise ConfigError(
                f"{sheet.source} has a negative sensitivity coefficient, which reverses its row's correlations. Make "
                "it positive, and change the signs of those correlations."
            )
        for name, line in table.lines.items():
            section = "summaries" if name in table.summaries else "inputs"
            self._places["model", section, name] = f"{sheet.source}:{line}"
        if table.summaries and "summaries" in model:
            raise ConfigError(f"{sheet.source} has summary rows, and the config has `summaries` too. Keep one.")
        return {**model, "inputs": table.inputs} | ({"summaries": table.summaries} if table.summaries else {})

    @contextmanager
    def located(self) -> Iterator[None]:
        """Start the message of a fault in the config with its file, line and key."""
        try:
            yield
        except ConfigError as error:
            if not error.placed:
                prefixes = (error.at[:k] for k in range(len(error.at), -1, -1))
                place = next((self._places[prefix] for prefix in prefixes if prefix in self._places), "")
                key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error.at)[1:]
                error.args = (": ".join(filter(None, (place, key, str(error)))),)
                error.placed = True
            raise
