"""YAML to dicts, lists and strings, with the line of every key.

No scalar is given a type here: YAML 1.1 would make `no` false, `010` eight and `13:20` eight hundred.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from densest import limits
from densest.errors import ConfigError, Key

LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
PLAIN_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "map", "seq"))}
NOTHING = ("", "~", "null", "Null", "NULL")


class Reader:
    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.size = 0
        self.lines: dict[Key, int] = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        # Text pasted from a web page has no-break spaces where YAML needs plain ones.
        text = re.sub(r"(?m)(^|(?<=[:,\-]))[ \xa0]+", lambda spaces: " " * len(spaces[0]), text)
        try:
            self.events: Iterator[Any] = yaml.parse(text, LOADER)
            self.data = self._document()
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            tabs = "\t" in "".join(text.split("\n")[line - 1 : line])
            remedy = "Indent with spaces, not tabs" if tabs else "Check the indentation, brackets and quotes"
            began = f" in what begins on line {error.context_mark.line + 1}" if error.context_mark else ""
            raise ConfigError(f"{source}:{line}: not valid YAML: {error.problem}{began}. {remedy}.") from None
        except (yaml.YAMLError, ValueError, OverflowError) as error:
            cause = str(error).splitlines()[0]
            raise ConfigError(f"{source}: not valid YAML: {cause}. Remove that character.") from None

    def _fault(self, event: Any, message: str) -> ConfigError:
        return ConfigError(f"{self.source}:{event.start_mark.line + 1}: {message}")

    def _document(self) -> Any:
        documents: list[Any] = []
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, ())) != "":
                if documents:
                    raise self._fault(event, "a second YAML document begins here. Give each config its own file.")
                documents.append(value)
        return documents[0] if documents else None

    def _value(self, event: Any, at: Key) -> Any:
        before = self.size
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self._fault(event, f"*{event.anchor} has no finished &{event.anchor} before it. Add that anchor.")
            value, size = self.anchors[event.anchor]
            self._grow(event, size)
            return value
        self._grow(event, 1)
        if event.tag not in PLAIN_TAGS:
            raise self._fault(
                event, f"the tag {event.tag.replace('tag:yaml.org,2002:', '!!')} is not allowed. Remove it."
            )
        if len(at) > limits.NESTING:
            raise self._fault(event, f"this is nested past the limit of {limits.NESTING} levels. Check the brackets.")
        if isinstance(event, yaml.ScalarEvent):
            value = event.value
        else:
            value = self._mapping(at) if isinstance(event, yaml.MappingStartEvent) else self._sequence(at)
        if event.anchor:
            self.anchors[event.anchor] = value, self.size - before
        return value

    def _grow(self, event: Any, size: int) -> None:
        self.size += size
        if self.size > limits.YAML_VALUES:
            raise self._fault(event, f"with its aliases expanded it passes the limit of {limits.YAML_VALUES:,} values.")

    def _sequence(self, at: Key) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            self.lines[(*at, len(items))] = event.start_mark.line + 1
            items.append(self._value(event, (*at, len(items))))
        return items

    def _mapping(self, at: Key) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        previous = None
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            key = self._value(event, (*at, "?"))
            if not isinstance(key, str):
                raise self._fault(event, "a key must be a plain word. Check the brackets.")
            value = self._value(start := next(self.events), (*at, key))
            if value == "" and re.match(r"[0-9]", key) and isinstance(previous, str) and previous[-1:].isdigit():
                raise self._fault(
                    event, f"'{previous},{key}' has a decimal comma or a thousands separator. Write it like 1234.5."
                )
            if key == "<<":
                for other in reversed(value if isinstance(value, list) else [value]):
                    if not isinstance(other, dict):
                        raise self._fault(event, "<< merges mappings only. Point it at an anchored mapping.")
                    merged |= other
            elif key in own:
                first = self.lines[(*at, key)]
                raise self._fault(event, f"'{key}' is given twice (first on line {first}). Remove or rename one.")
            else:
                plain = isinstance(start, yaml.ScalarEvent) and not start.style
                own[key] = None if plain and value in NOTHING else value
                self.lines[(*at, key)] = event.start_mark.line + 1
            previous = value
        return merged | own
