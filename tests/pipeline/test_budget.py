"""n follows from counted operations."""

import pytest

import densest
from benchmarks.ordinary import plan
from densest.pipeline.budget import Budget
from tests.helpers import E, formula


def test_n_is_the_largest_that_fits_between_the_floor_and_the_cap():
    budget = Budget(18, 2.0**30)
    assert [budget.log2_n_for(each) for each in (1, 2**20, 2**20 + 1, 2**29)] == [18, 10, 9, Budget.fewest_log2_n]
    assert budget.affords(2**24) and not budget.affords(2**24 + 1)


def test_only_a_rough_result_grows_the_budget_and_never_a_given_n():
    grown = [Budget(18, 1.0).grown(se).operations for se in (Budget.rough / 10, 4 * Budget.rough, 1.0)]
    assert grown == pytest.approx([1, 4, Budget.most_growth])
    assert Budget(9, is_fixed=True).grown(1.0).log2_n_for(1e12) == 9


def test_a_rough_estimate_gets_more_points(monkeypatch):
    def n(growth):
        monkeypatch.setattr("densest.workflows.estimate.budget_of", lambda *_: Budget(18, 1e5, most_growth=growth))
        config = {"model": formula("A + B + C", A=E, B=E, C=E), "estimators": "lrde", "eval_points": 16}
        return densest.estimate(config).record["n"]

    assert n(4) == 4 * n(1)


def test_a_given_n_does_not_buy_a_method_at_any_price(monkeypatch):
    def operations(budget):
        monkeypatch.setattr("densest.workflows.estimate.budget_of", lambda *_: Budget(7, budget, is_fixed=True))
        found = densest.estimate({"model": plan(30, 5).model, "eval_points": 32}, quantiles=[0.5])
        assert found.record["n"] == 2**7
        return found.record["choices"][0]["pilot"][0]["operations"]

    assert 2 * operations(1e4) < operations(1e12)
