"""Elementwise functions of rows in memory, as vector loops that a kernel can call.

Rows are given by their addresses. Slices would cost as much as a short row's arithmetic, and compile slowly.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from densest.kernels.values import FLOAT, Value

WIDTH = 8  # floats at a time: two of AVX2's vectors, whose chains of instructions overlap


@intrinsic
def address(typing: Any, matrix: Any, row: Any, column: Any) -> tuple[Any, Any]:
    """Of an entry. It does not keep the matrix alive, so that must be one of the kernel's arguments."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(matrix)(context, builder, arguments[0])
        entry = cgutils.get_item_pointer(context, builder, matrix, array, arguments[1:])
        return builder.ptrtoint(entry, cgutils.intp_t)

    return numba.intp(matrix, numba.intp, numba.intp), generate


@intrinsic
def read(typing: Any, row: Any, index: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(builder, *arguments, FLOAT))

    return numba.float64(numba.intp, numba.intp), generate


def rowwise(*functions: Callable[..., Value]) -> Any:
    """The function (choice, count, out, operands), which fills the row `out` with functions[choice] of the operands.

    Those are a tuple of rows and floats, of which a function takes as many as it needs. `out` may be one of them.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        choice, count, out, packed = arguments
        operands = cgutils.unpack_tuple(builder, packed)
        in_vectors = builder.and_(count, count.type(-WIDTH))
        end = builder.append_basic_block()
        switch = builder.switch(choice, end)
        for k, function in enumerate(functions):
            builder.position_at_end(builder.append_basic_block())
            switch.add_case(k, builder.block)
            own = operands[: len(inspect.signature(function).parameters)]
            _loop(builder, function, out, own, count.type(0), in_vectors, WIDTH)
            _loop(builder, function, out, own, in_vectors, count, 1)
            builder.branch(end)
        builder.position_at_end(end)

    @intrinsic
    def apply(typing: Any, choice: Any, count: Any, out: Any, operands: Any) -> tuple[Any, Any]:
        return numba.void(numba.intp, numba.intp, numba.intp, operands), generate

    return apply


def _loop(builder: Any, function: Any, out: Any, operands: list[Any], start: Any, stop: Any, width: int) -> None:
    kind = ir.VectorType(FLOAT, width)

    def value(operand: Any, i: Any) -> Value:
        if operand.type != FLOAT:
            return Value(builder, builder.load(_pointer(builder, operand, i, kind), align=8))
        lanes = ir.Constant(kind, ir.Undefined)
        for lane in range(width):
            lanes = builder.insert_element(lanes, operand, cgutils.int32_t(lane))
        return Value(builder, lanes)

    with cgutils.for_range_slice(builder, start, stop, start.type(width)) as (i, _):
        result = function(*(value(operand, i) for operand in operands))
        builder.store(result.code, _pointer(builder, out, i, kind), align=8)


def _pointer(builder: Any, row: Any, index: Any, kind: Any) -> Any:
    return builder.bitcast(builder.gep(builder.inttoptr(row, FLOAT.as_pointer()), [index]), kind.as_pointer())
