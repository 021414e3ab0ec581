"""What can go wrong, and the words to say it with."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

Key = tuple[str | int, ...]


class DensestError(Exception):
    """Any failure that densest can explain. The command exits with status 1."""


class ConfigError(DensestError):
    """A wrong call, config or results folder. The command exits with status 2.

    `at` is the path of config keys that leads to the fault.
    """

    def __init__(self, message: str, at: Key = ()) -> None:
        super().__init__(message)
        self.at = at


class Refusal(ConfigError):
    """A method does not apply to the model: it would be biased, or its error could not be measured."""


class ModelError(DensestError):
    """The model raised, or did not return one finite number per sample."""


class BiasError(DensestError):
    """The bias guard tripped. `results` is what the call would have returned, with the verdict in its record."""

    def __init__(self, message: str, results: Any = None) -> None:
        super().__init__(message)
        self.results = results


def listing(names: Iterable[object], most: int = 8) -> str:
    """'A, B, C', cut short where a large model would fill the screen."""
    words = [str(name) for name in names]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def unknown(kind: str, name: str, valid: Iterable[str]) -> str:
    """The message for a name that is not one of `valid`, with the nearest one that is."""
    by_case = {word.casefold(): word for word in valid}
    nearest = get_close_matches(name.casefold()[:100], by_case, n=1)
    if nearest:
        return f"unknown {kind} '{name}'. Did you mean '{by_case[nearest[0]]}'?"
    return f"unknown {kind} '{name}'." + (f" Use one of: {listing(by_case.values(), 16)}." if by_case else "")
