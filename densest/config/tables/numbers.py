"""Numbers with decimal commas and thousands separators, to the form that a config has."""

import re
from collections.abc import Iterable

from densest.errors import ConfigError

AMBIGUOUS = re.compile(r"[-+−]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
GROUPED = re.compile(r"[-+−]?[0-9]{1,3}([.,'’ ])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
DECIMALS = re.compile(r"([.,])[0-9]+([eE].*)?$")


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks of those numbers that leave no doubt."""
    clear = [cell for cell in cells if not AMBIGUOUS.fullmatch(cell) and not _is_grouped_whole(cell)]
    return {found[1] for found in map(DECIMALS.search, clear) if found}


def _is_grouped_whole(cell: str) -> bool:
    """Such as 1,200,000, whose last mark is no decimal one."""
    marks = re.findall("[.,]", cell)
    return len(marks) > 1 and len(set(marks)) == 1


def plain(cell: str, marks: set[str]) -> str:
    """The cell with a decimal point and no separators, given the table's decimal marks."""
    if found := AMBIGUOUS.fullmatch(cell):
        if marks != {found[1]}:
            thousands = cell.replace(found[1], "")
            decimal = cell.replace(",", ".")
            raise ConfigError(f"{cell} may be {thousands} or {decimal}. Write {thousands} or {decimal}0.")
    elif found := GROUPED.fullmatch(cell):
        separator = found[1]
        may_be_decimal = separator in ".," and len(re.findall("[.,]", cell)) == 1
        if not may_be_decimal:
            cell = cell.replace(separator, "")
    return cell.replace(",", ".") if cell.count(",") == 1 and "." not in cell else cell
