"""The links between a plan's rows, and the column that they refer to."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from densest.config.tables.headings import Column
from densest.config.tables.sheet import Row, Sheet, is_blank
from densest.errors import ConfigError, unknown

LAGGED = re.compile(r"(?i)(?<![a-z])(FS|SS|FF|SF)\b.*|\+ ?[0-9].*")  # how scheduling tools add a kind or a lag


class Link(NamedTuple):
    """Two rows, by their lines."""

    earlier: int
    later: int


def split(cell: str, names: Collection[str]) -> list[str]:
    """Split at commas, semicolons and bars, then at spaces; but never what is already a task's name."""
    if cell in names:
        return [cell]
    found = []
    for part in map(str.strip, re.split(r"[,;|]", cell)):
        if part in names:
            found.append(part)
        elif all(word in names for word in part.split()):
            found += part.split()
        elif not is_blank(part):
            found.append(part)
    return found


def read(sheet: Sheet, linking: Sequence[Column], labels: Sequence[Column]) -> tuple[Column, list[Link]]:
    """The first of the columns `labels` that has every task that the links name, and the links."""
    misses = {label: _misses(sheet, linking, label) for label in labels}
    fitting = [label for label in labels if not misses[label]]
    if not fitting:
        closest = min(labels, key=lambda label: len(misses[label]))
        row, column, name = misses[closest][0]
        with sheet.at(row):
            raise ConfigError(_not_found(name, column, _lines(sheet, closest)))
    label, *others = fitting
    links = _links(sheet, linking, label)
    for other in others:
        if _links(sheet, linking, other) != links:
            with sheet.at(sheet.header):
                raise ConfigError(
                    f"the links may refer to '{label.title}' or to '{other.title}', which gives two different plans. "
                    "Remove one of these columns."
                )
    return label, links


def _lines(sheet: Sheet, label: Column) -> dict[str, int]:
    return {label.cell(row): row.line for row in sheet.rows if label.cell(row)}


def _misses(sheet: Sheet, linking: Sequence[Column], label: Column) -> list[tuple[Row, Column, str]]:
    """Each mention of a task that the column `label` lacks."""
    names = _lines(sheet, label)
    return [
        (row, column, name)
        for row in sheet.rows
        for column in linking
        for name in split(column.cell(row), names)
        if name not in names
    ]


def _links(sheet: Sheet, linking: Sequence[Column], label: Column) -> list[Link]:
    lines = _lines(sheet, label)
    links = []
    for column in linking:
        for row in sheet.rows:
            for name in split(column.cell(row), lines):
                if column.key == "predecessors":
                    links.append(Link(earlier=lines[name], later=row.line))
                else:
                    links.append(Link(earlier=row.line, later=lines[name]))
    return list(dict.fromkeys(links))


def _not_found(name: str, column: Column, names: Collection[str]) -> str:
    if LAGGED.sub("", name).strip() in names:
        return f"'{name}' has a lag or a kind of link. A task starts when those before it finish: make a lag a task."
    return unknown(column.key.removesuffix("s"), name, names)


def names_other_rows(sheet: Sheet, column: Column, labels: Sequence[Column]) -> bool:
    """Whether at least half of a column's filled cells name another row, in any letter case."""
    cells = {row.line: column.cell(row).casefold() for row in sheet.rows if not is_blank(column.cell(row))}
    for label in labels:
        lines = {name.casefold(): line for name, line in _lines(sheet, label).items()}
        naming = 0
        for line, cell in cells.items():
            names = split(cell, lines) + split(LAGGED.sub("", cell), lines)
            naming += any(lines.get(name, line) != line for name in names)
        if naming and 2 * naming >= len(cells):
            return True
    return False
