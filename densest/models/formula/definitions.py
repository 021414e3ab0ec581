"""A formula's named steps, each written out in the ones after it."""

from collections.abc import Mapping
from itertools import islice

from sympy import Expr, preorder_traversal

from densest.errors import ConfigError
from densest.models.formula.kinks import Kink
from densest.models.formula.parser import Parser, Scope

LONG = 400  # operations and operands, past which SymPy's derivatives, which share no step, take seconds
MOST_KINKS = 16  # as in a queue's recursion, whose pieces are too many to go through for each input


def is_long(expression: Expr) -> bool:
    nodes = list(islice(preorder_traversal(expression), LONG))
    return len(nodes) == LONG or len({node for node in nodes if isinstance(node, Kink)}) > MOST_KINKS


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
