"""Models that mislead a sample: gaps, ties, plateaus, extreme skew, rare large losses and noise."""

import numpy as np
import pytest
from scipy import stats

import densest
from benchmarks import soak
from tests.helpers import STANDARD_ERRORS, Z, formula, gamma, lognormal, normal, pert, uniform

SEEDS = range(20)


def answers(model, log2_n=9, **asked):
    return densest.estimate(
        {"model": model, "eval_points": 8}, log2_n=log2_n, workers=1, **{"quantiles": [0.5]} | asked
    )


def assert_right(value, se, truth, within, digits=1e-8):
    """Within its standard errors, which are at most this fraction of the truth. `digits` is the truth's rounding."""
    assert abs(value - truth) <= STANDARD_ERRORS * se + digits * abs(truth), (value, se, truth)
    assert se <= within * abs(truth)


def statistic(found, name):
    return found.statistics.set_index("statistic").loc[name]


def total(**inputs):
    return {"type": "sum", "inputs": inputs}


def register(chance):
    risks = {"B": pert(5000, 10000, 30000) | {"chance": chance}, "C": pert(1000, 2000, 5000) | {"chance": 0.005}}
    return total(A=pert(400, 500, 700), **risks)


def black_box(function, **inputs):
    return {"type": "python", "trace": False, "function": function, "inputs": inputs}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_quantile_beside_a_risks_own_probability(seed):
    chance, truth = [(0.00105, 6952.457), (0.001, 5466.418)][seed % 5 == 4]
    config = {"model": register(chance), "estimators": "histogram", "eval_points": 4}
    ((_, value, se),) = densest.estimate(config, log2_n=9, seed=seed, quantiles=[0.999], workers=1).quantiles.values
    assert_right(value, se, truth, within=0.1)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_quantile_of_a_saturating_function(seed):
    model = black_box(lambda a, b: np.tanh(a + b - 11), a=uniform(1, 10), b=uniform(1, 10))
    ((_, value, se),) = answers(model, 10, seed=seed, quantiles=[0.9]).quantiles.values
    assert_right(value, se, 0.99990456, within=1e-5)


@pytest.mark.parametrize(
    ("law", "exact"),
    [
        (gamma(0.01), stats.gamma(0.01)),
        (gamma(0.2), stats.gamma(0.2)),
        (gamma(0.001) | {"scale": 1000}, stats.gamma(0.001, scale=1000)),
        ({"dist": "beta", "alpha": 0.2, "beta": 5}, stats.beta(0.2, 5)),
        ({"dist": "beta", "alpha": 1, "beta": 0.2}, stats.beta(1, 0.2)),
    ],
)
def test_an_output_of_many_decades_has_its_answers_and_no_atom(law, exact):
    found = answers(formula("A", A=law), quantiles=[0.6, 0.9, 0.99], thresholds=[0.5])
    for p, value, se in found.quantiles.values:
        assert_right(value, se, exact.ppf(p), within=1e-4, digits=1e-6)
    assert_right(*found.probabilities.loc[0, ["above", "se"]], exact.sf(0.5), within=1e-4)
    assert_right(*statistic(found, "sd"), exact.std(), within=0.01)
    assert not found.facts.answers.atoms


def test_a_tail_many_decades_below_the_pilots_least_value():
    found = answers(formula("A", A=gamma(0.104)), thresholds=[2e-58])
    assert_right(*found.probabilities.loc[0, ["below", "se"]], stats.gamma(0.104).cdf(2e-58), within=1e-4)


def test_a_threshold_among_values_that_underflow_says_so():
    found = answers(formula("A", A=gamma(0.001)), thresholds=[1e-303])
    assert_right(*found.probabilities.loc[0, ["below", "se"]], stats.gamma(0.001).cdf(1e-303), within=1.1)
    assert any("where it loses its digits" in warning for warning in found.warnings)


def test_the_last_digit_of_a_saturated_output_does_not_trip_the_guard():
    table = soak.scored(soak.trial(1440, [soak.ALL_KINDS["saturating_formula"]]))
    assert table["z"].max() < STANDARD_ERRORS


def test_a_tie_gives_the_lower_value_and_names_both():
    law = {"dist": "discrete", "values": [10, 20, 30, 40], "probabilities": [0.5, 0.3, 0.1, 0.1]}
    for seed in range(3):
        found = answers(formula("A", A=law), seed=seed, quantiles=[0.6, 0.8, 0.9])
        assert found.quantiles.values.tolist() == [[0.6, 20, 0], [0.8, 20, 10], [0.9, 30, 10]]
        assert "p = 0.8 may be 20 or 30" in found.warnings[0] and "p = 0.9 may be 30 or 40" in found.warnings[1]


def test_a_median_in_a_gap_spans_it():
    found = answers(formula("U + 2 * B", U=uniform(0, 1), B={"dist": "bernoulli", "p": 0.5}))
    ((_, value, se),) = found.quantiles.values
    assert value == pytest.approx(1, abs=0.02) and se == pytest.approx(1, abs=0.05)
    assert any("the cdf is level between them" in warning for warning in found.warnings)


@pytest.mark.parametrize(("kind", "seed"), [("plateau", 5197), ("random_shape", 4335)])
def test_a_jump_that_few_randomizations_show_is_in_the_standard_errors(kind, seed):
    """In the first, one of 32 has a point more past the jump. In the second, a tail's weights are large at the jump."""
    table = soak.scored(soak.trial(seed, [soak.ALL_KINDS[kind]]))
    assert table["z"].max() < STANDARD_ERRORS


