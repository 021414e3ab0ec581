"""The cells of a CSV file, whatever its delimiter.

Python's csv module either hides a broken quote or rejects harmless ones too, so the cells are split here.
"""

import re
from collections.abc import Iterator

from densest import limits
from densest.config.families import is_family
from densest.config.tables import headings
from densest.config.tables.sheet import Row, Sheet, clean
from densest.errors import ConfigError

DELIMITERS = ",;\t|"
TITLE_LINES = 100  # more than any title block, and few enough to search under every delimiter
HEADER_LENGTH = 10_000  # characters of a line that are searched for the headings
MOST_COLUMNS = 1000  # far more than a table of inputs has; it bounds the work on a file that is no table


def read_sheet(text: str, source: str) -> Sheet:
    lines = text.split("\n")
    start, delimiter = _find_header(lines, source)
    header, *below = _rows("\n".join(lines[start:]), delimiter, start + 1, source)
    rows = [row for row in below if any(row.cells) and not _is_comment(row) and row.cells != header.cells]
    width = len(header.cells)
    if width > MOST_COLUMNS:
        raise ConfigError(f"{source}:{header.line}: the header has {width:,} columns. Remove the unused ones.")
    if len(rows) > limits.INPUTS:
        raise ConfigError(f"{source}:{rows[-1].line}: the table passes the limit of {limits.INPUTS:,} inputs.")
    uneven = len({len(row.cells) for row in rows}) > 1
    for line, cells in rows:
        if any(cells[width:]) or (uneven and len(cells) > width):
            raise ConfigError(
                f"{source}:{line}: the row has {len(cells)} cells, and the header {width}. Put quotes around a cell "
                f"that has a '{delimiter}' in it, such as a list of predecessors or a decimal comma."
            )
    padding = [""] * width
    rows = [Row(line, (cells + padding)[:width]) for line, cells in rows]
    return Sheet(source, header, rows, decimal_mark="," if delimiter == ";" else ".")


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not any(row.cells[1:])


def _find_header(lines: list[str], source: str) -> tuple[int, str]:
    """The index of the first line that has a name column and a dist column, and the delimiter that shows them."""
    fault = "1: no header row with the columns `name` and `dist` was found. Add them."
    for index, line in enumerate(lines[:TITLE_LINES]):
        for delimiter in DELIMITERS:
            keys = {headings.meaning(_text(cell)) for cell in _cells(line[:HEADER_LENGTH], delimiter)}
            if "dist" in keys and keys & set(headings.NAMES):
                return index, delimiter
            if "dist" not in keys and {"min", "mode", "max"} <= keys:
                fault = f"{index + 1}: three points may mean pert or triangular. Add a column `dist` that says which."
    raise ConfigError(f"{source}:{fault}")


def _cells(text: str, delimiter: str) -> Iterator[re.Match[str]]:
    quoted = '"(?P<quoted>(?:[^"]|"")*+)(?P<closing>"?)'
    return re.finditer(f" *(?:{quoted})?(?P<bare>[^{delimiter}\n]*)(?P<end>[{delimiter}\n]|\\Z)", text)


def _text(cell: re.Match[str]) -> str:
    return clean((cell["quoted"] or "").replace('""', '"') + cell["bare"])


def _rows(text: str, delimiter: str, line: int, source: str) -> Iterator[Row]:
    row = Row(line, [])
    for cell in _cells(text, delimiter):
        if _is_broken(cell, delimiter):
            opening = cell["quoted"].partition("\n")[0]
            raise ConfigError(
                f'{source}:{line}: the quote that opens `"{opening:.30}` is not closed at the end of its cell, so it '
                "would swallow the cells after it. Close it, or remove it."
            )
        row.cells.append(_text(cell))
        line += cell[0].count("\n")
        if cell["end"] != delimiter:
            yield row
            row = Row(line, [])


def _is_broken(cell: re.Match[str], delimiter: str) -> bool:
    """Whether a quote runs on to the end of the file, or to a quote that belongs to another cell."""
    quoted = cell["quoted"]
    if quoted is None:
        return False
    first_line, *later_lines = quoted.split("\n")
    spans_cells = delimiter in first_line or bool(later_lines)
    closes_early = bool(cell["bare"].strip())
    holds_a_row = any(_looks_like_a_row(line.split(delimiter)) for line in later_lines)
    return not cell["closing"] or (spans_cells and closes_early) or holds_a_row


def _looks_like_a_row(cells: list[str]) -> bool:
    return len(cells) > 1 and any(is_family(cell.strip(' "')) for cell in cells)
