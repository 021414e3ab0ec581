"""Likelihood ratios that are smoothed by conditioning."""

import pytest

import densest
from tests.estimators.test_exact import CASES
from tests.helpers import assert_matches, density, estimate, example


@pytest.mark.parametrize(
    ("name", "estimator"),
    [
        ("boundary terms", {"method": "lrde", "hide": ["U"]}),
        ("boundary terms", {"method": "glr-u", "inputs": ["E", "V"], "hide": ["U"]}),
        ("truncation", {"method": "glr", "inputs": ["A"], "hide": ["B"]}),
        ("truncation", {"method": "glr", "inputs": ["A"], "hide": ["A"]}),
        ("three roots", {"method": "glr", "inputs": ["B"], "hide": ["A"]}),
        ("a plan", {"method": "glr-u", "inputs": ["C"], "hide": ["A", "B"]}),
        ("a plan", {"method": "lrde", "hide": ["A", "B"], "center": True}),
        ("a flow", {"method": "lrde", "hide": ["B", "C"]}),
    ],
)
def test_a_smoothed_ratio_matches(name, estimator):
    model, interval, exact, _ = CASES[name]
    assert_matches(density(model, interval, estimator, 12), exact)


def test_a_correlated_input_is_not_hidden():
    with pytest.raises(densest.ConfigError, match="correlated"):
        estimate(*CASES["correlated lognormals"][:2], {"method": "lrde", "hide": ["A"]})


def test_smoothing_gains_bits_on_the_papers_network():
    plain = {"method": "glr-u", "inputs": ["Y1", "Y2", "Y3"], "label": "plain"}
    estimators = [plain, plain | {"hide": ["Y10", "Y11"], "label": "smoothed"}]
    config = example("shortest_path", estimators=estimators, points="sobol", log2_n=12, replications=32)
    bits = densest.run(config).summary.set_index("estimator")["neg_log2_mise"]
    assert bits["smoothed"] > bits["plain"] + 5
