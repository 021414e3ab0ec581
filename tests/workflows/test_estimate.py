"""The band, the cdf, the quantiles and the tolerance."""

import numpy as np
import pytest
from scipy import stats

import densest
from densest.config.experiment import Overrides
from densest.engine.schedule import Schedule, Threads
from densest.pipeline.budget import Budget
from densest.pipeline.guard import Guard
from densest.workflows import estimate as estimating
from tests.helpers import STANDARD_ERRORS, E, Z, estimate, formula, lognormal, pert, set_up

GAMMA, EXACT = formula("A + B + C", A=E, B=E, C=E), stats.gamma(3)
PRODUCT = formula("A * B * C", A=lognormal(0.4), B=lognormal(0.2), C=lognormal(0.4))


@pytest.mark.parametrize(
    ("model", "exact", "estimator", "points", "tolerance"),
    [
        (GAMMA, EXACT, {"method": "cde", "hide": "A"}, "sobol", None),
        (GAMMA, EXACT, {"method": "lrde"}, "mc", None),
        (PRODUCT, stats.lognorm(0.6), {"method": "cde", "hide": "A"}, "sobol", None),
        (GAMMA, EXACT, {"method": "cde", "hide": "A"}, "sobol", 0.02),
    ],
)
def test_the_band_covers_95_percent_of_the_time(model, exact, estimator, points, tolerance, monkeypatch):
    config = {"model": model, "interval": [0.6, 3], "estimators": [estimator], "points": points, "eval_points": 12}
    prepared = set_up(config, log2_n=7)
    overrides = Overrides(tolerance=tolerance, log2_n=5, max_log2_n=12)
    monkeypatch.setattr(Guard, "test_density", lambda *_: None)  # it would take nearly all of the time
    covered = []
    for prepared.experiment.seed in range(100):
        table = estimating.DensityResult(prepared, Schedule(Threads(1)), overrides, Budget(7, is_fixed=True)).columns()
        covered.append(np.mean((table["lower"] <= exact.pdf(table["x"])) & (exact.pdf(table["x"]) <= table["upper"])))
    assert abs(np.mean(covered) - 0.95) < 3.5 * stats.sem(covered) < 0.06


@pytest.mark.parametrize("seed", range(4))
def test_the_band_allows_for_a_rare_and_heavy_weight(seed):
    # The rare branch has 100 times the weight, and none of its samples may fall below the first points.
    model = formula("where(B > 0.999, A / 100, A)", A=Z, B={"dist": "uniform", "min": 0, "max": 1})
    table = estimate(model, [-0.05, 0.05], "glr", 12, seed=seed).density
    exact = 0.999 * stats.norm.pdf(table["x"]) + 0.001 * stats.norm.pdf(table["x"], scale=0.01)
    assert (np.abs(table["density"] - exact) < STANDARD_ERRORS * table["se"]).all()
    assert table["se"].max() < 0.02 * exact.max()


@pytest.mark.parametrize("points", ["mc", "sobol"])
@pytest.mark.parametrize("estimator", ["glr", {"method": "cde", "hide": "A"}])
def test_the_band_holds_in_a_tail_that_few_samples_reach(estimator, points):
    model, exact = formula("A / 10 + B", A=Z, B=Z), stats.norm(scale=np.hypot(0.1, 1))
    table = estimate(model, [-5.5, 0], estimator, points=points, eval_points=64).density
    assert (np.abs(table["density"] - exact.pdf(table["x"])) < STANDARD_ERRORS * table["se"]).all()


def test_the_cdf_and_the_quantiles_are_exact_within_their_errors():
    found = estimate(GAMMA, [1, 4], "lrde", 12)  # the interval leaves out the outer quantiles
    table, quantiles = found.density, found.quantiles
    assert np.abs(table["cdf"] - EXACT.cdf(table["x"])).max() < STANDARD_ERRORS * 0.5 / np.sqrt(32 * 2**12)
    assert quantiles["p"].tolist() == [0.05, 0.1, 0.5, 0.8, 0.9, 0.95]
    assert (np.abs(quantiles["quantile"] - EXACT.ppf(quantiles["p"])) < STANDARD_ERRORS * quantiles["se"]).all()


def test_with_mc_a_quantiles_standard_error_is_the_textbook_one():
    counted = {"type": "python", "trace": False, "function": lambda A, B, C: A + B + C, "inputs": GAMMA["inputs"]}
    quantiles = estimate(counted, [1, 4], "histogram", 9, points="mc", replications=400).quantiles
    p = quantiles["p"]
    expected = np.sqrt(p * (1 - p) / (400 * 2**9)) / EXACT.pdf(EXACT.ppf(p))
    np.testing.assert_allclose(quantiles["se"], expected, rtol=4 * np.hypot(1 / np.sqrt(800), 1 / np.sqrt(400)))


def test_a_quantile_that_is_an_atom_is_that_atom():
    quantiles = estimate(formula("max(A, -1)", A=Z), [0, 2], "cde").quantiles
    assert quantiles["quantile"][:2].tolist() == pytest.approx([-1, -1], abs=1e-12)


def test_a_tolerance_is_met_or_the_cap_is_named():
    config = {"model": GAMMA, "estimators": "lrde"}
    met = densest.estimate(config, tolerance=0.01)
    assert (met.density["upper"] - met.density["density"]).max() <= 0.01 * met.density["density"].max()
    assert met.record["tolerance_met"]
    capped = densest.estimate(config, tolerance=1e-6, max_log2_n=11)
    assert (capped.record["n"], capped.record["tolerance_met"]) == (2**11, False)
    assert "cap of n = 2^11" in capped.warnings[0]


def test_of_several_pairs_the_best_is_taken():
    config = {"model": GAMMA, "estimators": ["kde", "cde", "lrde"], "points": ["mc", "sobol"], "eval_points": 16}
    found = densest.estimate(config, log2_n=11)
    assert [found.record["choices"][0][key] for key in ("estimator", "points")] == ["CDE", "Sobol"]


def test_the_defaults():
    found = densest.estimate({"model": GAMMA, "estimators": "lrde"})
    assert (found.record["replications"], len(found.density)) == (32, 128)
    assert 2**14 < found.record["n"] <= 2**estimating.MOST_SOBOL_LOG2_N  # so cheap a model gets more than a dear one
    assert EXACT.cdf(found.density["x"].iloc[[0, -1]]) == pytest.approx([0.025, 0.975], abs=0.002)


def test_a_plan_of_many_tasks_needs_no_list_of_paths():
    rng = np.random.default_rng(0)
    inputs = {
        f"{layer}.{k}": pert(2, 3 + k % 3, 9)
        | {"after": [f"{layer - 1}.{i}" for i in rng.choice(8, 3, False) if layer]}
        for layer in range(15)
        for k in range(8)
    }
    config = {"model": {"type": "longest_path", "inputs": inputs}, "eval_points": 32}
    (choice,) = densest.estimate(config, log2_n=9).record["choices"]
    assert (choice["unbiased"], choice["guard"]) == (True, "passed")
    assert densest.check(config).set_index("method")["applies"]["cde (direction)"]
