"""A function's trace is the function, or it is not used."""

import math
import random
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import densest
from benchmarks import soak
from densest.models.tracing import agreement, elementwise
from densest.models.tracing.recording import Recording
from tests.helpers import Z, assert_matches, cli, estimate, formula, normal, sample, uniform, write
from tests.models.programs import PROGRAMS

U = uniform(0.1, 0.9)
rng = np.random.default_rng(0)


def python(function, law=Z, **keys):
    return {"type": "python", "function": function, "inputs": {"a": law, "b": law}, **keys}


def loaded(model):
    return densest.load({"model": model}).model


def assert_traced(config):
    """On points other than those that the trace was checked on."""
    model = loaded(config)
    assert model.reference() is not model, model.remark()
    y = sample(model, 200).y
    np.testing.assert_allclose(model.evaluate(y), model.reference().evaluate(y), rtol=1e-9, atol=1e-11)
    return model


@pytest.mark.parametrize("name", sorted(PROGRAMS.keys() - {"channel_depth"}))
def test_an_engineers_function_has_an_unbiased_density(name):
    assert_traced(PROGRAMS[name])
    verdicts = densest.check({"model": PROGRAMS[name], "eval_points": 8}).set_index("method")
    assert verdicts.loc["auto", "unbiased"]


@pytest.mark.parametrize("name", sorted(elementwise.UFUNCS.keys() - {"clip"}))
def test_each_ufunc_is_numpys_or_scipys(name):
    ufunc = getattr(np, name, None) or getattr(special, name)

    def function(a, b):
        if name.startswith("eval_"):
            return ufunc(4, a) + b
        if name.startswith("logical_"):
            return ufunc(*[a > 0.5, b > 0.4][: ufunc.nin]) + a
        return ufunc(*[a + (name == "arccosh"), 0.6 * b][: ufunc.nin]) + b

    assert_traced(python(function, U))


def filled_in(a, b):
    table = np.full((len(a), 3), 2.0)
    table.T[0] = a
    np.transpose(table)[1] += b
    count = np.zeros(len(a), int)
    count += a > 0
    return table.prod(axis=1) + count


def stepped(a, b):
    def rate(x):
        if x < 0:
            return 0.1
        return 0.3 if x < 2 else 0.5

    x, failed = a, False
    for _ in range(30):
        x += rate(x) * b - 0.2
        if x > 3:
            x, failed = 3, True
    return x + failed


def in_lists(a, b):
    import math as own

    levels, spills = [b] * 21, []
    for t in range(20):
        levels[t + 1] = levels[t] + own.tanh(a) - 0.1 * t * b
        if levels[t + 1] < 0:
            levels[t + 1] = 0
        elif levels[t + 1] > 2:
            levels[t + 1] *= 0.8
        if levels[t] > 1:
            spills.append(levels[t] - 1)
        else:
            spills.append(-0.1)
    return sum(spills) + levels[-1]


@pytest.mark.parametrize(
    "function",
    [
        filled_in,
        in_lists,
        stepped,
        lambda a, b: np.stack([a, b, a * b], axis=-1)[..., ::-1].cumsum(axis=1).min(axis=1),
        lambda a, b: np.std([a, b, a * b], axis=0) + np.average(np.vstack([a, b]), axis=0, weights=[1, 3]),
        lambda a, b: np.sort(np.c_[a, b, a + b, -a])[:, 1] + np.median([a, b, 2 * a], axis=0),
        lambda a, b: np.select([a < 0, b < 0], [b, a * a], 1.0) + np.piecewise(a, [a < 1], [np.sin, np.cos]),
        lambda a, b: np.polyval([1, 2, 3], a) + np.polynomial.polynomial.polyval(b, [1, 2]),
        lambda a, b: np.trapezoid(np.exp(np.outer(a, np.linspace(0, 1, 9))), axis=1) + np.diff(np.c_[a, b])[:, 0],
        lambda a, b: np.einsum("ij,jk,ik->i", np.c_[a, b], np.eye(2) + 1, np.c_[a, b]),
        lambda a, b: np.interp(a, [0, 1, 2], [1, 3, 2], left=0) + b.clip(-1, 1) + np.round(b, 1) + a.astype(int),
        lambda a, b: np.linalg.inv([[9 + a * a, b], [b, 9 + b * b]])[0, 1] + np.linalg.norm([a, b], 1),
        lambda a, b: ((a > 0) + (b > 0)) + np.sum([a > 0, b > 0], axis=0) + (~(a > 1) & (b < 1)) * b,
        lambda a, b: (float(a) > 0) + (float(b) > 0) + a % 0.7 + b // 2 + round(a, 1) + int(b),
        lambda a, b: math.hypot(a, b) + math.atan2(a, b) + math.fsum([a, b]) + min(a, b, 1) + sorted([a, b])[1],
        lambda a, b: [1.0, 5.0, 2.0][int(a > 0) + int(b > 0)] * a,
        lambda a, b: special.logsumexp([a, b], axis=0) * special.softmax([a, b], axis=0)[0],
        lambda a, b: stats.norm.pdf(a, loc=b, scale=2),
        lambda a, b: np.vectorize(lambda x: x if x > 0 else math.expm1(x))(a) + b,
        lambda a, b: np.maximum.reduce([a, b, 0 * a]) + np.divide(a, b, out=np.zeros_like(a), where=b > 1),
        lambda a, b: np.nan_to_num(a / (1 + b * b)) if isinstance(a, np.ndarray) else None,
    ],
)
def test_what_real_code_uses_is_traced(function):
    globals().setdefault("__warningregistry__", {})  # which Python adds when an old NumPy warns
    before = dict(globals()), function.__code__, sys.gettrace()
    assert_traced(python(function))
    assert (globals(), function.__code__, sys.gettrace()) == before


