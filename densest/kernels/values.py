"""Stand-ins for floats, which write what is done with them as LLVM's instructions.

A function of these is written once, in plain Python, and serves both for one float and for a vector of them. It also
compiles many times faster than the same function under Numba.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

FLOAT, BITS = ir.DoubleType(), ir.IntType(64)
FRACTION_BITS, EXPONENT_BIAS = 52, 1023  # of a float
WHOLE = 2.0**FRACTION_BITS  # added to a whole number, it leaves that number in the float's last bits


def _arithmetic(instruction: str) -> tuple[Callable[..., "Value"], ...]:
    """The operator, and its twin for a number on the left."""

    def forward(a: "Value", b: "Value | float") -> "Value":
        return Value(a.builder, getattr(a.builder, instruction)(a.code, a.like(b).code, flags=["contract"]))

    return forward, lambda b, a: forward(b.like(a), b)


def _comparison(operator: str) -> Any:
    def compare(a: "Value", b: "Value | float") -> "Value":
        write = a.builder.fcmp_unordered if operator == "!=" else a.builder.fcmp_ordered  # NaN differs from everything
        return Value(a.builder, write(operator, a.code, a.like(b).code))

    return compare


class Value:
    """A float or a truth value, or a vector of either."""

    def __init__(self, builder: Any, code: Any) -> None:
        self.builder, self.code = builder, code

    __add__, __radd__ = _arithmetic("fadd")
    __sub__, __rsub__ = _arithmetic("fsub")
    __mul__, __rmul__ = _arithmetic("fmul")
    __truediv__, __rtruediv__ = _arithmetic("fdiv")
    __lt__, __le__, __gt__, __eq__, __ne__ = map(_comparison, ["<", "<=", ">", "==", "!="])

    def __and__(self, other: "Value") -> "Value":
        return Value(self.builder, self.builder.and_(self.code, other.code))

    def __or__(self, other: "Value") -> "Value":
        return Value(self.builder, self.builder.or_(self.code, other.code))

    def __abs__(self) -> "Value":
        return self.apply("fabs")

    def apply(self, name: str) -> "Value":
        """One of LLVM's own functions, such as sqrt or floor."""
        kind = self.code.type
        suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
        signature = ir.FunctionType(kind, [kind])
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.{suffix}")
        return Value(self.builder, self.builder.call(function, [self.code]))

    def like(self, other: "Value | float") -> "Value":
        """A number, in each of this one's lanes."""
        return other if isinstance(other, Value) else Value(self.builder, self._constant(FLOAT, float(other)))

    def _constant(self, element: Any, number: float) -> Any:
        kind = self.code.type
        if isinstance(kind, ir.VectorType):
            return ir.Constant(ir.VectorType(element, kind.count), [number] * kind.count)
        return ir.Constant(element, number)

    def power_of_two(self) -> "Value":
        """2 to this power, which is whole and from −1022 to 1023."""
        builder, shift = self.builder, self._constant(BITS, FRACTION_BITS)
        biased = builder.bitcast((self + (WHOLE + EXPONENT_BIAS)).code, shift.type)
        return Value(builder, builder.bitcast(builder.shl(biased, shift), self.code.type))

    def exponent(self) -> "Value":
        """The whole part of log2, for a positive float that has all its digits."""
        builder, shift = self.builder, self._constant(BITS, FRACTION_BITS)
        bits, whole = (builder.bitcast(each.code, shift.type) for each in (self, self.like(WHOLE)))
        biased = builder.bitcast(builder.or_(builder.lshr(bits, shift), whole), self.code.type)
        return Value(builder, biased) - (WHOLE + EXPONENT_BIAS)


def where(condition: Value, yes: Value | float, no: Value | float) -> Value:
    builder = condition.builder
    return Value(builder, builder.select(condition.code, condition.like(yes).code, condition.like(no).code))


def for_kernels(function: Callable[[Value], Value]) -> Any:
    """Lets a kernel call this function too, on a float."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return function(Value(builder, arguments[0])).code

    type_callable(function)(lambda _: lambda x: numba.float64)
    lower_builtin(function, numba.float64)(generate)
    return function
