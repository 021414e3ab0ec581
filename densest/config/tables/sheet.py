"""A header and rows of text: what the reader of a file format gives."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from densest.errors import ConfigError

BLANKS = ("", "-", "–", "—", "none", "n/a", "na", "null", "nan")


def clean(cell: str) -> str:
    """Without padding or invisible characters, and with accents spelled one way."""
    visible = re.sub("[\u200b\ufeff]", "", cell)
    return unicodedata.normalize("NFC", " ".join(visible.split()))


def is_blank(cell: str) -> bool:
    return cell.casefold() in BLANKS


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass
class Sheet:
    """Every row has as many cells as the header."""

    source: str
    header: Row
    rows: list[Row]
    decimal_mark: str  # the likelier one, for a sheet whose numbers do not tell

    @contextmanager
    def at(self, row: Row) -> Iterator[None]:
        """Faults raised in here lie in this row."""
        try:
            yield
        except ConfigError as error:
            raise ConfigError(f"{self.source}:{row.line}: {error}") from None
