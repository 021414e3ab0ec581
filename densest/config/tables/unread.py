"""The columns that densest has no use for: each is shown to be harmless, or refused."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import NamedTuple

from densest.config.tables import headings, links
from densest.config.tables.headings import Column
from densest.config.tables.sheet import Sheet, is_blank
from densest.errors import ConfigError

MISSPELT = 0.82  # difflib's ratio: 'predecesors' and 'uppper' pass it, and 'date' for 'rate' does not
# Headings of remarks, whatever other words they have.
REMARK = re.compile(r"^notes?\b|\b(notes?|comments?|remarks?|description|owner|responsible|status|source)$")
# Headings that describe a row, or that hold what a spreadsheet has computed from it.
DESCRIPTIVE = re.compile(
    r"\b(assign\w+|resources?|crew|team|staff|people|workers|who|department|trade|contractor|vendor|supplier|phase"
    r"|stage|category|group|area|zone|priority|rank|costs?|budget|price|year|date|version|rev|revision|ref|reference"
    r"|page|phone|row|line|index|unnamed|label|symbol|complete|progress|expected|te|variance|slack|float"
    r"|work|critical|baseline|actual|remaining|unique id|score|rating|exposure|emv)\b"
)
AMOUNT = re.compile(r"[-+−±<>≤≥~x×$€£ ]*([0-9][0-9,'’ ]*(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+|,[0-9]+)? ?[^\s0-9]*")


class Feature(NamedTuple):
    """Something that a table may say, and that densest cannot read from it."""

    heading: str
    idle: tuple[str, ...]  # cells that change nothing
    remedy: str


IN_THE_LINK = "Write a link's kind and lag beside its predecessor, as in `A SS+2`"
FEATURES = (
    Feature(r"prob\w*|chance|likelihood|occurrence", ("1", "1.0", "100%"), "A risk's chance goes under `probability`"),
    Feature(r"quantity|qty|^count|multiplier|factor|repeats?", ("1", "1.0"), "Multiply the row's numbers by it"),
    Feature(r"lags?|delay|offset|overlap", ("0", "0.0", "0d", "0 days"), IN_THE_LINK),
    Feature(r"corr|correl\w*|rho", ("0", "0.0"), "Give correlations under `correlation` in the config"),
    Feature(r"trunc\w*|bounds?|limits?|cap|lower|upper", ("no",), "Bounds that truncate go under `lower` and `upper`"),
    Feature(r"(link|dependency|relation\w*) type|relationship", ("fs",), IN_THE_LINK),
    Feature(r"constraints?|not before|no earlier", ("asap", "as soon as possible"), "Make each wait a task of its own"),
    Feature(r"included?|enabled|active|in scope", ("yes", "y", "true", "1", "x"), "Remove the rows that do not count"),
    Feature(r"excluded?|skip|optional", ("no", "n", "false", "0"), "Remove the rows that do not count"),
    Feature(r"two way|bidirectional|undirected", ("no", "n", "false", "0"), "Give a two-way arc as two rows"),
)
KINDS_OF_LINK = {"fs", "ss", "ff", "sf"}
IF_HARMLESS = "If it does not bear on the model, start its heading with `note`."


def is_remark(column: Column) -> bool:
    return bool(REMARK.search(column.key))


def is_descriptive(column: Column) -> bool:
    return is_remark(column) or bool(DESCRIPTIVE.search(column.key))


def require_harmless(sheet: Sheet, column: Column, columns: Sequence[Column]) -> None:
    if is_remark(column):
        return
    cells = [column.cell(row).casefold() for row in sheet.rows if not is_blank(column.cell(row))]
    for feature in FEATURES:
        if re.search(rf"\b({feature.heading})\b", column.key):
            if set(cells) <= set(feature.idle):
                return
            raise ConfigError(
                f"the column '{column.title}' could change the model, and densest cannot use it. {feature.remedy}, "
                f"and remove the column. {IF_HARMLESS}"
            )
    if is_descriptive(column) or _counts_the_rows(sheet, column):
        return
    if headings.is_date(column) and not any(re.fullmatch(r"[0-9]+([.,][0-9]+)?( ?[a-z]+)?", cell) for cell in cells):
        return
    _require_spelt_right(column, columns)
    require_no_links(sheet, column, headings.having(columns, headings.LABELS))
    if set(cells) <= KINDS_OF_LINK and set(cells) - {"fs"}:
        raise ConfigError(f"the column '{column.title}' has kinds of link. {IN_THE_LINK}.")
    amounts = [cell for cell in cells if AMOUNT.fullmatch(cell)]
    if amounts and 2 * len(amounts) >= len(cells):
        raise ConfigError(
            f"the column '{column.title}' holds numbers, and densest does not know what they mean. If they are a "
            f"parameter, head the column with its name, such as `min` or `sd`. {IF_HARMLESS}"
        )


def require_no_links(sheet: Sheet, column: Column, labels: Sequence[Column]) -> None:
    if links.names_other_rows(sheet, column, labels):
        raise ConfigError(
            f"the column '{column.title}' names other rows, so it may hold links, but its heading does not tell "
            f"their direction. Head it `predecessors` or `successors`. {IF_HARMLESS}"
        )


def _counts_the_rows(sheet: Sheet, column: Column) -> bool:
    """An index in the first column, as pandas writes one."""
    cells = [column.cell(row) for row in sheet.rows]
    counts = [[str(start + k) for k in range(len(cells))] for start in (0, 1)]
    return column.place == 0 and cells in counts


def _require_spelt_right(column: Column, columns: Sequence[Column]) -> None:
    present = {other.key for other in columns}
    absent = [key for key in ("from", "to", *headings.LINKS, *headings.NUMERIC) if key not in present]
    if near := get_close_matches(column.key, absent, 1, MISSPELT):
        raise ConfigError(f"unknown column '{column.title}'. Did you mean '{near[0]}'? {IF_HARMLESS}")
