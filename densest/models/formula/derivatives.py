"""Derivatives of a program, as further steps of it: so they run on numbers and on intervals, at a few times its cost.

SymPy's would repeat each shared part, and take one pass for each input.
"""

import math
from collections.abc import Callable, Mapping

from densest.models.formula.program import Program

Step = int


def _square(p: Program, a: Step) -> Step:
    return p.emit("Pow", a, p.number(2))


def _one_less(p: Program, a: Step) -> Step:
    return p.emit("Add", p.number(1), _scaled(p, -1, a))


def _scaled(p: Program, factor: float, a: Step) -> Step:
    return p.emit("Mul", p.number(factor), a)


def _sides(p: Program, switch: Step) -> list[Step]:
    """1 where the switch is positive, and 1 where it is not."""
    return [p.emit("Where", switch, p.number(1), p.number(0)), p.emit("Where", switch, p.number(0), p.number(1))]


def _gap(p: Program, a: Step, b: Step) -> Step:
    return p.emit("Add", a, _scaled(p, -1, b))


def _power(p: Program, value: Step, base: Step, exponent: Step) -> list[Step | None]:
    constant = p.constant(exponent)
    if constant is not None:
        lowered = base if constant == 2 else p.emit("Pow", base, p.number(constant - 1))
        return [_scaled(p, constant, lowered), None]
    lowered = p.emit("Pow", base, p.emit("Add", exponent, p.number(-1)))
    return [p.emit("Mul", exponent, lowered), p.emit("Mul", value, p.emit("log", base))]


def _arcsine_slope(p: Program, a: Step) -> Step:
    return p.emit("Pow", _one_less(p, _square(p, a)), p.number(-0.5))


# For each operation, from its value and its operands: its derivative in each operand, or None where that is 0.
PARTIALS: dict[str, Callable[..., list]] = {
    "Add": lambda p, value, a, b: [p.number(1), p.number(1)],
    "Mul": lambda p, value, a, b: [b, a],
    "Gate": lambda p, value, a, b: [b, a],
    "Pow": _power,
    "Where": lambda p, value, switch, above, below: [None, *_sides(p, switch)],
    "Greater": lambda p, value, a, b: _sides(p, _gap(p, a, b)),
    "Lesser": lambda p, value, a, b: _sides(p, _gap(p, b, a)),
    "Magnitude": lambda p, value, a: [p.emit("Where", a, p.number(1), p.number(-1))],
    "exp": lambda p, value, a: [value],
    "log": lambda p, value, a: [p.emit("Pow", a, p.number(-1))],
    "sin": lambda p, value, a: [p.emit("cos", a)],
    "cos": lambda p, value, a: [_scaled(p, -1, p.emit("sin", a))],
    "tan": lambda p, value, a: [p.emit("Add", p.number(1), _square(p, value))],
    "asin": lambda p, value, a: [_arcsine_slope(p, a)],
    "acos": lambda p, value, a: [_scaled(p, -1, _arcsine_slope(p, a))],
    "atan": lambda p, value, a: [p.emit("Pow", p.emit("Add", p.number(1), _square(p, a)), p.number(-1))],
    "sinh": lambda p, value, a: [p.emit("cosh", a)],
    "cosh": lambda p, value, a: [p.emit("sinh", a)],
    "tanh": lambda p, value, a: [p.emit("Pow", p.emit("cosh", a), p.number(-2))],
    "erf": lambda p, value, a: [_scaled(p, 2 / math.sqrt(math.pi), p.emit("exp", _scaled(p, -1, _square(p, a))))],
}


def _links(p: Program, step: Step) -> list[tuple[Step, Step]]:
    """The step's operands, each with the derivative in it."""
    name, operands = p.steps[step]
    if name not in PARTIALS:
        return []
    partials = PARTIALS[name](p, step, *operands)
    return [(operand, partial) for operand, partial in zip(operands, partials, strict=True) if partial is not None]


def _add_link(p: Program, sums: dict[Step, Step], step: Step, partial: Step, rate: Step) -> None:
    """One term of the chain rule: sums[step] += partial·rate."""
    if p.constant(partial) == 1:
        term = rate
    elif p.constant(partial):
        term = p.emit("Mul", partial, rate)
    else:
        term = p.emit("Chain", partial, rate)
    sums[step] = p.emit("Add", sums[step], term) if step in sums else term


def with_slope(program: Program, speeds: Mapping[int, int]) -> Program:
    """The program, with its first output's rate of change as a last one. Input j moves at the speed input speeds[j]."""
    p = program.copy()
    rates: dict[Step, Step] = {}
    for step, (name, operands) in enumerate(program.steps):
        if name == "input" and operands[0] in speeds:
            rates[step] = p.emit("input", speeds[operands[0]])
        for operand, partial in _links(p, step):
            if operand in rates:
                _add_link(p, rates, step, partial, rates[operand])
    return p.giving([*program.outputs, rates.get(program.outputs[0], p.number(0))])


def gradient(program: Program, inputs: int) -> Program:
    """The derivatives of the program's first output in each input, by the chain rule taken from the output back."""
    p = program.copy()
    rates = {program.outputs[0]: p.number(1)}
    for step in range(program.outputs[0], -1, -1):
        if step in rates:
            for operand, partial in _links(p, step):
                _add_link(p, rates, operand, partial, rates[step])
    return p.giving([rates.get(p.emit("input", j), p.number(0)) for j in range(inputs)])
