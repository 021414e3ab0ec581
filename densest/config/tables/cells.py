"""The numbers of a sheet's rows, as a config would have them."""

import re
from collections.abc import Sequence
from typing import Any

from densest.config import values
from densest.config.tables import headings, numbers, units
from densest.config.tables.headings import Column
from densest.config.tables.sheet import Row, Sheet, is_blank
from densest.errors import ConfigError, listing

LISTS = ("values", "probabilities")
TOP_SCORE = 10  # a risk matrix rates impacts with whole numbers up to this


class Cells:
    """`parameters` has each line's, and `unit` is the one that the headings state for all, or ''."""

    def __init__(self, sheet: Sheet, columns: Sequence[Column], stated: Sequence[Column], additive: bool) -> None:
        self._sheet = sheet
        self._additive = additive
        self._has_dist = "dist" in map(headings.meaning, sheet.header.cells)
        self.parameters: dict[int, dict[str, Any]] = {}
        self.warnings: list[str] = []
        scalars = [column for column in columns if column.key not in LISTS]
        self._marks = numbers.decimal_marks(column.cell(row) for row in sheet.rows for column in scalars)
        self._marks = self._marks or {sheet.decimal_mark}
        self._require_no_scores(columns)
        first_in_unit: dict[str, Row] = {}
        first_in_currency: dict[str, Row] = {}
        for row in sheet.rows:
            with sheet.at(row):
                filled = self._filled(row, columns)
                unit = self._read(row, filled, next((column.cell(row) for column in stated), ""))
            first_in_unit.setdefault(unit, row)
            for column in filled:
                first_in_currency.setdefault(numbers.parts(column.cell(row)).currency, row)
        first_in_unit.pop("", None)
        first_in_currency.pop("", None)
        self._compare(first_in_unit)
        self._compare(first_in_currency)
        self.unit = next(iter(first_in_unit), "")
        self.currency = next(iter(first_in_currency), "")

    def _require_no_scores(self, columns: Sequence[Column]) -> None:
        for column in columns:
            cells = [column.cell(row) for row in self._sheet.rows if not is_blank(column.cell(row))]
            are_small = all(cell.isdecimal() and int(cell) <= TOP_SCORE for cell in cells)
            with self._sheet.at(self._sheet.header):
                if cells and are_small and column.title.casefold() == "impact":
                    raise ConfigError(
                        "'impact' may be a score, not an amount. Head it `cost` or `duration` if it is one."
                    )
                in_percent = column.key == "chance" and units.spelling(column.unit) == "%"
                if in_percent and cells and all(re.fullmatch(r"0?[.,][0-9]+|[01]([.,]0+)?", cell) for cell in cells):
                    raise ConfigError(f"'{column.title}' may hold fractions or percents. Put % in each cell.")

    def _filled(self, row: Row, columns: Sequence[Column]) -> list[Column]:
        """A single estimate gives way to a distribution's parameters, unless it is the mode that they lack."""
        filled = [column for column in columns if not is_blank(column.cell(row))]
        single = headings.having(filled, headings.ESTIMATES)
        others = [column for column in filled if column not in single]
        keys = {column.key for column in others} - {"chance", "lower", "upper"}
        if not (single and keys):
            return filled
        if keys == {"min", "max"} and not self._has_dist:
            self.warnings.append(f"'{single[0].title}' is read as the most likely value, between min and max.")
            return [*others, single[0]._replace(key="mode")]
        self.warnings.append(f"ignoring the column {single[0].title} in rows that have other numbers.")
        return others

    def _read(self, row: Row, filled: Sequence[Column], stated: str) -> str:
        """Stores the row's parameters, and returns its unit."""
        lists = {column.key: self._listed(column.cell(row)) for column in headings.having(filled, LISTS)}
        given = {column: numbers.plain(column.cell(row), self._marks) for column in filled if column.key not in LISTS}
        chances = {column.key: _chance(column, given.pop(column)) for column in filled if column.key in ("chance", "p")}
        given, relative = units.with_sd(given, stated)
        if not self._additive and given and all(cell.endswith("%") for cell in given.values()):
            given = {column: _percent(column, cell) for column, cell in given.items()}
        unit, presumed = units.of_row([column for column in given if headings.is_numeric(column.key)], stated)
        self.warnings += relative + presumed
        self.parameters[row.line] = {column.key: number for column, number in given.items()} | lists | chances
        return unit

    def _listed(self, cell: str) -> list[str]:
        """A comma is a decimal mark only where the table has those, and something else parts the items."""
        items = re.split(r" ?[;|] ?|,? ", cell)
        has_decimal_commas = "," in self._marks and len(items) > 1 and ", " not in cell
        return [numbers.plain(item, self._marks) for item in items] if has_decimal_commas else items

    def _compare(self, first_in_unit: dict[str, Row]) -> None:
        if len(first_in_unit) <= 1:
            return
        if not self._additive:
            self.warnings.append(
                f"the inputs are in different units ({listing(first_in_unit)}), and densest converts none."
            )
            return
        (unit, row), (other_unit, other_row), *_ = first_in_unit.items()
        with self._sheet.at(other_row):
            raise ConfigError(
                f"the units differ: '{other_unit}' here, and '{unit}' on line {row.line}. densest converts none, so "
                "give every row in one unit. If the rows are a formula's inputs, write a config with `type: formula`."
            )


def _chance(column: Column, cell: str) -> str:
    return f"{cell.removesuffix('%')}%" if units.spelling(column.unit) == "%" else cell


def _percent(column: Column, cell: str) -> str:
    """Under a heading in %, that is the unit. Elsewhere it is a hundredth."""
    number = cell.removesuffix("%")
    is_unit = units.spelling(column.unit) == "%"
    return number if is_unit or not re.fullmatch(values.NUMBER, number) else repr(float(number) / 100)
