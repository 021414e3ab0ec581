"""The units of a row's numbers. densest converts none, so they must agree; but an sd may be relative to its mean."""

import math
import re
import unicodedata
from collections.abc import Mapping

from densest.config import values
from densest.config.tables.headings import Column
from densest.config.tables.sheet import is_blank
from densest.errors import ConfigError, listing

SPELLINGS = {
    **dict.fromkeys(("percent", "pct", "per cent"), "%"),
    **dict.fromkeys(("d", "dy"), "day"),
    **dict.fromkeys(("h", "hr", "hrs"), "hour"),
    **dict.fromkeys(("wk", "wks"), "week"),
    **dict.fromkeys(("s", "sec"), "second"),
    "um": "μm",
    "€": "eur",
    "£": "gbp",
}
SYMBOL_LENGTH = 3  # up to here a unit is a symbol: its final s is no plural, and its M is not m
# Brackets that hold a textbook's name for the parameter, as in "Optimistic (a)", and no unit.
NICKNAMES = {
    "min": ("a", "o", "to", "optimistic", "min", "best", "best case", "low"),
    "mode": ("m", "b", "c", "ml", "tm", "most likely", "likely", "mode"),
    "max": ("b", "c", "p", "tp", "pessimistic", "max", "worst", "worst case", "high"),
    "mean": ("μ", "µ", "mu", "average"),
    "sd": ("σ", "sigma", "1σ", "1 sigma", "k=1"),
    "rate": ("λ", "lambda"),
    "scale": ("θ", "λ", "β", "η"),
}
PURE = ("shape", "meanlog", "sdlog", "df", "alpha", "beta", "n")  # parameters that are not in the input's unit
RELATIVE = re.compile(r"%( of (the )?mean)?|rel(ative|\.)?,? ?%|% ?rel(ative|\.)?")
# Brackets that may say that the number is not the parameter itself.
QUALIFIER = re.compile(
    r"^[0-9.]+ ?(s|sd)?$|[%‰±=σ]|\b(p[0-9]+|[0-9]+th|pp[mb]|log|ln|db|rel|relative|fraction|var|variance|sigma|x)\b"
)
CV_TOLERANCE = 0.05  # a cv that is printed beside its sd may be rounded to two digits


def spelling(unit: str) -> str:
    """One spelling for each unit."""
    unit = unicodedata.normalize("NFKC", unit).removeprefix("in ")
    if is_blank(unit):
        return ""
    if len(unit) > SYMBOL_LENGTH:
        unit = unit.lower().removesuffix("s")
    elif not unit.startswith("M"):
        unit = unit.lower()
    return SPELLINGS.get(unit, unit)


def with_sd(numbers: Mapping[Column, str], stated: str) -> tuple[dict[Column, str], list[str]]:
    """The row's numbers, with a cv or an `sd (%)` made an sd in the mean's unit; and a warning if one was.

    `stated` is the row's cell in the column of units.
    """
    by_key = {column.key: column for column in numbers}
    mean = by_key.get("mean")
    found = dict(numbers)
    warnings = []
    for column in numbers:
        if not _is_relative(column, mean, stated):
            continue
        if mean is None:
            raise ConfigError(f"'{column.title}' is relative to a mean, and the row has none. Give its parameters.")
        sd = _fraction(column, found.pop(column)) * abs(_value(mean, numbers[mean]))
        given = next((other for other in found if other.key == "sd"), None)
        if given is None:
            found[column._replace(key="sd", unit=mean.unit)] = repr(sd)
            warnings.append(f"'{column.title}' is read as the sd relative to the mean.")
        elif not math.isclose(sd, _value(given, found[given]), rel_tol=CV_TOLERANCE):
            raise ConfigError(f"'{column.title}' gives an sd of {sd:g}, and '{given.title}' another. Remove one.")
    return found, warnings


def _is_relative(column: Column, mean: Column | None, stated: str) -> bool:
    if column.key != "sd":
        return column.key == "cv"
    unit = spelling(column.unit)
    if unit != "%":
        return bool(RELATIVE.fullmatch(unit))
    if mean and spelling(mean.unit) == "%":
        return False
    if spelling(stated) == "%":
        raise ConfigError(
            f"the row's unit is %, so '{column.title}' may be in points or relative to the mean. Head the column "
            "`sd` for the first, or `cv (%)` for the second."
        )
    return True


def _value(column: Column, cell: str) -> float:
    try:
        return values.number(cell)
    except ValueError as error:
        raise ConfigError(f"{column.title}: {error}") from None


def _fraction(column: Column, cell: str) -> float:
    value = _value(column, cell.removesuffix("%"))
    unit = spelling(column.unit)
    if cell.endswith("%") or RELATIVE.fullmatch(unit):
        return value / 100
    if unit:
        raise ConfigError(f"'{column.title}' is in a unit that a cv cannot have. Give a fraction, or `cv (%)`.")
    if value >= 1:
        raise ConfigError(f"a cv of {cell} may be {value:g}% or {100 * value:g}%. Write it with a % sign.")
    return value


def of_row(filled: list[Column], stated: str) -> tuple[str, list[str]]:
    """The one unit of the columns that a row fills, or ''; and a warning if some column only presumably has it."""
    if all(column.unit.casefold() in ("", *NICKNAMES.get(column.key, ())) for column in filled):
        return spelling(stated), []
    for column in filled:
        if column.key in PURE and spelling(column.unit) == "%":
            raise ConfigError(f"'{column.title}' is in %, but {column.key} is a plain number. Give it as one.")
    units = {column: _input_unit(column) for column in filled if column.key not in PURE}
    marked = [column for column, unit in units.items() if unit]
    distinct = {*units.values(), spelling(stated)} - {""}
    if len(distinct) > 1:
        places = [f"'{column.title}'" for column in marked]
        if spelling(stated):
            places.append(f"the row's unit '{stated}'")
        raise ConfigError(f"the units differ: {listing(places)}. densest converts none, so give all in one unit.")
    unit = "".join(distinct)
    bare = [column for column in units if column not in marked]
    if not marked or not bare or spelling(stated):
        return unit, []
    titles = listing(f"'{column.title}'" for column in bare)
    is_the_inputs_unit = unit == "%" and any(column.key in ("mean", "mode") for column in marked)
    if QUALIFIER.search(unit) and not is_the_inputs_unit:
        raise ConfigError(
            f"'{marked[0].title}' may not be on the scale of {titles}. Give the {marked[0].key} itself, and the same "
            "unit in every heading or in none."
        )
    return unit, [f"the unit of '{marked[0].title}' is taken to be that of {titles} too."]


def _input_unit(column: Column) -> str:
    """A rate per day belongs to an input in days."""
    per = r"^(1 ?/|/|per) ?" if column.key == "rate" else "^"
    return spelling(re.sub(per, "", column.unit))