def test_a_traced_function_has_the_methods_and_the_density_of_its_formula():
    def larger(a, b):
        return a if a > b else b

    function, text = python(larger), formula("max(a, b)", a=Z, b=Z)
    assert densest.check({"model": function})["applies"].equals(densest.check({"model": text})["applies"])
    found = estimate(function, [-1, 3], "auto", 6)
    assert not found.warnings
    assert_matches(found.density, lambda x: 2 * stats.norm.pdf(x) * stats.norm.cdf(x))


def test_the_soaks_functions_are_traced_and_are_its_formulas():
    configs = [kind(np.random.default_rng(0)).model for kind in soak.ALL_KINDS.values()]
    pairs = [(config, function) for config in configs if (function := soak.as_function(config)) is not config]
    assert len(pairs) > 15
    for config, function in pairs:
        text = loaded(config)
        y = sample(text, 200).y
        np.testing.assert_allclose(assert_traced(function).evaluate(y), text.evaluate(y), rtol=1e-12, atol=1e-12)


def rare_state(a, b, calls=[]):  # noqa: B006
    calls.append(1)
    return a + b + 1e-7 * len(calls)


def rare_noise(a, b):
    return a + b + 100 * (rng.random(len(a)) < 1e-9)


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda a, b: a + b + 1e-7 * random.random(), "draws random numbers"),
        (rare_noise, "draws random numbers"),
        (rare_state, "keeps state"),
        (lambda a, b: a + b if type(a) is np.ndarray else a - b, "and its trace gives"),
        (lambda a, b: a + b + (a > 7) if a.dtype == float else a + b, r"at a = [78]\.\d+"),
        (lambda a, b: a + b + (a + b < -9) if a.dtype == float else a + b, "and its trace gives"),
        (lambda a, b: a + b + np.any(a > 6), "and its trace gives"),
        (lambda a, b: a + b * (1 + 1e-6 * (len(a) > 1)), "and its trace gives"),
        (lambda a, b: a + b - 1e-6 * a.mean(), "and its trace gives"),
    ],
)
def test_a_function_that_fools_the_trace_is_caught(function, reason):
    with pytest.raises(densest.ConfigError, match=f"not traced: .*{reason}"):
        estimate(python(function), None, "cde")


def test_the_guard_samples_the_function_itself(monkeypatch):
    monkeypatch.setattr(agreement, "difference", lambda *_: None)
    with pytest.raises(densest.BiasError):
        estimate(python(lambda a, b: a + b + 0.25 * (a.dtype == float)), [-3, 3], "cde", 6)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("x = special.j0(a)", "uses j0"),
        ("x = optimize.brentq(lambda t: t - a, -99, 99)", "needs a plain number"),
        ("x = float(f'{a:.12f}')", "turns a random value into text"),
        ("while x > 1e-3: x = x / 2", "branches on a random value"),
        ("x = a.view(float)", "does not work on symbols"),
        ("x = np.sin(np.outer(a, np.arange(300))).mean(axis=1)", "takes the trace past its limit"),
    ],
)
def test_check_names_the_line_that_stopped_the_trace(line, reason, monkeypatch):
    monkeypatch.setattr(Recording, "most_operations", 600)
    imports = "import numpy as np\nfrom scipy import optimize, special\n"
    Path("m.py").write_text(f"{imports}def f(a, b):\n    x = a\n    {line}\n    return x + b")
    said = " ".join(densest.load(write(Path("m.yaml"), {"model": python("m.py:f")})).understood.split())
    assert f"not traced: m.py, line 5 (`{line}`) {reason}" in said
    if "j0" in line:
        assert f"m.py, line 5 (`{line}`)" in " ".join(cli("check", "m.yaml").stdout.split())


def test_a_function_cannot_swallow_the_end_of_its_trace():
    def function(a, b):
        try:
            return a + b + 1e-13 * special.j0(a)
        except:  # noqa: E722
            return a + b

    assert "uses j0" in loaded(python(function)).remark()


