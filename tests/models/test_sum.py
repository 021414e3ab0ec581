"""Sums, and the risk events in them, against exact values."""

import numpy as np
import pytest
from scipy import stats

import densest
from tests.helpers import STANDARD_ERRORS, E, Z, assert_matches, estimate, formula, normal


def total(kind, **inputs):
    return {"type": "sum", "inputs": inputs} if kind == "sum" else formula("A + B", **inputs)


def assert_cdf(table, exact):
    assert (np.abs(table["cdf"] - exact(table["x"])) <= STANDARD_ERRORS * table["cdf_se"] + 1e-12).all()


@pytest.mark.parametrize("kind", ["sum", "formula"])
def test_a_normal_and_a_risk_event(kind):
    found = estimate(total(kind, A=Z, B=normal(3, 1, chance=0.2)), [-2, 5], "auto", 8)
    both = stats.norm(3, np.sqrt(2))
    assert_matches(found.density, lambda x: 0.8 * stats.norm.pdf(x) + 0.2 * both.pdf(x))
    assert_cdf(found.density, lambda x: 0.8 * stats.norm.cdf(x) + 0.2 * both.cdf(x))
    assert not found.record["answers"]["atoms"]


@pytest.mark.parametrize("kind", ["sum", "formula"])
def test_two_risk_events_leave_an_atom(kind):
    found = estimate(total(kind, A=E | {"chance": 0.5}, B=E | {"chance": "50%"}), [-0.5, 5], "auto", 8)
    assert_matches(found.density, lambda x: (x > 0) * (2 + x) * np.exp(-x) / 4)
    assert_cdf(found.density, lambda x: (x > 0) * (1 - (3 + x) * np.exp(-x) / 4))
    (atom,) = found.record["answers"]["atoms"]
    assert atom["x"] == 0
    assert abs(atom["chance"] - 0.25) <= STANDARD_ERRORS * atom["se"] + 1e-12


@pytest.mark.parametrize("method", ["cde", "lrde", "glr", "glr-u"])
def test_each_method_on_a_sum_of_normals(method):
    found = estimate(total("sum", A=normal(4, 3), B=normal(6, 4)), [4, 18], method, 8)
    assert_matches(found.density, stats.norm(10, 5).pdf, resolution=0.2)


def test_hiding_only_a_risk_event_is_refused():
    model = densest.load({"model": total("sum", A=Z, B=E | {"chance": 0.5})}).model
    with pytest.raises(densest.ConfigError, match="depends on A"):
        model.require_slope([1], (0, 1))
