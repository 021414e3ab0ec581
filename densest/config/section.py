"""What all the sections of a config share: known keys, blank values, and keys with a value for each output."""

import ast
import inspect
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from types import ModuleType
from typing import Any, ClassVar

from pydantic import (
    BaseModel,
    ConfigDict,
    ValidationError,
    WrapValidator,
    model_validator,
)

from densest.config import values
from densest.errors import unknown

# Other blank keys take their defaults. Left blank by mistake, these would change the results unnoticed.
NEVER_BLANK = ("lower", "upper", "chance", "probabilities", "size", "count", "data", "hide", "seed")


class Misplaced(ValueError):
    """A fault that is found in a mapping, and belongs to one of its keys."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def by_output(kind: Any) -> Any:
    """For a key that holds one value for all outputs, or a mapping with a value for each."""

    def validate(value: Any, one: Callable[[Any], Any]) -> Any:
        if not isinstance(value, Mapping):
            return one(value)
        found = {}
        for name, own in value.items():
            try:
                found[values.name(name)] = one(own)
            except ValidationError as errors:
                raise Misplaced(str(name), errors.errors()[0]["msg"].removeprefix("Value error, ")) from None
        return found

    return WrapValidator(validate, json_schema_input_type=kind | dict[str, kind])


def outputs(value: Any) -> list[str] | dict[str, str]:
    if not isinstance(value, Mapping):
        return values.names(value)
    expressions = {}
    for name, expression in zip(values.names(list(value)), value.values(), strict=True):
        try:
            expressions[name] = values.text(expression)
        except ValueError as error:
            raise Misplaced(name, str(error)) from None
    return expressions


def descriptions(module: ModuleType) -> Iterator[tuple[str, str, str]]:
    """The class, the key and the text of each docstring that follows a key. Pydantic would read them at every start."""
    for section in ast.parse(inspect.getsource(module)).body:
        for key, text in pairwise(section.body) if isinstance(section, ast.ClassDef) else ():
            match section, key, text:
                case ast.ClassDef(name), ast.AnnAssign(ast.Name(own)), ast.Expr(ast.Constant(str(words))):
                    yield name, own, words


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)
    SHORT: ClassVar[str | None] = None  # the key that a bare word stands for

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        data = cls._as_keys(data)
        if cls.SHORT and isinstance(data, str):
            return {cls.SHORT: data}
        if not isinstance(data, Mapping):
            raise ValueError(f"expected keys such as `{next(iter(cls.model_fields))}: ...`; got {values.shown(data)}.")
        for key, value in data.items():
            if key not in cls.model_fields and (cls.model_config["extra"] == "forbid" or ":" in str(key)):
                spaced = " Put a space after the colon." if ":" in str(key) else ""
                raise Misplaced(str(key), unknown("key", str(key), cls.model_fields) + spaced)
            if value is None and key in NEVER_BLANK:
                raise Misplaced(key, "it has no value. Give one, or remove the key.")
        return {key: value for key, value in data.items() if value is not None}

    @classmethod
    def _as_keys(cls, data: Any) -> Any:
        return data
