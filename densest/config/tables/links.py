"""The links between a plan's rows, and the column that they refer to."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from densest.config.tables.headings import Column
from densest.config.tables.sheet import Row, Sheet, is_blank
from densest.errors import ConfigError, unknown
from densest.models.networks import precedence

DECIMAL_LAG = re.compile(r"([-+] ?[0-9]+),([0-9]+ ?(?!FS|SS|FF|SF)[^\W\d])")  # as in 3FS+1,5 days


class Link(NamedTuple):
    """Two rows, by their lines."""

    earlier: int
    later: int
    suffix: str = ""  # its kind and lag, as a config would have them


def split(cell: str, names: Collection[str]) -> list[str]:
    """Split at commas, semicolons and bars, then at spaces; but never what is already a link to a task."""
    if _is_link(cell, names):
        return [cell]
    pointed = DECIMAL_LAG.sub(r"\1.\2", cell)
    if ";" in cell or _is_link(pointed, names):
        cell = pointed
    found = []
    for part in map(str.strip, re.split(r"[,;|]", cell)):
        if _is_link(part, names):
            found.append(part)
        elif all(_is_link(word, names) for word in part.split()):
            found += part.split()
        elif not is_blank(part):
            found.append(part)
    return found


def _is_link(text: str, names: Collection[str]) -> bool:
    return text in names or any(reading.task in names for reading in precedence.readings(text))


def read(sheet: Sheet, linking: Sequence[Column], labels: Sequence[Column]) -> tuple[Column, list[Link]]:
    """The first of the columns `labels` that has every task that the links name, and the links."""
    fitting = [label for label in labels if not any(_misses(sheet, linking, label))]
    if not fitting:
        misses = {label: list(_misses(sheet, linking, label)) for label in labels}
        closest = min(labels, key=lambda label: len(misses[label]))
        row, column, name = misses[closest][0]
        with sheet.at(row):
            raise ConfigError(unknown(column.key.removesuffix("s"), precedence.named(name), _lines(sheet, closest)))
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


def _misses(sheet: Sheet, linking: Sequence[Column], label: Column) -> Iterator[tuple[Row, Column, str]]:
    """Each mention of a task that the column `label` lacks."""
    names = _lines(sheet, label)
    return (
        (row, column, name)
        for row in sheet.rows
        for column in linking
        for name in split(column.cell(row), names)
        if not _is_link(name, names)
    )


def _links(sheet: Sheet, linking: Sequence[Column], label: Column) -> list[Link]:
    lines = _lines(sheet, label)
    links = []
    for column in linking:
        for row in sheet.rows:
            with sheet.at(row):
                if sheet.decimal_mark == "," and re.search(r"[-+] ?[0-9]+,[0-9]+ ?(;|$)", column.cell(row)):
                    raise ConfigError(
                        f"the comma in '{column.cell(row)}' may be a decimal mark. Write a point, or a ;."
                    )
                found = [precedence.parse(text, lines) for text in split(column.cell(row), lines)]
            for link in filter(None, found):
                ends = (lines[link.task], row.line) if column.key == "predecessors" else (row.line, lines[link.task])
                links.append(Link(*ends, link.suffix))
    return list(dict.fromkeys(links))


def names_other_rows(sheet: Sheet, column: Column, labels: Sequence[Column]) -> bool:
    """Whether at least half of a column's filled cells name another row, in any letter case."""
    cells = {row.line: column.cell(row).casefold() for row in sheet.rows if not is_blank(column.cell(row))}
    for label in labels:
        lines = {name.casefold(): line for name, line in _lines(sheet, label).items()}
        naming = 0
        for line, cell in cells.items():
            names = [name if name in lines else precedence.named(name) for name in split(cell, lines)]
            naming += any(lines.get(name, line) != line for name in names)
        if naming and 2 * naming >= len(cells):
            return True
    return False
