"""Text to a SymPy expression, by a parser that knows arithmetic and a list of functions, and runs nothing."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import partial

import sympy
from sympy import Expr

from densest import limits
from densest.errors import ConfigError, unknown
from densest.models.formula import notation
from densest.models.formula.functions import (
    FUNCTIONS,
    ONE_FEWER,
    SPREADSHEET_CONSTANTS,
    SPREADSHEET_FUNCTIONS,
    choose,
    number,
    power,
)
from densest.models.formula.kinks import Kink, Magnitude, Where
from densest.models.formula.program import Program

TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[^\W\d]\w*|\*\*|<=|>=|<>|[=!]=|\S")
TYPESET = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!=", "²": "^2 ", "³": "^3 "}
)
QUOTED_TOKENS = 7  # enough for a reader to find the place in a long formula
COMPARISONS: dict[str, Callable[[Expr], Expr]] = {
    ">": lambda gap: Where(gap, 1, 0),
    "<": lambda gap: Where(-gap, 1, 0),
    ">=": lambda gap: Where(-gap, 0, 1),
    "<=": lambda gap: Where(gap, 0, 1),
    **dict.fromkeys(("==", "="), lambda gap: Where(Magnitude(gap), 0, 1)),
    **dict.fromkeys(("!=", "<>"), lambda gap: Where(Magnitude(gap), 1, 0)),
}
EQUALITIES = ("==", "=", "!=", "<>")


@dataclass
class Scope:
    """What an expression may refer to."""

    names: dict[str, Expr]
    atomic: Collection[Expr] = ()  # the symbols of inputs with atoms
    partial: dict[str, list[Expr]] = field(default_factory=dict)  # of each definition
    undefined: dict[str, str] = field(default_factory=dict)  # why a definition cannot be used yet
    sizes: dict[Expr, tuple[int, int]] = field(default_factory=dict)

    def size(self, expression: Expr) -> tuple[int, int]:
        """The number of terms in its tree, and the tree's depth. A shared part is measured once."""
        if expression not in self.sizes:
            terms, depths = zip((0, 0), *map(self.size, expression.args), strict=True)
            self.sizes[expression] = 1 + sum(terms), 1 + max(depths)
        return self.sizes[expression]


