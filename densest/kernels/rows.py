"""Elementwise functions of rows in memory, as vector loops that a kernel can call.

Rows are given by their addresses. Slices would cost as much as a short row's arithmetic, and compile slowly.
"""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from densest.kernels import inline
from densest.kernels.values import FLOAT, Table, Value, pointer

WIDTH = 8  # floats at a time: two of AVX2's vectors, whose chains of instructions overlap


@intrinsic
def address(typing: Any, array: Any, index: Any) -> tuple[Any, Any]:
    """Of array[index], for a tuple. It does not keep the array alive, so that must be one of the kernel's arguments."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        own, place = context.make_array(array)(context, builder, arguments[0]), arguments[1]
        entry = cgutils.get_item_pointer(context, builder, array, own, cgutils.unpack_tuple(builder, place))
        return builder.ptrtoint(entry, cgutils.intp_t)

    return numba.intp(array, numba.types.UniTuple(numba.intp, array.ndim)), generate


@intrinsic
def read(typing: Any, row: Any, index: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(pointer(builder, arguments[0], arguments[1], FLOAT))

    return numba.float64(numba.intp, numba.intp), generate


@inline
def has_nan(row: int, count: int) -> bool:
    found = 0
    for i in range(count):  # a count vectorizes
        found += math.isnan(read(row, i))
    return found > 0


def rowwise(*functions: Callable[..., Any]) -> Any:
    """The function (choice, count, outs, operands), which fills some rows with functions[choice] of the operands.

    Both are tuples, of which a function takes as many as it needs, and a row may be in both. An operand is a float, a
    row or, for a parameter that is annotated so, a Table.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        choice, count = arguments[:2]
        outs, operands = (cgutils.unpack_tuple(builder, each) for each in arguments[2:])
        in_vectors = builder.and_(count, count.type(-WIDTH))
        end = builder.append_basic_block()
        switch = builder.switch(choice, end)
        for k, function in enumerate(functions):
            builder.position_at_end(builder.append_basic_block())
            switch.add_case(k, builder.block)
            for start, stop, width in ((count.type(0), in_vectors, WIDTH), (in_vectors, count, 1)):
                with cgutils.for_range_slice(builder, start, stop, count.type(width)) as (i, _):
                    _write_step(builder, function, outs, operands, i, ir.VectorType(FLOAT, width))
            builder.branch(end)
        builder.position_at_end(end)

    @intrinsic
    def apply(typing: Any, choice: Any, count: Any, outs: Any, operands: Any) -> tuple[Any, Any]:
        return numba.void(numba.intp, numba.intp, outs, operands), generate

    return apply


def _write_step(builder: Any, function: Any, outs: list[Any], operands: list[Any], i: Any, vector: Any) -> None:
    def argument(parameter: inspect.Parameter, operand: Any) -> Table | Value:
        if parameter.annotation is Table:
            return Table(operand)
        if operand.type == FLOAT:
            return Value(builder, _vector(builder, [operand] * vector.count))
        return Value(builder, builder.load(pointer(builder, operand, i, vector), align=8))

    results = function(*map(argument, inspect.signature(function).parameters.values(), operands))
    for out, result in zip(outs, results if isinstance(results, tuple) else [results], strict=False):
        builder.store(result.code, pointer(builder, out, i, vector), align=8)


def _vector(builder: Any, floats: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(FLOAT, len(floats)), ir.Undefined)
    for lane, each in enumerate(floats):
        vector = builder.insert_element(vector, each, cgutils.int32_t(lane))
    return vector


@intrinsic
def add_scaled(typing: Any, row: Any, factor: Any, terms: Any) -> tuple[Any, Any]:
    """row += factor·terms for a tuple of terms, as one vector: LLVM would unroll so short a loop instead."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        factors = Value(builder, _vector(builder, [arguments[1]] * len(terms)))
        addends = Value(builder, _vector(builder, cgutils.unpack_tuple(builder, arguments[2])))
        place = builder.inttoptr(arguments[0], addends.code.type.as_pointer())
        builder.store((Value(builder, builder.load(place, align=8)) + factors * addends).code, place, align=8)

    return numba.void(numba.intp, factor, terms), generate