def test_a_symbol_that_the_function_keeps_does_no_harm():
    seen = {"largest": 0.0}

    def function(a, b):
        seen["largest"] = max(seen["largest"], a.max())
        return a + b

    assert estimate(python(function), None, "auto", 6).quantiles["quantile"][2] == pytest.approx(0, abs=0.1)
    assert seen["largest"] > 3


def test_the_functions_own_error_stops_the_run():
    def function(a, b):
        if a < -4.2:
            raise ValueError("off the chart")
        return a + b

    assert not assert_traced(python(function)).is_defined()
    with pytest.raises(densest.DensestError, match=r"off the chart .* at a = -[45]\."):
        estimate(python(function), None, "auto", 14)


@pytest.mark.parametrize("trace", [True, False])
@pytest.mark.parametrize(
    "function",
    [
        lambda M, Y: Y.sum(axis=0) - 4 * M,
        lambda M, Y: math.fsum(Y) - 4 * M,
        lambda X: X[:, 1:].sum(axis=1) - 4 * X[:, 0],
    ],
)
def test_a_function_gets_vectors_and_inputs_with_random_parameters(function, trace):
    inputs = {"M": normal(5, 3), "Y": normal("M", 1, size=4)}
    config = {"type": "python", "function": function, "inputs": inputs, "trace": trace}
    model = assert_traced(config) if trace else loaded(config)
    assert stats.kstest(sample(model).x, stats.norm(0, 2).cdf).pvalue > 1e-4
    with pytest.raises(densest.ConfigError, match="M is tied to other inputs"):
        loaded(config | {"increasing": "M"})


def test_trace_false_opts_out():
    types = set()
    model = loaded(python(lambda a, b: types.add(a.dtype) or a + b, trace=False))
    model.evaluate(np.zeros((2, 2)))
    assert model.reference() is model
    assert types == {np.dtype(float)}


def test_a_declaration_serves_where_the_graph_has_no_proof_and_a_false_one_is_refused():
    def wavy(a, b):
        return (
            a
            + 0.9 * np.sin(40 * a) / 40
            - 0.9 * np.sin(a) * np.cos(a) * (np.sin(a) ** 2 + np.cos(a) ** 2 - 1) * 1e3
            + b
        )

    model = assert_traced(python(wavy, increasing="a"))
    assert not model.signs()[0]
    assert model.section([0], model.is_monotone_in(0), 7).declared
    with pytest.raises(densest.ConfigError, match="not strictly decreasing in a"):
        estimate(python(lambda a, b: a + b, decreasing="a"), None, "auto")


@pytest.mark.parametrize("convert", [np.asarray, lambda x: float(x)])
def test_every_call_is_counted_and_each_run_traces_anew(convert):
    sizes, settings = [], {"load": 1}
    config = densest.load({"model": python(lambda a, b: sizes.append(np.size(a)) or convert(a) + b + settings["load"])})
    for settings["load"] in (1, 10):
        sizes.clear()
        found = densest.estimate(config, log2_n=5, workers=1)
        assert found.quantiles["quantile"][2] == pytest.approx(settings["load"], abs=0.1)
        assert config.model.calls == sum(sizes)
        assert config.model.reference() is not config.model
    assert loaded(formula("a", a=Z)).calls == 0


@pytest.mark.parametrize("trace", [True, False])
@pytest.mark.parametrize(
    ("function", "keys"),
    [
        (lambda X: X[:, 0] - 2 * X[:, 1], {}),
        (lambda X, weights=(1, -2): (X @ weights).reshape(-1, 1), {}),
        (lambda x: x[0] - 2 * x[1], {}),
        (lambda x: np.sum(x * [1, -2]), {}),
        (lambda a: a[:, 0] - 2 * a[:, 1], {"arguments": "matrix"}),
    ],
)
def test_a_function_may_take_a_matrix(function, keys, trace):
    model = loaded(python(function, normal(1, 2), trace=trace, **keys))
    assert (model.reference() is not model) == trace
    assert model.evaluate(np.array([[1.0, 2.0], [10.0, 30.0]])).tolist() == [-19, -58]


@pytest.mark.parametrize(
    ("function", "keys", "reason"),
    [
        (lambda a: a, {}, "add `arguments: matrix`"),
        (lambda a, b: a, {"arguments": "matrix"}, "must take one argument"),
        (lambda X: X[:, 0], {"arguments": "keywords"}, "must take the inputs a, b by keyword"),
        (lambda X: X[:, 0] / X[:, 1].sum(), {}, "axis=1"),
    ],
)
def test_a_wrong_use_of_a_matrix_is_refused(function, keys, reason):
    with pytest.raises(densest.ConfigError, match=reason):
        estimate(python(function, **keys), None, "kde")
