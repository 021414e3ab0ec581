"""An inputs table, as spreadsheets save it, to the mapping that a config would hold."""

import csv
import io
import logging
import re
import unicodedata
from collections.abc import Collection
from difflib import get_close_matches
from itertools import islice
from typing import Any

from densest import limits
from densest.config.schema import PARAMETERS
from densest.errors import ConfigError, listing

log = logging.getLogger("densest")
NUMERIC = (*PARAMETERS, "lower", "upper")
COLUMNS = ("name", "dist", "from", "to", "predecessors", *NUMERIC)
SYNONYMS = {
    "distribution": "dist",
    **dict.fromkeys(("after", "predecessor", "depends on", "dependencies"), "predecessors"),
    **dict.fromkeys(("minimum", "optimistic"), "min"),
    **dict.fromkeys(("most likely", "likely"), "mode"),
    **dict.fromkeys(("maximum", "pessimistic"), "max"),
}
NAME_COLUMNS = ("name", "id", "task", "activity", "input", "arc")  # the first of these that the table has
BLANKS = ("", "-", "–", "—", "none", "n/a", "na", "null", "nan")
AMBIGUOUS = re.compile(r"[-+−]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
GROUPED = re.compile(r"[-+−]?[0-9]{1,3}([.,'’ ])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")

Row = tuple[int, list[str]]  # its line, and its cells


def _clean(cell: str) -> str:
    return unicodedata.normalize("NFC", " ".join(re.sub("[\u200b\ufeff]", "", cell).split()))


def _heading(cell: str) -> str:
    """Without its letter case, or a unit in brackets."""
    word = re.split(r"[(\[]", cell)[0].replace("_", " ").strip().casefold()
    return SYNONYMS.get(word, word)


class Table:
    """`inputs` is the mapping, and `lines` gives each input's line."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.delimiter, (line, titles), rows = self._split(text)
        self.columns = self._columns(line, titles)
        self.inputs: dict[str, dict[str, Any]] = {}
        self.lines: dict[str, int] = {}
        uneven = len({len(cells) for _, cells in rows}) > 1
        for line, cells in rows:
            if any(cells[len(titles) :]) or (uneven and len(cells) > len(titles)):
                raise self._fault(
                    line,
                    f"the row has {len(cells)} cells, and the header {len(titles)}. Put quotes around a cell that has "
                    f"a '{self.delimiter}' in it, such as a list of predecessors or a decimal comma.",
                )
        records = [
            (line, {key: cell for key, cell in zip(self.columns, cells, strict=False) if cell}) for line, cells in rows
        ]
        scipy = [record for _, record in records if record.get("dist", "").lower().startswith("scipy.")]
        others = [key for key in self.columns if key not in COLUMNS]
        shapes = [key for key in others if any(re.fullmatch(r"[-+−0-9.,eE]+", r.get(key, "")) for r in scipy)]
        if ignored := [key for key in others if key not in shapes and any(key in record for _, record in records)]:
            log.warning(f"{source}: ignoring the column{'s' * (len(ignored) > 1)} {listing(ignored)}.")
        numbers = [record.get(key, "") for _, record in records for key in (*NUMERIC, *shapes)]
        plain = (re.search(r"([.,])[0-9]+([eE].*)?$", cell) for cell in numbers if not AMBIGUOUS.fullmatch(cell))
        self.marks = {found[1] for found in plain if found} or {"," if self.delimiter == ";" else "."}
        names = {record.get("name", "") for _, record in records}
        for line, record in records:
            self._add(line, record, names, shapes if record.get("dist", "").lower().startswith("scipy.") else [])
        if not self.inputs:
            raise self._fault(line, "the table has no rows under its header. Add a row for each input.")

    def _fault(self, line: int, message: str) -> ConfigError:
        return ConfigError(f"{self.source}:{line}: {message}")

    def _rows(self, text: str, delimiter: str, skip: int = 0, most: int | None = None) -> list[Row]:
        reader = csv.reader(islice(io.StringIO(text), skip, None), delimiter=delimiter, skipinitialspace=True)
        try:
            return [(skip + reader.line_num, [_clean(cell) for cell in cells]) for cells in islice(reader, most)]
        except csv.Error as error:
            raise self._fault(skip + reader.line_num, f"not valid CSV ({error}). Check its quotes.") from None

    def _split(self, text: str) -> tuple[str, Row, list[Row]]:
        """The header is the first line that has a name column and a dist column, under some delimiter."""
        fault = self._fault(1, "no header row with the columns `name` and `dist` was found. Add them.")
        for number, line in enumerate(text.split("\n")[:100]):
            for delimiter in ",;\t|":
                headings = {_heading(cell) for _, cells in self._rows(line[:10_000], delimiter) for cell in cells}
                if "dist" in headings and headings & set(NAME_COLUMNS):
                    header, *rows = self._rows(text, delimiter, number)
                    rows = [row for row in rows if any(row[1]) and not self._comment(row[1]) and row[1] != header[1]]
                    if len(rows) > limits.INPUTS:
                        raise self._fault(rows[-1][0], f"the table passes the limit of {limits.INPUTS:,} inputs.")
                    return delimiter, header, rows
                if {"min", "mode", "max"} <= headings and "dist" not in headings:
                    fault = self._fault(
                        number + 1, "three points may mean pert or triangular. Add a column `dist` that says which."
                    )
        raise fault

    @staticmethod
    def _comment(cells: list[str]) -> bool:
        return cells[0].startswith("#") and not any(cells[1:])

    def _columns(self, line: int, titles: list[str]) -> list[str]:
        columns = [_heading(title) or f"number {k + 1}" for k, title in enumerate(titles)]
        name = next((key for key in NAME_COLUMNS if key in columns), None)
        if name is None or len(columns) > 1000:
            raise self._fault(line, "the header cannot be read. Check its quotes, and remove unused columns.")
        columns = ["name" if key == name else key for key in columns]
        for key, title in zip(columns, titles, strict=True):
            if key in COLUMNS and columns.count(key) > 1:
                raise self._fault(line, f"two columns stand for `{key}`. Remove one.")
            # Ignoring a misspelt `lower` or `predecessors` would change the model without a word.
            absent = [word for word in COLUMNS if word not in columns]
            near = get_close_matches(key, absent, 1, 0.82) or [
                w for w in ("lower", "upper") if w in absent and w in key.split()
            ]
            if key not in COLUMNS and near:
                raise self._fault(line, f"unknown column '{title}'. Did you mean '{near[0]}'? If not, rename it.")
        return [key if key in COLUMNS or not title else title for key, title in zip(columns, titles, strict=True)]

    def _number(self, line: int, cell: str) -> str:
        if found := AMBIGUOUS.fullmatch(cell):
            if self.marks != {found[1]}:
                thousands, decimal = cell.replace(found[1], ""), cell.replace(",", ".")
                raise self._fault(line, f"{cell} may be {thousands} or {decimal}. Write {thousands} or {decimal}0.")
        elif (found := GROUPED.fullmatch(cell)) and (len(re.findall("[.,'’ ]", cell)) > 1 or found[1] not in ".,"):
            cell = cell.replace(found[1], "")
        return cell.replace(",", ".") if cell.count(",") == 1 and "." not in cell else cell

    def _add(self, line: int, record: dict[str, str], names: Collection[str], shapes: list[str]) -> None:
        if not (name := record.get("name")):
            raise self._fault(line, "the row has no name. Name it, or remove it.")
        if name in self.inputs:
            raise self._fault(line, f"'{name}' is given twice (first on line {self.lines[name]}). Rename one.")
        if "dist" not in record:
            raise self._fault(line, f"'{name}' has no dist. Give one, or remove the row if it is a note or a total.")
        entry: dict[str, Any] = {"dist": record["dist"]}
        for key in (*NUMERIC, *shapes):
            if record.get(key, "").casefold() not in BLANKS:
                entry[key] = self._number(line, record[key])
        if "from" in record or "to" in record:
            if not ("from" in record and "to" in record):
                raise self._fault(line, f"'{name}' needs both `from` and `to`.")
            entry["arc"] = [record["from"], record["to"]]
        if after := _predecessors(record.get("predecessors", ""), names):
            entry["after"] = after
        self.inputs[name], self.lines[name] = entry, line


def _predecessors(cell: str, names: Collection[str]) -> list[str]:
    """Split at commas, semicolons and bars, then at spaces; but never what is already a task's name."""
    if cell and cell in names:
        return [cell]
    found = []
    for part in filter(None, map(str.strip, re.split(r"[,;|]", cell))):
        words = part.split()
        if part in names or part.casefold() not in BLANKS:
            found += words if part not in names and all(word in names for word in words) else [part]
    return list(dict.fromkeys(found))