class Parser:
    """Recursive descent, with Python's precedence, and ^ for a power; or with a spreadsheet's, after a leading =.

    `partial` collects the subexpressions that are undefined for some inputs, as SymPy may simplify them away.
    `warnings` say how it read what a spreadsheet reads otherwise.
    """

    def __init__(self, text: str, scope: Scope | Mapping[str, Expr]) -> None:
        if len(text) > limits.EXPRESSION_LENGTH:
            raise _error(f"it is longer than {limits.EXPRESSION_LENGTH:,} characters. Use a Python function.")
        self.scope = scope if isinstance(scope, Scope) else Scope(dict(scope))
        self.names = self.scope.names
        self.spreadsheet = text.lstrip().startswith("=")
        self.functions = SPREADSHEET_FUNCTIONS if self.spreadsheet else FUNCTIONS
        if self.spreadsheet:
            text = notation.from_a_spreadsheet(text)
        matches = list(TOKEN.finditer(text.translate(TYPESET)))
        self.tokens = [*(match[0] for match in matches), ""]
        self.commas = notation.commas_in_numbers(matches)
        self.warnings = notation.exponents(self.tokens, self.names)
        self.at = 0
        self.depth = 0
        self.partial: list[Expr] = []
        if not self.spreadsheet and self.tokens[1:2] == ["="] and self.tokens[0].isidentifier():
            if (name := self.tokens[0]) in self.names:
                raise _error(f"{name} cannot name the output. Write only the right-hand side, or == to compare.")
            self.at = 2  # past the output's own name, in Y = A*B
        self.conditional = any(token in COMPARISONS for token in self.tokens[self.at :])
        self.expression = self._sized(self._choice())
        self._expect("")
        if not self.spreadsheet:
            self.warnings += notation.logarithms(self.tokens)
        self.warnings = list(dict.fromkeys(self.warnings))

    def _take(self, *wanted: str) -> str | None:
        token = self.tokens[self.at]
        if token.lower() not in wanted:
            return None
        self.at += 1
        return token

    def _expect(self, wanted: str) -> None:
        if self._take(wanted) is None:
            raise self._unexpected(f"an operator or '{wanted}'" if wanted else "an operator")

    def _unexpected(self, wanted: str) -> ConfigError:
        token = self.tokens[self.at]
        found = f"'{token:.40}'" if token else "the end"
        place = f"after `{self._last(QUOTED_TOKENS)}`" if self.at else "at the start"
        comma = self.commas.get(self.at)
        hint = comma.remedy if comma else notation.hint(self.tokens, self.at)
        return _error(f"expected {wanted} {place}, but found {found}. {hint}".strip())

    def _last(self, count: int) -> str:
        return " ".join(self.tokens[max(0, self.at - count) : self.at])

    def _sized(self, expression: Expr) -> Expr:
        terms, depth = self.scope.size(expression)
        if terms > limits.FORMULA_TERMS or depth > limits.FORMULA_DEPTH:
            raise _error(
                f"with its definitions written out, it passes the limit of {limits.FORMULA_TERMS:,} terms or "
                f"{limits.FORMULA_DEPTH} levels. A step that uses the one before it twice doubles the size. Use it "
                "once, as in S*(1 + r) for S + S*r, or use a Python function."
            )
        return expression

    def _checked(self, expression: Expr) -> Expr:
        """Fold constants in floating point, and refuse those that are not finite and real."""
        if self._sized(expression).is_number and not expression.has(sympy.I, sympy.zoo, sympy.nan):
            value = float(Program([expression], [])([])[0])
            expression = number(value) if math.isfinite(value) else sympy.nan
        if expression.has(sympy.I, sympy.zoo) or not all(math.isfinite(n) for n in expression.atoms(sympy.Number)):
            part = self._last(QUOTED_TOKENS)
            raise _error(f"the part that ends in `{part}` is infinite or undefined. Check its numbers.")
        return expression

    def _nested(self, part: Callable[[], Expr]) -> Expr:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise _error(f"it is nested more than {limits.NESTING} deep. Use a Python function.")
        expression = part()
        self.depth -= 1
        return expression

    def _choice(self) -> Expr:
        value = self._either()
        if not self._take("if"):
            return value
        condition = self._either()
        self._expect("else")
        return choose(condition, value, self._nested(self._choice))

    def _either(self) -> Expr:
        value = self._both()
        return choose(value, sympy.S.One, self._nested(self._either)) if self._take("or") else value

    def _both(self) -> Expr:
        value = self._comparison(self._sum())
        return choose(value, self._nested(self._both), sympy.S.Zero) if self._take("and") else value

    def _comparison(self, left: Expr) -> Expr:
        if not (operator := self._take(*COMPARISONS)):
            return left
        right = self._sum()
        gap = self._checked(left - right)
        if operator in EQUALITIES and not (gap.is_number or gap.has(Kink, *self.scope.atomic)):
            raise _error(notation.NEVER_EQUAL)
        value = COMPARISONS[operator](gap)
        if self.tokens[self.at] in COMPARISONS:
            if self.spreadsheet:
                raise _error(notation.CHAINED)
            return choose(value, self._nested(partial(self._comparison, right)), sympy.S.Zero)
        return value

    def _sum(self) -> Expr:
        terms = [self._product()]
        while operator := self._take("+", "-"):
            terms.append(self._product() if operator == "+" else -self._product())
        return self._checked(sympy.Add(*terms)) if len(terms) > 1 else terms[0]

    def _product(self) -> Expr:
        operand = self._powers if self.spreadsheet else self._signed
        factors = [operand()]
        while operator := self._take("*", "/"):
            factor = operand()
            factors.append(factor if operator == "*" else self._checked(power(factor, sympy.S.NegativeOne)))
        return self._checked(sympy.Mul(*factors)) if len(factors) > 1 else factors[0]

    def _powers(self) -> Expr:
        """As a spreadsheet takes them: from the left, and after signs and percents."""
        value = self._percent()
        while self._take("^"):
            value = self._noted(power(value, self._percent()))
        return value

    def _percent(self) -> Expr:
        if sign := self._take("+", "-"):
            value = self._nested(self._percent)
            return -value if sign == "-" else value
        value = self._atom()
        while self._take("%"):
            value = number(float(value) / 100) if value.is_Number else value / 100
        return value

    def _signed(self, in_exponent: bool = False, negated: bool = False) -> Expr:
        if sign := self._take("+", "-"):
            value = self._nested(partial(self._signed, in_exponent, negated=sign == "-"))
            return -value if sign == "-" else value
        base = self._atom()
        if not (operator := self._take("**", "^")):
            return base
        if operator == "^" and in_exponent:  # ** is not a spreadsheet's, so it leaves no doubt
            self.warnings.append(notation.POWER_OF_A_POWER)
        elif operator == "^" and negated and notation.is_from_a_spreadsheet(self.tokens):
            self.warnings.append(notation.NEGATED_POWER)
        exponent = self._nested(partial(self._signed, in_exponent=True))
        return self._noted(power(base, exponent))

    def _noted(self, expression: Expr) -> Expr:
        expression = self._checked(expression)
        root = expression.is_Pow and not expression.exp.is_Integer
        if not self.conditional and (root or isinstance(expression, sympy.log | sympy.asin | sympy.acos)):
            self.partial.append(expression)
        return expression

    def _atom(self) -> Expr:
        token = self.tokens[self.at]
        if self._take("("):
            value = self._nested(self._choice)
            self._expect(")")
            return value
        if re.match(r"\.?[0-9]", token):
            self.at += 1
            return number(float(token)) if math.isfinite(float(token)) else self._checked(sympy.nan)
        if not re.match(r"[^\W\d]", token):
            raise self._unexpected("a number, a name or '('")
        self.at += 1
        word = token.lower()
        is_called = self.tokens[self.at] == "("
        if self.spreadsheet and word in SPREADSHEET_CONSTANTS and (is_called or token not in self.names):
            if self._take("("):
                self._expect(")")
            return number(SPREADSHEET_CONSTANTS[word])
        if (token not in self.names or word in self.functions) and self._take("("):
            return self._call(token)
        return self._named(token)

    def _named(self, name: str) -> Expr:
        if name in self.names:
            self.partial += [] if self.conditional else self.scope.partial.get(name, [])
            return self.names[name]
        if name in self.scope.undefined:
            raise _error(f"{name} {self.scope.undefined[name]}.")
        if name == "pi":
            return number(math.pi)
        if self.tokens[self.at] == "." or (self.spreadsheet and self.tokens[self.at] == ":"):
            raise self._unexpected("an operator")
        if name.lower() in self.functions and name.lower() not in map(str.lower, self.names):
            raise _error(f"{name} is a function. Put brackets around its arguments: {name}(...).")
        choices = unknown("name", name, ["pi", *self.names])
        raise _error(f"{choices} Each name must be an input, a constant or a definition.")

    def _arguments(self, name: str, count: int) -> list[Expr]:
        """Up to the closing bracket. `count` is the number that the function takes, or 0 for two or more."""
        args = [self._nested(self._choice)]
        separators = []
        while self._take(","):
            separators.append(self.at - 1)
            args.append(self._nested(self._choice))
        self._expect(")")
        commas = [self.commas[at] for at in separators if at in self.commas]
        fits = len(args) == count if count else len(args) >= 2
        may_omit_one = self.spreadsheet and name.lower() in ONE_FEWER
        if not (fits or (may_omit_one and len(args) == (count or 2) - 1)):
            noun = "argument" if count == 1 else "arguments"
            hint = commas[0].remedy if commas and len(args) > count else notation.ARGUMENTS.get(name.lower(), "")
            raise _error(f"{name} takes {count or 'two or more'} {noun}; got {len(args)}. {hint}".strip())
        could_take_fewer = (not count and len(args) > 2) or (may_omit_one and name.lower() == "log")
        for comma in commas:
            if comma.before_a_zero or (could_take_fewer and comma.suspect):
                raise _error(f"the comma in {comma.text} may be part of a number. {comma.remedy} {notation.SPACE}")
            if could_take_fewer:
                self.warnings.append(f"the comma in {comma.text} is read as separating two arguments. {comma.remedy}")
        return args

    def _call(self, name: str) -> Expr:
        if name.lower() not in self.functions:
            raise _error(notation.unknown_function(name, self.functions))
        if name.lower() == "atan2" and name != "atan2" and not self.spreadsheet:
            raise _error(notation.SWAPPED_ATAN2)
        function, count = self.functions[name.lower()]
        args = self._arguments(name, count)
        if (
            name == "not"
            and not self.spreadsheet
            and self.tokens[self.at] in ("+", "-", "*", "/", "^", "**", *COMPARISONS)
        ):
            raise _error(notation.REACH_OF_NOT)
        if len(args) != 1 or not args[0].is_Number:
            return self._noted(function(*args))
        symbol = sympy.Dummy()  # of a number: computed in floats, where SymPy would go complex or exact
        value = float(Program([function(symbol)], [symbol])([float(args[0])])[0])
        return number(value) if math.isfinite(value) else self._checked(sympy.nan)


def _error(message: str) -> ConfigError:
    return ConfigError(message, ("expression",))
