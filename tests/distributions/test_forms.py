"""Distributions by percentiles and by moments, and those with atoms."""

import numpy as np
import pytest
from scipy import stats

from densest.distributions import Constant, make
from densest.errors import ConfigError

SHAPED = [(name, {}) for name in ("normal", "lognormal", "gumbel", "uniform", "arcsine", "weibull", "gamma")]
SHAPED += [
    ("student_t", {"df": 3}),
    ("beta", {"min": 0, "max": 50}),
    ("pert", {"mode": 10}),
    ("triangular", {"mode": 10}),
]


@pytest.mark.parametrize(("family", "others"), SHAPED)
def test_percentiles_come_back(family, others):
    for low, high in [(5, 95), (10, 90), (2.5, 80), (0.1, 99.9)]:
        for x in [(8, 14), (9.99, 10.02), (0.5, 40), (2, 10.5)]:
            law = make(family, {f"p{low}": x[0], f"P{high}": x[1], **others}).law
            np.testing.assert_allclose(law.ppf(np.array([low, high]) / 100), x, rtol=1e-9)


@pytest.mark.parametrize("family", ["gumbel", "gamma", "weibull", "uniform"])
@pytest.mark.parametrize("sd", [1, 80, 700])
def test_a_mean_and_sd_come_back(family, sd):
    z = np.linspace(-12, 12, 4001)
    y, weights = make(family, {"mean": 500, "sd": sd}).from_normal(z), stats.norm.pdf(z)
    assert np.average(y, weights=weights) == pytest.approx(500, rel=1e-9)
    assert np.average((y - 500) ** 2, weights=weights) == pytest.approx(sd**2, rel=1e-8)


@pytest.mark.parametrize(
    ("family", "parameters", "twin"),
    [
        ("poisson", {"mean": 0.01}, stats.poisson(0.01)),
        ("poisson", {"mean": 3000}, stats.poisson(3000)),
        ("binomial", {"n": 1000, "p": 0.3}, stats.binom(1000, 0.3)),
        ("bernoulli", {"p": 0.3}, stats.bernoulli(0.3)),
        ("discrete", {"values": [3, 1, 2]}, stats.randint(1, 4)),
        ("constant", {"value": 1, "chance": 0.3}, stats.bernoulli(0.3)),
        ("bernoulli", {"p": 0.6, "chance": 0.5}, stats.bernoulli(0.3)),
    ],
)
def test_a_discrete_law_is_the_textbooks(family, parameters, twin):
    law = make(family, parameters)
    np.testing.assert_allclose(law.probabilities, twin.pmf(law.values), rtol=1e-9)
    assert law.support == twin.support()
    assert twin.sf(law.bulk[1]) + twin.cdf(law.bulk[0] - 1) < 1e-39


def test_what_is_certain_is_a_constant():
    assert make("normal", {"mean": 1, "sd": 1, "chance": 0}) == Constant(0)
    assert make("discrete", {"values": [2, 2]}) == make("binomial", {"n": 2, "p": 1}) == Constant(2)


@pytest.mark.parametrize(
    ("family", "parameters", "reason"),
    [
        ("lognormal", {"p10": -1, "p90": 2}, "strictly between 0"),
        ("normal", {"p10": 3, "p90": 2}, "must be below"),
        ("normal", {"p10": 1, "p50": 2, "p90": 3}, "exactly two"),
        ("normal", {"p0": 1, "p90": 3}, "between p0 and p100"),
        ("normal", {"p10": 1, "p90": 3, "sd": 1}, "nothing else"),
        ("pert", {"p10": 1, "p90": 3, "mode": 9}, "no member"),
        ("triangular", {"p10": 1, "p90": 3}, "takes mode"),
        ("exponential", {"p10": 1, "p90": 3}, "cannot be given by percentiles"),
        ("discrete", {"values": [1, 2], "probabilities": [0.5, 0.4]}, "sum to 0.9"),
        ("discrete", {"values": [1, 2], "probabilities": [1]}, "Pair them"),
        ("binomial", {"n": 2.5, "p": 0.5}, "whole number"),
        ("poisson", {"mean": 1e12}, "limit"),
        ("constant", {"value": 1, "chance": 30}, "write 0.3"),
    ],
)
def test_what_no_member_has_is_refused(family, parameters, reason):
    with pytest.raises(ConfigError, match=reason):
        make(family, parameters)
