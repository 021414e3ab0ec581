"""n follows from counted operations."""

import pytest

import densest
from densest.estimators.budget import FEWEST_LOG2_N, FINE, LONGEST_STRETCH, Budget
from tests.helpers import E, formula


def test_n_is_the_largest_that_fits_between_the_floor_and_the_cap():
    budget = Budget(18, 2.0**30)
    assert [budget.log2_n_for(each) for each in (1, 2**20, 2**20 + 1, 2**29)] == [18, 10, 9, FEWEST_LOG2_N]
    assert budget.affords(2**24) and not budget.affords(2**24 + 1)


def test_only_a_rough_result_stretches_the_budget_and_never_a_given_n():
    stretches = [Budget(18, 1.0).stretched(se).operations for se in (FINE / 10, 4 * FINE, 1.0)]
    assert stretches == pytest.approx([1, 2, LONGEST_STRETCH])
    assert Budget(9).stretched(1.0).log2_n_for(1e12) == 9


def test_a_rough_estimate_gets_more_points(monkeypatch):
    monkeypatch.setattr("densest.workflows.estimate.OPERATIONS", 1e5)
    config = {"model": formula("A + B + C", A=E, B=E, C=E), "estimators": "lrde", "eval_points": 16}
    stretched = densest.estimate(config).record["n"]
    monkeypatch.setattr("densest.estimators.budget.LONGEST_STRETCH", 1)
    assert stretched / densest.estimate(config).record["n"] in (2, 4)
