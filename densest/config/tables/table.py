"""A sheet's rows to inputs."""

import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

from densest.config.families import is_scipy
from densest.config.tables import headings, links, numbers, totals, units, unread
from densest.config.tables.headings import Column
from densest.config.tables.sheet import Row, Sheet, is_blank
from densest.errors import ConfigError, listing


class Table:
    """`inputs` is the mapping that a config would hold, and `lines` gives each input's line.

    `warnings` say how the table was read. `additive` tells that the model adds its inputs up, as a plan or a network
    does: they then need one unit, and a total among them would count twice.
    """

    def __init__(self, sheet: Sheet, additive: bool) -> None:
        self._sheet = sheet
        self._additive = additive
        self.inputs: dict[str, dict[str, Any]] = {}
        self.lines: dict[str, int] = {}
        self.warnings: list[str] = []
        with sheet.at(sheet.header):
            if not sheet.rows:
                raise ConfigError("the table has no rows under its header. Add a row for each input.")
            self._columns = headings.columns(sheet.header)
            self._labels = self._having(*headings.LABELS)
            self._numeric = self._having(*headings.NUMERIC) + self._scipy_keywords()
            self._leave_unread()
        parameters = self._parameters()
        label, found = links.read(sheet, self._having(*headings.LINKS), self._labels)
        rows = self._without_totals(parameters, found)
        if not found and additive:
            label = self._distinct_label(rows)
        self._require_no_links_among_labels(label)
        for row in rows:
            with sheet.at(row):
                self._add(row, label.cell(row), parameters[row.line])
        self._link(found)

    def _having(self, *keys: str) -> list[Column]:
        return headings.having(self._columns, keys)

    def _cell(self, row: Row, key: str) -> str:
        return next((column.cell(row) for column in self._columns if column.key == key), "")

    def _warn(self, *messages: str) -> None:
        for message in messages:
            warning = f"{PurePath(self._sheet.source).name}: {message}"  # a stored result names no folder
            if warning not in self.warnings:
                self.warnings.append(warning)

    def _scipy_keywords(self) -> list[Column]:
        """The unknown columns in which a SciPy distribution has a number."""
        rows = [row for row in self._sheet.rows if is_scipy(self._cell(row, "dist"))]
        return [
            column._replace(key=column.title)
            for column in self._columns
            if column.key and column.key not in headings.KEYS and not unread.is_descriptive(column)
            if any(re.fullmatch(r"[-+−0-9.,eE]*[0-9]\.?", column.cell(row)) for row in rows)
        ]

    def _leave_unread(self) -> None:
        read = {column.place for column in self._numeric + self._having(*headings.KEYS)}
        others = [column for column in self._columns if column.place not in read]
        ignored = [column for column in others if any(map(column.cell, self._sheet.rows))]
        for column in ignored:
            unread.require_harmless(self._sheet, column, self._columns)
        if ignored:
            noun = "column" if len(ignored) == 1 else "columns"
            self._warn(f"ignoring the {noun} {listing(column.title for column in ignored)}.")

    def _parameters(self) -> dict[int, dict[str, str]]:
        """Each line's parameters, as a config would have them."""
        sheet = self._sheet
        cells = (column.cell(row).rstrip("% ") for row in sheet.rows for column in self._numeric)
        marks = numbers.decimal_marks(cells) or {sheet.decimal_mark}
        parameters = {}
        first_in_unit: dict[str, Row] = {}
        for row in sheet.rows:
            stated = self._cell(row, "unit")
            filled = [column for column in self._numeric if not is_blank(column.cell(row))]
            with sheet.at(row):
                given = {column: numbers.plain(column.cell(row), marks) for column in filled}
                given, relative = units.with_sd(given, stated)
                unit, presumed = units.of_row([column for column in given if column.key in headings.NUMERIC], stated)
            self._warn(*relative, *presumed)
            parameters[row.line] = {column.key: number for column, number in given.items()}
            if unit:
                first_in_unit.setdefault(unit, row)
        self._compare_units(first_in_unit)
        return parameters

    def _compare_units(self, first_in_unit: dict[str, Row]) -> None:
        if len(first_in_unit) <= 1:
            return
        if not self._additive:
            self._warn(f"the inputs are in different units ({listing(first_in_unit)}), and densest converts none.")
            return
        (unit, row), (other_unit, other_row), *_ = first_in_unit.items()
        with self._sheet.at(other_row):
            raise ConfigError(
                f"the units differ: '{other_unit}' here, and '{unit}' on line {row.line}. densest converts none, so "
                "give every row in one unit."
            )

    def _without_totals(self, parameters: dict[int, dict[str, str]], found: Sequence[links.Link]) -> list[Row]:
        rows = self._sheet.rows
        if not self._additive or self._having("from", "to"):  # a total has no ends, so it cannot pass for an arc
            return rows
        tasks = [totals.Task(row, self._names(row), parameters[row.line]) for row in rows]
        lines, warnings = totals.find(self._sheet, tasks, found)
        self._warn(*warnings)
        return [row for row in rows if row.line not in lines]

    def _names(self, row: Row) -> list[str]:
        """What the row is called, in any column. A table of ids may say it in a description."""
        columns = self._labels + self._having("description")
        return [column.cell(row) for column in columns if column.cell(row)]

    def _distinct_label(self, rows: Sequence[Row]) -> Column:
        """The first column of names that tells the rows apart, if one does."""
        for label in headings.having(self._labels, headings.NAMES):
            names = [label.cell(row) for row in rows]
            if not all(names) or len(set(names)) == len(names):  # a row with no name is a fault to report
                return label
        return self._labels[0]

    def _require_no_links_among_labels(self, label: Column) -> None:
        """A column such as `Input` may name a row's predecessors, and not the row."""
        for column in self._having("task", "activity", "input"):
            if column != label and any(is_blank(column.cell(row)) for row in self._sheet.rows):
                with self._sheet.at(self._sheet.header):
                    unread.require_no_links(self._sheet, column, [label])

    def _add(self, row: Row, name: str, parameters: dict[str, str]) -> None:
        if not name:
            raise ConfigError("the row has no name. Name it, or remove it.")
        if name in self.inputs:
            raise ConfigError(f"'{name}' is given twice (first on line {self.lines[name]}). Rename one.")
        if not (dist := self._cell(row, "dist")):
            raise ConfigError(f"'{name}' has no dist. Give one, or remove the row if it is a note or a total.")
        entry: dict[str, Any] = {"dist": dist, **parameters}
        ends = [self._cell(row, "from"), self._cell(row, "to")]
        if all(ends):
            entry["arc"] = ends
        elif any(ends):
            raise ConfigError(f"'{name}' needs both `from` and `to`.")
        self.inputs[name] = entry
        self.lines[name] = row.line

    def _link(self, found: Sequence[links.Link]) -> None:
        names = {line: name for name, line in self.lines.items()}
        for earlier, later in found:
            if later in names:  # a total that is left out may have had predecessors
                self.inputs[names[later]].setdefault("after", []).append(names[earlier])
