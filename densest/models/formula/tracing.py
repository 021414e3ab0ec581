"""From a function that is written in NumPy to code for the register machine, by running it on stand-ins.

So values, slopes and bounds are each written once, and the same function on real arrays is the plain twin.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from densest.arrays import Array
from densest.kernels import machine

MOST_PRODUCTS = 64  # a whole power up to this is taken by multiplying, which is quicker and as exact

# What the machine lacks, in terms of what it has.
REWRITTEN: dict[str, Callable[..., Any]] = {
    "negative": lambda a: a * -1.0,
    "greater": lambda a, b: np.less(b, a),
    "greater_equal": lambda a, b: np.less_equal(b, a),
    "isnan": lambda a: a != a,
    "ceil": lambda a: -np.floor(-a),
    "invert": lambda a: 1.0 - a,
    "bitwise_and": np.multiply,
    "bitwise_or": np.fmax,
    "logical_or": np.fmax,
}
# In the units of every other cost here: about a tenth of a nanosecond for each sample.
CHEAP = 2
COSTS = {"divide": 4, "sqrt": 6, **dict.fromkeys(machine.SERIES, 12), **dict.fromkeys(machine.LIBRARY, 100)}


class Traced(NDArrayOperatorsMixin):
    """Stands for an array, and writes down what is done with it."""

    def __init__(self, tape: "Tape", step: int) -> None:
        self.tape = tape
        self.step = step

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        name = ufunc.__name__
        if name in REWRITTEN:
            return REWRITTEN[name](*operands)
        if name == "power" and not isinstance(operands[1], Traced):
            return _constant_power(self, float(operands[1]))
        return self.tape.apply(name, *operands)

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Any:
        if function is np.ndim:
            return 1
        if function is not np.where:
            return NotImplemented
        condition, yes, no = operands
        if isinstance(condition, Traced):
            return self.tape.apply("where", condition, yes, no)
        return yes if condition else no


def _constant_power(base: Any, exponent: float) -> Any:
    if exponent < 0:
        return 1.0 / _constant_power(base, -exponent)
    if exponent in (0, 1):
        return base if exponent else 1.0
    if exponent == 0.5:
        return np.sqrt(base)
    if exponent % 1:
        return np.exp(exponent * np.log(base))
    if exponent > MOST_PRODUCTS:
        return base.tape.apply("power", base, exponent)
    half = _constant_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


class Tape:
    """Steps (operation, ...), each written once however often it is asked for."""

    def __init__(self) -> None:
        self.numbers: dict[tuple[Any, ...], int] = {}

    def write(self, *step: Any) -> int:
        return self.numbers.setdefault(step, len(self.numbers))

    def step_of(self, operand: Any) -> int:
        return operand.step if isinstance(operand, Traced) else self.write("constant", float(operand).hex())

    def apply(self, name: str, *operands: Any) -> Traced:
        return Traced(self, self.write(name, *map(self.step_of, operands)))


class Compiled:
    """A function of some arrays (row, sample), which gives a list of rows. It pickles as plain arrays."""

    def __init__(self, function: Callable[..., Sequence[Any]], *rows: int) -> None:
        """`rows` has the number of rows in each argument."""
        tape = Tape()
        arguments = [[Traced(tape, tape.write("load", k, j)) for j in range(count)] for k, count in enumerate(rows)]
        with np.errstate(all="ignore"):
            outputs = [tape.step_of(output) for output in function(*arguments)]
        steps = list(tape.numbers)
        order = _needed(steps, outputs)
        constants = [k for k in order if steps[k][0] == "constant"]
        self.constants = np.array([float.fromhex(steps[k][1]) for k in constants])
        self.code, self.registers = _assembled(steps, order, constants, outputs)
        self.outputs = len(outputs)
        self.cost = float(sum(COSTS.get(machine.OPERATIONS[operation], CHEAP) for operation in self.code[:, 0]))

    def __call__(self, *arguments: Array) -> Array:
        out = np.empty((self.outputs, arguments[0].shape[1]))
        # Always as many sources, so that the machine is compiled for one type of tuple.
        sources = [np.ascontiguousarray(argument) for argument in arguments] + [out] * (SOURCES - len(arguments))
        machine.run(self.code, self.constants, self.registers, tuple(sources), out)
        return out


SOURCES = 5  # the most that any function takes: the bounds of inputs and of their speeds, and what is fixed


def _operands(step: tuple[Any, ...]) -> tuple[int, ...]:
    return () if step[0] in ("load", "constant") else step[1:]


def _needed(steps: Sequence[tuple[Any, ...]], outputs: Sequence[int]) -> list[int]:
    """The steps that lead to the outputs, in the order written, but with each load just before its first use."""
    needed = set(outputs)
    for k in range(len(steps) - 1, -1, -1):
        if k in needed:
            needed.update(_operands(steps[k]))
    order: dict[int, None] = {}
    for k in sorted(needed):
        if steps[k][0] != "load":
            order.update(dict.fromkeys([*_operands(steps[k]), k]))
    return list(order | dict.fromkeys(outputs))


def _assembled(
    steps: Sequence[tuple[Any, ...]], order: Sequence[int], constants: Sequence[int], outputs: Sequence[int]
) -> tuple[Array, int]:
    """The machine's code, and how many registers it takes. Each is reused after its last reading, to stay in cache."""
    last_reader = {operand: k for k in order for operand in _operands(steps[k])}
    rows_of: dict[int, list[int]] = {}
    for row, k in enumerate(outputs):
        rows_of.setdefault(k, []).append(row)
    register = {k: place for place, k in enumerate(constants)}
    count = len(constants)
    free: list[int] = []
    code = []
    for k in order:
        name, *details = steps[k]
        if name != "constant":
            if not free:
                free.append(count)
                count += 1
            register[k] = free.pop()  # before its operands are freed: a loop that overwrites one would not vectorize
            reads = details if name == "load" else [register[operand] for operand in details]
            code.append([machine.OPERATIONS.index(name), register[k], *reads, 0, 0][:5])
        code += [[machine.STORE, row, register[k], 0, 0] for row in rows_of.get(k, ())]
        spent = [operand for operand in set(_operands(steps[k])) if last_reader[operand] == k]
        free += [register[operand] for operand in sorted(spent) if register[operand] >= len(constants)]
    return np.array(code, np.int64).reshape(-1, 5), max(count, 1)
