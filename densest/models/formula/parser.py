"""Text to a SymPy expression, by a parser that knows arithmetic and a list of functions, and runs nothing."""

import math
import re
from collections.abc import Callable, Mapping
from functools import partial

import sympy
from sympy import Expr

from densest import limits
from densest.errors import ConfigError, unknown
from densest.models.formula import notation
from densest.models.formula.functions import FUNCTIONS, choose, number, power
from densest.models.formula.kinks import Where
from densest.models.formula.program import Program

TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[^\W\d]\w*|\*\*|<=|>=|[=!]=|\S")
TYPESET = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "≤": "<=", "≥": ">=", "²": "^2 ", "³": "^3 "}
)
QUOTED_TOKENS = 7  # enough for a reader to find the place in a long formula
COMPARISONS: dict[str, Callable[[Expr], Expr]] = {
    ">": lambda gap: Where(gap, 1, 0),
    "<": lambda gap: Where(-gap, 1, 0),
    ">=": lambda gap: Where(-gap, 0, 1),
    "<=": lambda gap: Where(gap, 0, 1),
}


class Parser:
    """Recursive descent, with Python's precedence, and ^ for a power.

    `partial` collects the subexpressions that are undefined for some inputs, as SymPy may simplify them away.
    `warnings` say how it read what a spreadsheet reads otherwise.
    """

    def __init__(self, text: str, names: Mapping[str, Expr]) -> None:
        if len(text) > limits.EXPRESSION_LENGTH:
            raise _error(f"it is longer than {limits.EXPRESSION_LENGTH:,} characters. Use a Python function.")
        matches = list(TOKEN.finditer(text.translate(TYPESET)))
        self.tokens = [*(match[0] for match in matches), ""]
        self.commas = notation.commas_in_numbers(matches)
        self.warnings: list[str] = []
        self.names = {"pi": sympy.Float(math.pi), **names}
        self.at = 0
        self.depth = 0
        self.partial: list[Expr] = []
        self.conditional = any(token in COMPARISONS for token in self.tokens)
        if self.tokens[1:2] == ["="] and self.tokens[0].isidentifier() and self.tokens[0] not in self.names:
            self.at = 2  # past the output's own name, in Y = A*B
        self.expression = self._choice()
        self._expect("")
        self.warnings = list(dict.fromkeys(self.warnings + notation.logarithms(self.tokens)))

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

    def _checked(self, expression: Expr) -> Expr:
        """Fold constants in floating point, and refuse those that are not finite and real."""
        if expression.is_number and not expression.has(sympy.I, sympy.zoo, sympy.nan):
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
        value = COMPARISONS[operator](self._checked(left - right))
        if self.tokens[self.at] in COMPARISONS:
            return choose(value, self._nested(partial(self._comparison, right)), sympy.S.Zero)
        return value

    def _sum(self) -> Expr:
        terms = [self._product()]
        while operator := self._take("+", "-"):
            terms.append(self._product() if operator == "+" else -self._product())
        return self._checked(sympy.Add(*terms)) if len(terms) > 1 else terms[0]

    def _product(self) -> Expr:
        factors = [self._signed()]
        while operator := self._take("*", "/"):
            factor = self._signed()
            factors.append(factor if operator == "*" else self._checked(power(factor, sympy.S.NegativeOne)))
        return self._checked(sympy.Mul(*factors)) if len(factors) > 1 else factors[0]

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
        if (token not in self.names or token.lower() in FUNCTIONS) and self._take("("):
            return self._call(token)
        if token not in self.names:
            if self.tokens[self.at] == ".":
                raise self._unexpected("an operator")
            if token.lower() in FUNCTIONS and token.lower() not in map(str.lower, self.names):
                raise _error(f"{token} is a function. Put brackets around its arguments: {token}(...).")
            raise _error(f"{unknown('name', token, self.names)} Each name must be an input or a constant.")
        return self.names[token]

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
        if not fits:
            noun = "argument" if count == 1 else "arguments"
            hint = commas[0].remedy if commas and len(args) > count else notation.ARGUMENTS.get(name.lower(), "")
            raise _error(f"{name} takes {count or 'two or more'} {noun}; got {len(args)}. {hint}".strip())
        could_take_fewer = not count and len(args) > 2
        for comma in commas:
            if comma.before_a_zero or (could_take_fewer and comma.suspect):
                raise _error(f"the comma in {comma.text} may be part of a number. {comma.remedy} {notation.SPACE}")
            if could_take_fewer:
                self.warnings.append(f"the comma in {comma.text} is read as separating two arguments. {comma.remedy}")
        return args

    def _call(self, name: str) -> Expr:
        if name.lower() not in FUNCTIONS:
            raise _error(notation.unknown_function(name))
        if name.lower() == "atan2" and name != "atan2":
            raise _error(notation.SWAPPED_ATAN2)
        function, count = FUNCTIONS[name.lower()]
        args = self._arguments(name, count)
        if name == "not" and self.tokens[self.at] in ("+", "-", "*", "/", "^", "**", *COMPARISONS):
            raise _error(notation.REACH_OF_NOT)
        if count != 1 or not args[0].is_Number:
            return self._noted(function(*args))
        symbol = sympy.Dummy()  # of a number: computed in floats, where SymPy would go complex or exact
        value = float(Program([function(symbol)], [symbol])([float(args[0])])[0])
        return number(value) if math.isfinite(value) else self._checked(sympy.nan)


def _error(message: str) -> ConfigError:
    return ConfigError(message, ("expression",))
