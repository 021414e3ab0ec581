"""A link between two tasks, as scheduling tools write it: `A`, `A SS+2`, `3FF-1 day`."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from densest import limits
from densest.errors import ConfigError

LAG = r"(?P<lag>[-+−–] ?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?) ?(?P<unit>[^\W\d]*\.?\??|e?%)"
# A kind needs a lag or a break before it, as CLASS is no link to CLA; and A-1 is more likely a name than a lead.
ENDINGS = (
    re.compile(rf"(?i)(?P<kind>FS|SS|FF|SF) ?{LAG}\)?$"),
    re.compile(r"(?i)(?<![^\W\d])(?P<kind>FS|SS|FF|SF)\)?$"),
    re.compile(rf"(?i)(?=\+){LAG}\)?$"),
)


class Precedence(NamedTuple):
    """The kind's first letter is the end of `task` that is waited for, and its second the end that waits."""

    task: str
    kind: str = "FS"
    lag: float = 0.0
    unit: str = ""  # of the lag, as typed

    @property
    def is_plain(self) -> bool:
        return self.kind == "FS" and not self.lag

    @property
    def suffix(self) -> str:
        lag = f"{self.lag:+.15g} {self.unit}".strip() if self.lag else ""
        return "" if self.is_plain else self.kind + lag

    def __str__(self) -> str:
        return f"{self.task} {self.suffix}".strip()


@lru_cache(maxsize=2 * limits.INPUTS)  # a table, its units and its plan each read every link
def readings(text: str) -> list[Precedence]:
    """The ways to take the text as a name with a kind or a lag after it."""
    found = []
    for ending in ENDINGS:
        if match := ending.search(text):
            parts = match.groupdict()
            lag = float(re.sub("[−–]", "-", parts.get("lag", "0")).replace(" ", ""))
            task = re.sub(r"[:(]$", "", text[: match.start()].rstrip()).rstrip()
            found.append(Precedence(task, parts.get("kind", "FS").upper(), lag, parts.get("unit", "")))
    return found


def parse(text: str, tasks: Collection[str]) -> Precedence | None:
    """None if it names no task. A task whose name is the whole text wins."""
    if text in tasks:
        return Precedence(text)
    found = [reading for reading in readings(text) if reading.task in tasks]
    if len(found) > 1:
        raise ConfigError(f"'{text}' may link to '{found[0].task}' or to '{found[1].task}'. Rename one of them.")
    return found[0] if found else None


def named(text: str) -> str:
    """The name in a link to a task that does not exist."""
    return next((reading.task for reading in readings(text) if reading.task), text)
