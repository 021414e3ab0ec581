"""A formula's named steps, each written out in the ones after it."""

from collections.abc import Mapping

from densest.errors import ConfigError
from densest.models.formula.parser import Parser, Scope


def parse(expression: str, definitions: Mapping[str, str], scope: Scope) -> Parser:
    """The expression, with the warnings of its definitions too."""
    for name in definitions:
        if name in scope.names:
            raise ConfigError(f"{name} is an input or a constant too. Rename one.", ("definitions", name))
    scope.undefined = dict.fromkeys(definitions, "is defined only further down. Move it above this definition")
    warnings = []
    for name, text in definitions.items():
        scope.undefined[name] = "refers to itself. Give each step of a recursion its own name"
        try:
            step = Parser(text, scope)
        except ConfigError as error:
            raise ConfigError(str(error), ("definitions", name)) from None
        del scope.undefined[name]
        scope.names[name] = step.expression
        scope.partial[name] = list(dict.fromkeys(step.partial))
        warnings += step.warnings
    parsed = Parser(expression, scope)
    parsed.warnings = list(dict.fromkeys(warnings + parsed.warnings))
    return parsed