def test_a_search_that_does_not_settle_says_so(monkeypatch):
    monkeypatch.setattr("densest.answers.inversion.Inversion.pilot_rounds", 0)
    monkeypatch.setattr("densest.answers.inversion.Inversion.full_rounds", 1)
    found = answers(formula("A", A=gamma(0.01)))
    assert any("did not settle" in warning for warning in found.warnings)
    assert_right(*found.quantiles.loc[0, ["quantile", "se"]], 4.4655e-31, within=3)


def test_a_rare_flood_decides_the_mean_the_sd_and_the_indices():
    level = {"dist": "gumbel", "location": 2, "scale": 0.25}
    found = answers(formula("C + 1e8 * max(0, H - 5.5)", C=normal(100, 10), H=level), drivers=True)
    assert_right(*statistic(found, "mean"), 120.788, within=0.01, digits=1e-5)
    assert_right(*statistic(found, "sd"), 32240, within=0.01, digits=1e-4)
    assert_right(*found.drivers.set_index("input").loc["H", ["total", "total_se"]], 1, within=1e-3)


def test_a_rare_risk_adds_to_the_mean():
    found = answers(total(A=pert(400, 500, 700), B=pert(1e8, 2e8, 6e8) | {"chance": 1e-7}))
    assert_right(*statistic(found, "mean"), 3100 / 6 + 25, within=1e-3)
    assert_right(*statistic(found, "sd"), 83666, within=0.03, digits=1e-5)


def test_a_black_box_has_its_rare_loss_found_too():
    found = answers(black_box(lambda A, B: A + 1e7 * (B > 5), A=Z, B=Z))
    assert_right(*statistic(found, "mean"), 1e7 * stats.norm.sf(5), within=0.05)


@pytest.mark.parametrize(
    ("model", "mean"),
    [
        (formula("L", L={"dist": "lognormal", "p5": 5, "p95": 5e7}), np.exp(9.668485738 + 4.899553185**2 / 2)),
        (formula("A * B * C", **dict.fromkeys("ABC", lognormal(1.5))), np.exp(3.375)),
        (formula("C + 1e7 * (R < S)", C=normal(100, 10), R=normal(5), S=Z), 100 + 1e7 * stats.norm.sf(5 / 2**0.5)),
        (formula("min(1 / A^2, 1e12)", A=Z), 4e6 * stats.norm.pdf(0) - 1),
    ],
)
def test_a_moment_that_exists_is_not_doubted(model, mean):
    found = answers(model)
    assert_right(*statistic(found, "mean"), mean, within=1, digits=1e-6)
    assert not any("may not exist" in warning for warning in found.warnings)


def test_a_moment_out_of_reach_is_too_heavy_and_not_said_to_be_infinite():
    found = answers(formula("L", L=lognormal(7)))
    assert np.isnan(statistic(found, "sd")["value"])
    assert [("too heavy to estimate" in text, "may not exist" in text) for text in found.warnings][-1] == (True, False)


def test_a_functions_own_noise_is_no_part_of_the_search_for_a_tail():
    rng = np.random.default_rng(0)
    model = black_box(lambda N: rng.lognormal(0, 1.5, int(N)).sum(), N={"dist": "poisson", "mean": 10})
    found = answers(model, 8, thresholds=[1000])
    assert_right(*found.probabilities.loc[0, ["above", "se"]], 2.294e-5, within=30)


def test_a_count_of_failures_is_a_discrete_output():
    found = answers(formula("(R1 < S) + (R2 < S) + (R3 < S)", R1=Z, R2=Z, R3=Z, S=Z))
    assert [atom.x for atom in found.facts.answers.atoms] == [0, 1, 2, 3]
    for atom in found.facts.answers.atoms:  # S is as likely to have any of the four ranks
        assert_right(atom.chance, atom.se, 0.25, within=0.01)


def test_a_rounded_output_is_discrete_though_its_far_values_occur_once():
    found = answers(formula("400 * min(round(A), 95) + 1000 * round(B)", A=normal(120, 20), B=normal(40, 3)))
    assert found.record["choices"][0]["method"] == "none"
    assert found.quantiles.values.tolist() == [[0.5, 78000, 0]]


def test_a_test_that_no_pilot_sample_fails_still_has_its_probability():
    found = answers(formula("R < S", R=normal(7), S=Z), thresholds=[0])
    assert_right(*statistic(found, "mean"), stats.norm.sf(7 / 2**0.5), within=0.02)
    assert_right(*found.probabilities.loc[0, ["above", "se"]], stats.norm.sf(7 / 2**0.5), within=0.01)


def test_a_sum_that_differs_only_by_rounding_is_at_its_threshold():
    found = answers(formula("0.1 * N", N={"dist": "binomial", "n": 5, "p": 0.6}), thresholds=[0.3])
    assert_right(*found.probabilities.loc[0, ["above", "se"]], 0.33696, within=0.01)


def test_an_idle_input_that_is_correlated_does_not_make_an_answer_exact():
    found = answers(formula("A + 0 * B", [["A", "B", 0.5]], A=uniform(1, 2), B=Z), quantiles=[0.3])
    assert_right(*found.quantiles.loc[0, ["quantile", "se"]], 1.3, within=1e-3, digits=1e-12)
