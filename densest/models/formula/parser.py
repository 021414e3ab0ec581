"""Text to a SymPy expression, by a parser that knows arithmetic and a list of functions, and runs nothing."""

import math
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial

import sympy
from sympy import Expr

from densest import limits
from densest.errors import ConfigError, unknown
from densest.models.formula.kinks import Greater, Lesser, Magnitude, Where
from densest.models.formula.program import Program

TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[^\W\d]\w*|\*\*|<=|>=|[=!]=|\S")
TYPESET = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "≤": "<=", "≥": ">=", "²": "^2", "³": "^3"})
COMPARISONS: dict[str, Callable[[Expr], Expr]] = {
    ">": lambda gap: Where(gap, 1, 0),
    "<": lambda gap: Where(-gap, 1, 0),
    ">=": lambda gap: Where(-gap, 0, 1),
    "<=": lambda gap: Where(gap, 0, 1),
}


def number(value: float) -> Expr:
    """Small whole numbers stay exact, so that Y - Y is 0; others are floats, so that no power grows without end."""
    return sympy.Integer(int(value)) if abs(value) <= 1000 and value == int(value) else sympy.Float(value)


def choose(condition: Expr, yes: Expr, no: Expr) -> Expr:
    if isinstance(condition, Where) and condition.args[1].is_Number and condition.args[2].is_Number:
        return Where(condition.args[0], *(yes if value != 0 else no for value in condition.args[1:]))
    return Where(Magnitude(condition), yes, no)


def power(base: Expr, exponent: Expr) -> Expr:
    if base.is_Number and exponent.is_Number:
        return sympy.Pow(base, exponent, evaluate=False)  # folded in floats by the caller
    if exponent.is_Number and abs(exponent) <= 1000:
        fraction = Fraction(float(exponent)).limit_denominator(12)
        if float(fraction) == float(exponent):
            exponent = sympy.Rational(fraction)
    if exponent == sympy.S.Half and base.is_Pow and base.exp == 2:
        return Magnitude(base.base)
    return base**exponent


def _extreme(kind: type, *args: Expr) -> Expr:
    half = len(args) // 2  # a balanced tree keeps a long list shallow
    return kind(_extreme(kind, *args[:half]), _extreme(kind, *args[half:])) if half else args[0]


_PLAIN = ("exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "erf")
# name: (function, number of arguments; 0 for two or more)
FUNCTIONS: dict[str, tuple[Callable[..., Expr], int]] = {
    **{name: (getattr(sympy, name), 1) for name in _PLAIN},
    "ln": (sympy.log, 1),
    "log10": (lambda a: sympy.log(a) / math.log(10), 1),
    "log2": (lambda a: sympy.log(a) / math.log(2), 1),
    "sqrt": (lambda a: power(a, sympy.S.Half), 1),
    "pow": (power, 2),
    "abs": (Magnitude, 1),
    "min": (partial(_extreme, Lesser), 0),
    "max": (partial(_extreme, Greater), 0),
    "where": (choose, 3),
    "if": (choose, 3),
}


class Parser:
    """Recursive descent, with Python's precedence, and ^ for a power.

    `partial` collects the subexpressions that are undefined for some inputs, as SymPy may simplify them away.
    """

    def __init__(self, text: str, names: Mapping[str, Expr]) -> None:
        if len(text) > limits.EXPRESSION_LENGTH:
            raise _error(f"it is longer than {limits.EXPRESSION_LENGTH:,} characters. Use a Python function.")
        self.tokens = [*TOKEN.findall(text.translate(TYPESET)), ""]
        self.names, self.at, self.depth = {"pi": sympy.Float(math.pi), **names}, 0, 0
        self.partial: list[Expr] = []
        self.conditional = any(token in COMPARISONS for token in self.tokens)
        self.expression = self._choice()
        self._expect("")

    def _take(self, *wanted: str) -> str | None:
        token = self.tokens[self.at]
        if token not in wanted:
            return None
        self.at += 1
        return token

    def _expect(self, wanted: str) -> None:
        if self._take(wanted) is None:
            raise self._unexpected(f"an operator or '{wanted}'" if wanted else "an operator")

    def _unexpected(self, wanted: str) -> ConfigError:
        token, before = self.tokens[self.at], " ".join(self.tokens[max(0, self.at - 5) : self.at])
        hints = {
            ".": "attributes are not allowed: write sqrt(Y), not np.sqrt(Y)",
            ",": "write decimals with a point",
            "=": "write only the right-hand side",
            "==": "compare with < or >",
            "!=": "compare with < or >",
        }
        hint = hints.get(token, "a formula is arithmetic, with * for every product")
        found = f"'{token[:40]}'" if token else "the end"
        return _error(
            f"expected {wanted} {f'after `{before}`' if before else 'at the start'}, but found {found}; {hint}."
        )

    def _checked(self, expression: Expr) -> Expr:
        """Fold constants in floating point, and refuse those that are not finite and real."""
        if expression.is_number and not expression.has(sympy.I, sympy.zoo, sympy.nan):
            value = float(Program([expression], [])([])[0])
            expression = number(value) if math.isfinite(value) else sympy.nan
        if expression.has(sympy.I, sympy.zoo) or not all(math.isfinite(n) for n in expression.atoms(sympy.Number)):
            part = " ".join(self.tokens[max(0, self.at - 7) : self.at])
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

    def _signed(self) -> Expr:
        if operator := self._take("+", "-"):
            return self._nested(self._signed) * (1 if operator == "+" else -1)
        base = self._atom()
        return self._noted(power(base, self._nested(self._signed))) if self._take("**", "^") else base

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
            raise _error(f"{unknown('name', token, self.names)} Each name must be an input or a constant.")
        return self.names[token]

    def _call(self, name: str) -> Expr:
        if name.lower() not in FUNCTIONS:
            raise _error(unknown("function", name, FUNCTIONS))
        function, count = FUNCTIONS[name.lower()]
        args = [self._nested(self._choice)]
        while self._take(","):
            args.append(self._nested(self._choice))
        self._expect(")")
        if len(args) != count if count else len(args) < 2:
            raise _error(f"{name} takes {count or 'two or more'} argument{'s' * (count != 1)}; got {len(args)}.")
        if not count or function in (choose, power) or not args[0].is_Number:
            return self._noted(function(*args))
        symbol = sympy.Dummy()  # of a number: computed in floats, where SymPy would go complex or exact
        value = float(Program([function(symbol)], [symbol])([float(args[0])])[0])
        return number(value) if math.isfinite(value) else self._checked(sympy.nan)


def _error(message: str) -> ConfigError:
    return ConfigError(message, ("expression",))
