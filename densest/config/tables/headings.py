"""What each column of a table stands for, by its heading."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from densest.config.schema import PARAMETERS
from densest.config.tables.sheet import Row
from densest.errors import ConfigError

NUMERIC = (*PARAMETERS, "lower", "upper", "cv")
LINKS = ("predecessors", "successors")
# A table needs one of NAMES. Links may refer to any of LABELS, and the first that fits names the inputs.
NAMES = (
    *("name", "id", "task", "activity", "input", "arc"),
    *("task name", "activity name", "task id", "activity id"),
)
LABELS = (*NAMES, "#", "no", "nr", "number", "task no", "task number", "code", "activity code", "uid", "key", "wbs")
KEYS = (*LABELS, "dist", "from", "to", "unit", *LINKS, *NUMERIC)

SYNONYMS = {
    "distribution": "dist",
    "units": "unit",
    "uom": "unit",
    "after": "predecessors",
    **dict.fromkeys(("minimum", "optimistic"), "min"),
    **dict.fromkeys(("most likely", "likely"), "mode"),
    **dict.fromkeys(("maximum", "pessimistic"), "max"),
    **dict.fromkeys(("coefficient of variation", "rsd"), "cv"),
}
# Only phrases whose direction is certain: "tasks before" and "following" are used both ways.
PHRASES = {
    "predecessors": r"predecessors?|preds?|pre ?req(uisite)?s?|deps|dependenc(y|ies)|depend(s|ent) (up)?on|preceding"
    r"|preceded by|blocked by|wait(s|ing)? (for|on)|(starts?|comes) after",
    "successors": r"successors?|succs?|succeeding|precedes|followed by|dependents",
    "unit": r"(time|duration) units?|units? of (time|measure(ment)?)",
}
FILLERS = r"\b(immediate(ly)?|direct|tasks?|activity|activities|ids?|names?|nos?|list)\b|[0-9]+$"


class Column(NamedTuple):
    place: int
    title: str  # as typed
    key: str  # one of KEYS, or else the title's own words
    unit: str  # whatever the title has in brackets

    def cell(self, row: Row) -> str:
        return row.cells[self.place]


def _split(title: str) -> tuple[str, str]:
    """The words of a heading, and its unit: what follows a bracket, or a closing %."""
    words, *rest = re.split(r"[(\[]|(?=%$)", title, maxsplit=1)
    return words, re.sub(r"[)\]]", "", "".join(rest)).strip()


def _plain(words: str) -> str:
    return " ".join(re.sub(r"[-_.:*]", " ", words).casefold().split())


def meaning(title: str) -> str:
    words = _split(title)[0]
    if _plain(words) not in KEYS:
        words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", words)  # TaskID, but not MeanLog
    words = _plain(words)
    core = _plain(re.sub(FILLERS, "", words))
    for key, phrase in PHRASES.items():
        if re.fullmatch(phrase, core):
            return key
    return SYNONYMS.get(words, words)


def columns(header: Row) -> list[Column]:
    found = [
        Column(place, title or f"number {place + 1}", meaning(title), _split(title)[1])
        for place, title in enumerate(header.cells)
    ]
    for key in KEYS:
        if key not in LINKS and len(having(found, [key])) > 1:
            raise ConfigError(f"two columns stand for `{key}`. Remove one.")
    return found


def having(among: Sequence[Column], keys: Sequence[str]) -> list[Column]:
    """The columns that stand for these keys, in the keys' order."""
    return [column for key in keys for column in among if column.key == key]
