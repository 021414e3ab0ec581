"""The expression reader, and the interval arithmetic that the proofs rest on."""

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import densest
from densest.models.formula.parser import FUNCTIONS, Parser
from densest.models.formula.program import Program
from densest.models.formula.tracing import Compiled
from tests.helpers import Z, estimate, formula, normal, uniform

SYMBOLS = sympy.symbols("a b")
NAMES = dict(zip("ab", SYMBOLS, strict=True))
a, b = np.random.default_rng(0).uniform(0.1, 0.9, (2, 50))
UNARY = [name for name, (_, count) in FUNCTIONS.items() if count == 1]
expressions = st.recursive(
    st.sampled_from(["a", "b", "a", "b", "2", "0.5", "0", "-1"]),
    lambda part: (
        st.builds("({} {} {})".format, part, st.sampled_from("+-*/^<>"), part)
        | st.builds("{}({})".format, st.sampled_from(UNARY), part)
        | st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), part, part)
        | st.builds("where({} > 0, {}, {})".format, part, part, part)
    ),
    max_leaves=7,
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-a^2 + 2^-b", -(a**2) + 2**-b),
        ("a ** b ** 2 / 2 / b", a ** (b**2) / 2 / b),
        ("a - b - 1e-3 * .5", a - b - 0.0005),
        ("2 × a² − b", 2 * a**2 - b),
        ("MAX(a, b, 0.5) - min(a, b) + abs(a - b)", np.maximum(np.maximum(a, b), 0.5) - np.minimum(a, b) + abs(a - b)),
        ("a if a > b and b > 0.3 or a < 0.2 else -b", np.where((a > b) & (b > 0.3) | (a < 0.2), a, -b)),
        ("where(0.3 < a <= 0.6, b, 0) + (max(a - 0.5, 0) <= 0)", np.where((a > 0.3) & (a <= 0.6), b, 0) + (a <= 0.5)),
        ("log10(a) + ln(b) + sin(pi * a) + pow(a, 1/3)", np.log10(a) + np.log(b) + np.sin(np.pi * a) + np.cbrt(a)),
        ("sqrt((a - b)^2) + sqrt(2)", abs(a - b) + 2**0.5),
    ],
)
def test_an_expression_means_what_it_says(text, expected):
    np.testing.assert_allclose(Program([Parser(text, NAMES).expression], SYMBOLS)([a, b])[0], expected, atol=1e-14)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("__import__('os').system('touch ran')", "unknown function"),
        ("a.real", "attributes"),
        ("np.sqrt(a)", "attributes"),
        ("lambda: a", "unknown name"),
        ("a[0]", "expected an operator"),
        ("a + 9**9**9**9", "infinite"),
        ("(((a + a)^999)^999)^999", "infinite"),
        ("a / (b - b)", "infinite"),
        ("a + sqrt(-1)", "undefined"),
        ("2a", "for every product"),
        ("1,5 * a", "decimals with a point"),
        ("sqr(a)", "Did you mean 'sqrt'"),
        ("A + b", "Did you mean 'a'"),
        ("max(a)", "two or more"),
        ("(" * 50 + "a" + ")" * 50, "nested"),
        ("a+" * 20_000 + "a", "longer than"),
    ],
    ids=lambda value: value[:30],
)
def test_a_wrong_expression_is_refused_and_nothing_runs(text, reason, tmp_path):
    with pytest.raises(densest.ConfigError, match=reason):
        densest.load({"model": formula(text, a=Z, b=Z)})
    assert not list(tmp_path.iterdir())


def test_names_that_mean_something_elsewhere_are_ordinary():
    inputs = {name: normal(k, 1) for k, name in enumerate(["E", "I", "N", "S", "lambda", "pi", "σ"])}
    model = densest.load({"model": formula("E + 2*I + 3*N + 4*S + 5*lambda + 6*pi + 7*σ", **inputs)}).model
    assert model.evaluate(np.eye(7)).tolist() == [1, 2, 3, 4, 5, 6, 7]


@pytest.mark.parametrize("text", ["sqrt(A)^2 + B", "exp(log(A)) + B"])
def test_simplifying_does_not_hide_a_nan(text):
    with pytest.raises(densest.DensestError, match="returns nan at A = -"):
        estimate(formula(text, A=Z, B=Z), [0, 1], "cde")


def test_a_branch_that_is_never_taken_is_no_kink():
    verdicts = densest.check({"model": formula("max(U, 0) + abs(N)", U=uniform(1, 2), N=normal(20, 1))})
    assert verdicts["applies"].all()


@settings(max_examples=200)
@given(expressions, st.integers(0, 1000))
def test_bounds_hold_every_value_and_slope_in_the_box(text, seed):
    try:
        expression = Parser(text, NAMES).expression
    except densest.ConfigError:
        expression = SYMBOLS[0]
    rng, program = np.random.default_rng(seed), Program([expression, expression.diff(SYMBOLS[0])], SYMBOLS)
    low = rng.uniform(-3, 2, (2, 20, 1))
    high = low + rng.exponential(0.7, low.shape)
    values = program(low + (high - low) * rng.random((2, 20, 40)))
    for value, (least, most) in zip(values, program.bounds(list(zip(low, high, strict=True))), strict=True):
        defined = np.isfinite(value) & np.isfinite(values[0])
        slack = 1e-9 * (1 + np.abs(np.where(defined, value, 0)))
        assert ((least - slack <= value) & (value <= most + slack))[defined].all()


@settings(max_examples=200)
@given(expressions)
def test_the_compiled_value_and_slope_are_numpys(text):
    try:
        expression = Parser(text, NAMES).expression
    except densest.ConfigError:
        expression = SYMBOLS[0]
    program, points = Program([expression, expression.diff(SYMBOLS[0])], SYMBOLS), np.array([3 * a - 1, 3 * b - 1])
    compiled = Compiled(program.on_numbers, 2)(points)
    for ours, plain in zip(compiled, program(points), strict=True):
        np.testing.assert_allclose(ours, plain, rtol=1e-9, atol=1e-12)
