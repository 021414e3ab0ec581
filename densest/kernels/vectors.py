"""Short loops that LLVM does not vectorize by itself, written out as its vector instructions."""

from collections.abc import Iterator
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 4  # floats in a vector
PAIR, VECTOR = ir.VectorType(ir.DoubleType(), 2), ir.VectorType(ir.DoubleType(), LANES)


def _address(builder: Any, data: Any, index: Any, vector: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _load(builder: Any, data: Any, index: Any, vector: Any) -> Any:
    return builder.load(_address(builder, data, index, vector), align=8)


def _store(builder: Any, data: Any, index: Any, value: Any) -> None:
    builder.store(value, _address(builder, data, index, value.type), align=8)


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])


def _shuffle(builder: Any, one: Any, other: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(one, other, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))


def _coefficients(builder: Any, table: Any, starts: list[Any], terms: int) -> Iterator[Any]:
    """A vector for each power, from the highest. Reading two powers at once and transposing beats a gather."""
    for power in range(terms - 2, -1, -2):
        a, b, c, d = (_load(builder, table, builder.add(start, start.type(power)), PAIR) for start in starts)
        even, odd = _shuffle(builder, a, c, [0, 1, 2, 3]), _shuffle(builder, b, d, [0, 1, 2, 3])
        yield _shuffle(builder, even, odd, [1, 5, 3, 7])
        yield _shuffle(builder, even, odd, [0, 4, 2, 6])


def horner(terms: int) -> Any:
    """The function (table, starts, t, slopes, count) for a kernel to call. There must be an even number of terms.

    It replaces each t[i] by the polynomial whose coefficients begin at table[starts[i]], and puts the derivative in
    slopes[i] unless that is None. The count is rounded up to whole vectors, so the arrays must be valid that far.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        table, starts, points, slopes = (
            context.make_array(kind)(context, builder, value).data if kind != numba.none else None
            for kind, value in zip(signature.args[:4], arguments[:4], strict=True)
        )
        count = arguments[-1]
        with cgutils.for_range_slice(builder, count.type(0), count, count.type(LANES)) as (i, _):
            own = [builder.load(builder.gep(starts, [builder.add(i, i.type(lane))])) for lane in range(LANES)]
            value, *lower = _coefficients(builder, table, [builder.zext(start, i.type) for start in own], terms)
            t, slope = _load(builder, points, i, VECTOR), None
            for coefficient in lower:
                slope = value if slope is None else _multiply_add(builder, slope, t, value)
                value = _multiply_add(builder, value, t, coefficient)
            _store(builder, points, i, value)
            if slopes is not None:
                _store(builder, slopes, i, slope)

    @intrinsic
    def polynomials(typing: Any, table: Any, starts: Any, t: Any, slopes: Any, count: Any) -> tuple[Any, Any]:
        return numba.void(table, starts, t, slopes, numba.intp), generate

    return polynomials


@intrinsic
def add_scaled(typing: Any, target: Any, start: Any, factor: Any, terms: Any) -> tuple[Any, Any]:
    """target[start : start + len(terms)] += factor·terms, for a tuple of terms."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, index, scalar, values = arguments
        vector = ir.VectorType(ir.DoubleType(), len(terms))
        factors = addends = ir.Constant(vector, ir.Undefined)
        for k in range(len(terms)):
            factors = builder.insert_element(factors, scalar, ir.IntType(32)(k))
            addends = builder.insert_element(addends, builder.extract_value(values, k), ir.IntType(32)(k))
        data = context.make_array(target)(context, builder, array).data
        _store(builder, data, index, _multiply_add(builder, factors, addends, _load(builder, data, index, vector)))

    return numba.void(target, start, factor, terms), generate
