"""Every fast path against a plain one, on the same points."""

import numpy as np
import pytest
from scipy import stats

from densest.estimators.conditional import product
from densest.estimators.ratios.fields import Affine
from densest.estimators.smoothers.histogram import Histogram
from densest.estimators.smoothers.kde import KDE
from densest.models.formula.sections import ClosedForm, Numerical, Reduced
from tests.helpers import (
    E,
    Z,
    example,
    formula,
    gamma,
    lognormal,
    mean_over,
    network,
    normal,
    pert,
    sample,
    study,
    uniform,
)

TRIANGULAR = {"dist": "triangular", "min": 1, "mode": 2, "max": 5}
GUMBEL = {"dist": "gumbel", "location": 3, "scale": 1}


def first(model, estimator, interval=None):
    found = study({"model": model, "estimators": [estimator], "interval": interval})
    return found.problem, next(iter(found.candidates.values()))[0]


def assert_same(fast, plain, relative=2e-9):
    assert np.abs(fast - plain).max() <= relative * plain.max()


@pytest.mark.parametrize("kind", ["shortest_path", "longest_path", "max_flow"])
@pytest.mark.parametrize(
    ("one", "other", "form"),
    [
        (normal(9, 1), normal(9.5, 1.5), product.Spectral),
        (normal(9, 0.3), normal(9, 1.7, lower=-50), product.Spectral),
        (normal(9, 0.01), normal(9, 1.5), product.Tabulated),
        (pert(1, 1.2, 6), TRIANGULAR, product.Tabulated),
        (uniform(2, 4), gamma(0.7), product.Tabulated),
        (E, normal(2, 1, lower=0.5), product.Tabulated),
    ],
)
def test_the_product_forms(kind, one, other, form):
    arcs = {"A": ("su", one), "B": ("ut" if kind == "max_flow" else "sv", other)}
    arcs |= {
        "C": ("su" if kind == "max_flow" else "ut", normal(8, 1)),
        "D": ("ut" if kind == "max_flow" else "vt", normal(8, 1)),
    }
    problem, fast = first(network(kind, **arcs), {"method": "cde", "hide": ["A", "B"]})
    block = sample(problem.model)
    assert type(fast) is form
    assert_same(mean_over(fast, block), mean_over(product.Product(problem, fast.hidden, fast.offer), block))


@pytest.mark.parametrize("hide", [["Y4", "Y5", "Y6", "Y7"], ["Y10", "Y11"]])
def test_the_papers_cuts_add_nothing_to_a_mise_of_2_to_the_minus_52(hide):
    problem, fast = first(example("shortest_path")["model"], {"method": "cde", "hide": hide}, [128.8, 171.2])
    block = sample(problem.model, 4096)
    gap = mean_over(fast, block) - mean_over(product.Product(problem, fast.hidden, fast.offer), block)
    assert isinstance(fast, product.Spectral)
    assert problem.width * np.mean(gap**2) < 2.0**-62


@pytest.mark.parametrize("h", [0.3, 0.02, 1e-4])
def test_the_kde_and_the_histogram(h):
    problem, _ = first(formula("A + B", A=Z, B=E), "kde", [-1, 3])
    block, widths = sample(problem.model, 2**15), {15: np.array([h])}
    kde = KDE(problem).at(dict(widths))
    assert kde.binned == (h > 1e-3)
    assert_same(mean_over(kde, block), stats.norm.pdf(problem.x[:, None], block.x, h).mean(axis=1), 2e-7)
    counts, edges = np.histogram(block.x, round(4 / h), (-1, 3))
    index = np.minimum(np.searchsorted(edges, problem.x, "right") - 1, counts.size - 1)
    assert_same(mean_over(Histogram(problem).at(widths), block), counts[index] / 2**15 / (edges[1] - edges[0]))


def test_the_compiled_weights_of_normal_inputs():
    model = first(formula("A + B + C", A=normal(3, 2), B=gamma(4), C=normal(-1, 0.5)), "kde")[0].model
    block, shifts = sample(model), {0: 0.2, 1: 0.3, 2: 0.5}
    plain = sum(0.7 + (d + 0.7 * block.y[j]) * model.inputs.score(j, block.y, block.z) for j, d in shifts.items())
    np.testing.assert_allclose(Affine(model.inputs, shifts, 0.7).weight(block.y, block.z), plain, atol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "B / (A + 12)",
        "sqrt(A^2 + B^2)",
        "A^2 * B - 3 * A + B",
        "(A + 12) * B / (A + 12 + B)",
        "exp(abs(A - 1) / 3) * B",
        "log(B + (A + 10)^1.5)",
        "tanh(A / 4) + atan(B)",
        "atan(A * B)",
        "2^A + B",
        "(A + 9)^3 / 100 - B",
        "max(A, -9) + B",
    ],
)
def test_closed_form_roots_are_those_that_a_search_finds(text):
    problem, estimator = first(formula(text, A=Z, B=lognormal(0.3)), {"method": "cde", "hide": ["A"]})
    model, block = problem.model, sample(problem.model, 128)
    assert isinstance(estimator.section, ClosedForm)
    closed = mean_over(estimator, block)
    estimator.section = Numerical(Reduced(model.h, model.symbols, 0), model.inputs.laws[0], monotone=False)
    assert_same(mean_over(estimator, block), closed, 1e-7)


@pytest.mark.parametrize(
    ("model", "estimator"),
    [
        (formula("A + exp(A / 4) * B", A=Z, B=lognormal(0.3)), {"method": "cde", "hide": "A"}),
        (example("cantilever")["model"], {"method": "cde", "direction": "auto"}),
        (formula("A * B + C", A=pert(1, 2, 4), B=lognormal(0.2), C=GUMBEL), {"method": "cde", "direction": "auto"}),
        (formula("A - B", A=normal(0, 0.1), B=GUMBEL), {"method": "cde", "direction": "auto"}),  # needs the long series
        (
            {
                "type": "python",
                "function": lambda A, B: B / A,
                "decreasing": "A",
                "inputs": {"A": normal(20, 1), "B": E},
            },
            "cde",
        ),
    ],
)
def test_series_roots_are_those_of_the_bracketing_solver(model, estimator, monkeypatch):
    problem, found = first(model, estimator)
    block = sample(problem.model, 256)
    fast = mean_over(found, block)
    monkeypatch.setattr(
        "densest.models.brackets.series_roots", lambda series, *_: (None, None, np.zeros(len(series), bool))
    )
    assert_same(fast, mean_over(found, block))
