"""The error measures: against plain formulas, and against what theory says of their limits and their rates."""

import numpy as np
import pytest
from scipy import stats

import densest
from densest.analysis import mise
from tests.helpers import Z, example, formula

SUM = {"model": formula("A + B", A=Z, B=Z), "interval": [-2, 2], "eval_points": 32}
CDE = {"method": "cde", "hide": "A", "label": "CDE"}


@pytest.fixture(scope="module")
def results():
    return densest.run(SUM | {"estimators": ["histogram", "kde", CDE, "glr-u"], "log2_n": [8, 13], "replications": 100})


def row(frame, estimator, points):
    return frame[(frame["estimator"] == estimator) & (frame["points"] == points)].iloc[-1]


def test_the_jackknife_is_that_of_leaving_each_randomization_out():
    values = np.random.default_rng(0).normal(0.3, 1, size=(9, 3, 5))
    reference = np.random.default_rng(1).normal(0, 0.1, size=(9, 5))

    def plain(keep):
        gap = values[keep] - reference[keep, None]
        isb = np.maximum((gap.mean(axis=0) ** 2 - gap.var(axis=0, ddof=1) / len(gap)).mean(axis=1), 0)
        return 2 * (values[keep].var(axis=0, ddof=1).mean(axis=1) + isb)

    errors = mise.Errors(mise.integrated_variance(values, 2), mise.measured_isb(values, reference, 2))
    without = np.array([plain(np.arange(9) != r) for r in range(9)])
    slopes = np.polyfit([4, 5, 6], -np.log2(without.T), 1)[0]
    np.testing.assert_allclose(errors.mise[0], plain(slice(None)))
    np.testing.assert_allclose(errors.mise_se, np.sqrt(8 * without.var(axis=0)))
    expected = np.polyfit([4, 5, 6], -np.log2(errors.mise[0]), 1)[0], np.sqrt(8 * slopes.var())
    np.testing.assert_allclose(errors.rate([4, 5, 6]), expected)


def test_the_iv_of_a_cde_has_its_exact_value(results):
    x = results.density["x"].unique()
    variance = stats.norm.pdf(x, 0, 1.5**0.5) / (2 * np.pi**0.5) - stats.norm.pdf(x, 0, 2**0.5) ** 2
    found = row(results.mise, "CDE", "MC")
    assert abs(found["mise"] - 4 * variance.mean() / 2**13) < 4 * found["mise_se"] < 0.6 * found["mise"]
    assert (found["isb"], found["isb_source"]) == (0, "unbiased")


def test_the_mise_of_a_kde_has_its_exact_value(results):
    x, found = results.density["x"].unique(), row(results.mise, "KDE", "MC")
    h = found["bandwidth"]
    mean = stats.norm.pdf(x, 0, np.sqrt(2 + h**2))
    variance = (stats.norm.pdf(x, 0, np.sqrt(2 + h**2 / 2)) / (2 * np.pi**0.5 * h) - mean**2) / 2**13
    exact = 4 * np.mean(variance + (mean - stats.norm.pdf(x, 0, 2**0.5)) ** 2)
    assert abs(found["mise"] - exact) < 4 * found["mise_se"] < 0.4 * exact
    assert found["isb_source"] == "measured"


@pytest.mark.parametrize("estimator", ["CDE", "GLR-U"])
def test_an_unbiased_rate_is_one_with_mc_and_more_with_rqmc(results, estimator):
    mc, rqmc = (row(results.summary, estimator, points) for points in ("MC", "Sobol"))
    assert abs(mc["beta"] - mc["beta_theory"]) < 4 * mc["beta_se"] < 0.3
    assert mc["beta_theory"] == 1 < rqmc["beta"] - 4 * rqmc["beta_se"]
    assert np.isnan(rqmc["beta_theory"])


@pytest.mark.parametrize(("estimator", "rate"), [("Histogram", 2 / 3), ("KDE", 0.8)])
def test_a_smoothers_rate_with_mc_is_that_of_table_1(estimator, rate):
    config = SUM | {"estimators": [estimator, CDE], "points": "mc", "log2_n": [13, 18], "replications": 24}
    found = row(densest.run(config).summary, estimator, "MC")
    assert found["beta_theory"] == rate
    assert abs(found["beta"] - rate) < 4 * found["beta_se"] < 0.25


def test_without_a_reference_the_isb_is_asymptotic_and_the_bandwidth_the_same(results):
    alone = densest.run(SUM | {"estimators": "kde", "log2_n": [8, 13], "replications": 100}).mise
    assert set(alone["isb_source"]) == {"asymptotic"}
    np.testing.assert_array_equal(alone["bandwidth"], results.mise.query("estimator == 'KDE'")["bandwidth"])


def test_one_evaluation_point_is_drawn_in_each_cell(results):
    cells = (results.density["x"].unique() + 2) * 8
    assert np.array_equal(cells // 1, np.arange(32))
    assert np.std(cells % 1) > 0.15


def test_a_stratified_sample_is_drawn_anew_for_each_n():
    summary = densest.run(SUM | {"estimators": [CDE], "points": "stratified", "log2_n": [4, 10]}).summary
    assert summary["beta"][0] - 4 * summary["beta_se"][0] > 1


def test_an_exact_estimator_has_no_error_and_no_rate():
    summary = densest.run({"model": formula("2 * A", A=Z), "estimators": "cde", "log2_n": [4, 6]}).summary
    assert np.isinf(summary["neg_log2_mise"]).all()
    assert summary["beta"].isna().all()


@pytest.mark.parametrize(("name", "papers_best"), [("shortest_path", ["Y10", "Y11"]), ("max_flow", None)])
def test_auto_beats_the_papers_best_and_records_why(name, papers_best):
    rival = {"method": "cde", "hide": papers_best} if papers_best else "lrde"
    found = densest.run(example(name, estimators=["auto", rival], points="sobol", log2_n=13, replications=32))
    bits, se = found.summary["neg_log2_mise"], found.summary["neg_log2_mise_se"]
    assert bits[0] - bits[1] > 3 * np.hypot(*se)
    choice = found.record["choices"][0]
    assert choice["pilot"][0]["estimator"] == choice["description"]
    assert len(choice["pilot"]) > 5
