"""Stand-ins for floats, which write what is done with them as LLVM's instructions.

A function of these is written once, in plain Python, and serves both for one float and for a vector of them. It also
compiles many times faster than the same function under Numba.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

FLOAT, BITS, INDEX = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
PAIR = ir.VectorType(FLOAT, 2)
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

    def apply(self, name: str, *others: "Value") -> "Value":
        """One of LLVM's own functions, such as sqrt or floor."""
        kind, operands = self.code.type, [each.code for each in (self, *others)]
        suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
        signature = ir.FunctionType(kind, [kind] * len(operands))
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.{suffix}")
        return Value(self.builder, self.builder.call(function, operands))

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

    def piece(self, count: int) -> tuple["Value", "Value"]:
        """For a positive float, with each binade cut into so many equal pieces, a power of two: the number of its own,
        counted from that of 2^−1023; and its place in that, from 0 to 1."""
        builder, bits = self.builder, count.bit_length() - 1

        def as_bits(value: Value | float) -> Any:
            return builder.bitcast(self.like(value).code, self._constant(BITS, 0).type)

        def fraction_of(number: float, fraction: Any) -> Value:
            return Value(builder, builder.bitcast(builder.or_(fraction, as_bits(number)), self.code.type)) - number

        leading = builder.lshr(as_bits(self), self._constant(BITS, FRACTION_BITS - bits))
        rest = builder.shl(as_bits(self), self._constant(BITS, bits))
        mask = self._constant(BITS, (1 << FRACTION_BITS) - 1)
        return fraction_of(WHOLE, leading), fraction_of(1, builder.and_(rest, mask))


class Table:
    """The coefficients of some polynomials, one after another from an address."""

    def __init__(self, start: Any) -> None:
        self.start = start

    def coefficients(self, piece: Value, terms: int) -> list[Value]:
        """Those of each lane's piece, from the highest power down. There must be an even number of terms."""
        builder, lanes = piece.builder, piece.code.type.count
        first = builder.fptosi((piece * terms).code, ir.VectorType(INDEX, lanes))
        starts = [builder.zext(builder.extract_element(first, INDEX(lane)), BITS) for lane in range(lanes)]
        found = []
        for power in range(terms - 2, -1, -2):  # two at a time and then transposed, which beats a gather
            places = [pointer(builder, self.start, builder.add(start, BITS(power)), PAIR) for start in starts]
            found += _transposed(builder, [builder.load(place, align=8) for place in places])[::-1]
        return [Value(builder, each) for each in found]


def _transposed(builder: Any, pairs: list[Any]) -> list[Any]:
    """A vector of the pairs' first floats and one of their second, by the shuffles that cost least on AVX."""

    def shuffled(one: Any, other: Any, order: Sequence[int]) -> Any:
        return builder.shuffle_vector(one, other, ir.Constant(ir.VectorType(INDEX, len(order)), list(order)))

    def joined(parts: list[Any]) -> Any:
        half = len(parts) // 2
        return shuffled(joined(parts[:half]), joined(parts[half:]), range(4 * half)) if half else parts[0]

    lanes = len(pairs)
    even, odd = joined(pairs[::2]), joined(pairs[1::2] or pairs)
    order = [lane - lane % 2 + lanes * (lane % 2) for lane in range(lanes)]
    return [shuffled(even, odd, [place + side for place in order]) for side in (0, 1)]


def pointer(builder: Any, address: Any, index: Any, kind: Any) -> Any:
    """To the floats from this index on."""
    return builder.bitcast(builder.gep(builder.inttoptr(address, FLOAT.as_pointer()), [index]), kind.as_pointer())


def horner(coefficients: Sequence[Value], t: Value) -> tuple[Value, Value]:
    """The polynomial, and its derivative. LLVM drops whichever is not used."""
    slope = coefficients[0]
    value = slope * t + coefficients[1]
    for coefficient in coefficients[2:]:
        value, slope = value * t + coefficient, slope * t + value
    return value, slope


def clip(value: Value, low: Value | float, high: Value | float) -> Value:
    """NaN gives `low`."""
    raised = where(value > low, value, low)
    return where(raised < high, raised, high)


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
