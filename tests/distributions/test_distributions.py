import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats

from densest.distributions import Constant, make
from densest.distributions.compound import compound
from densest.distributions.inputs import Inputs
from densest.distributions.scipy_object import KEY, Frozen
from densest.errors import ConfigError, DensestError
from tests.helpers import Z, assert_matches, estimate, formula

TABLE = {"values": [0, 1, 3, 9], "probabilities": [0, 0.2, 0.7, 1]}
LAWS = [
    ("normal", {"mean": 3, "sd": 2}, stats.norm(3, 2)),
    ("lognormal", {"meanlog": 1, "sdlog": 0.5}, stats.lognorm(0.5, scale=np.e)),
    ("exponential", {"mean": 4}, stats.expon(scale=4)),
    ("exponential", {"rate": 4}, stats.expon(scale=0.25)),
    ("uniform", {"min": 2, "max": 5}, stats.uniform(2, 3)),
    ("triangular", {"min": 2, "mode": 3, "max": 6}, stats.triang(0.25, 2, 4)),
    ("triangular", {"min": 2, "mode": 2, "max": 6}, stats.triang(0, 2, 4)),
    ("pert", {"min": 2, "mode": 4, "max": 6}, stats.beta(3, 3, 2, 4)),
    ("pert", {"min": 2, "mode": 6, "max": 6}, stats.beta(5, 1, 2, 4)),
    ("pert", {"min": 2, "mode": 2.2, "max": 6}, stats.beta(1.2, 4.8, 2, 4)),
    ("gamma", {"shape": 0.5, "scale": 3}, stats.gamma(0.5, scale=3)),
    ("weibull", {"shape": 2.5, "scale": 3}, stats.weibull_min(2.5, scale=3)),
    ("gumbel", {"location": 1, "scale": 3}, stats.gumbel_r(1, 3)),
    ("student_t", {"location": 1, "scale": 2, "df": 3}, stats.t(3, 1, 2)),
    ("student_t", {"location": 0, "scale": 1, "df": 5000}, stats.t(5000)),
    ("arcsine", {"min": -1, "max": 0}, stats.arcsine(-1, 1)),
    ("beta", {"alpha": 2, "beta": 5}, stats.beta(2, 5)),
    ("beta", {"alpha": 0.7, "beta": 3, "min": 0, "max": 4}, stats.beta(0.7, 3, 0, 4)),
    ("scipy.t", {"df": 4, "loc": 1}, stats.t(4, 1)),
    ("scipy.loguniform", {"a": 1, "b": 9}, stats.loguniform(1, 9)),
    ("scipy.pearson3", {"skew": 2}, stats.expon(-1)),
    ("scipy.pearson3", {"skew": -2, "loc": 5, "scale": 3}, stats.weibull_max(1, 8, 3)),
    ("scipy.pearson3", {"skew": 1}, stats.gamma(4, -2, 0.5)),
    ("scipy.foldnorm", {"c": 0, "scale": 2}, stats.halfnorm(0, 2)),
    ("scipy.gausshyper", {"a": 2.5, "b": 1.5, "c": 0, "z": 1}, stats.beta(2.5, 1.5)),
    ("normal", {"mean": 1, "sd": 1, "lower": 0}, stats.truncnorm(-1, np.inf, 1)),
    ("normal", {"mean": 0, "sd": 1, "lower": 10, "upper": 39}, stats.truncnorm(10, 39)),
    ("exponential", {"mean": 1, "upper": 2}, stats.truncexpon(2)),
    ("uniform", {"min": 0, "max": 1e12, "lower": 0.25, "upper": 2}, stats.uniform(0.25, 1.75)),
    ("cumulative", TABLE, stats.rv_histogram(([0.2, 0.5, 0.3], TABLE["values"]), density=False)),
    ("cumulative", TABLE | {"lower": 0.5, "upper": 2}, stats.rv_histogram(([0.1, 0.25], [0.5, 1, 2]), density=False)),
    ("scipy.object", {KEY: Frozen(stats.weibull_min(2.5, 1, 3))}, stats.weibull_min(2.5, 1, 3)),
    ("count", {"count": 4, "family": "gamma", "parameters": {"shape": 0.6, "scale": 3}}, stats.gamma(2.4, scale=3)),
]
if hasattr(stats, "Normal"):  # SciPy's newer kind
    LAWS.append(
        ("scipy.object", {KEY: Frozen(2 * stats.truncate(stats.Normal(), -1, 3))}, stats.truncnorm(-1, 3, 0, 2))
    )


def built(family, parameters):
    if family != "count":
        return make(family, parameters)
    return compound(Constant(parameters["count"]), make(parameters["family"], parameters["parameters"]))


@pytest.mark.parametrize(
    ("family", "parameters", "twin"), LAWS, ids=lambda value: value if isinstance(value, str) else ""
)
class TestFamily:
    def test_it_is_the_textbook_distribution(self, family, parameters, twin):
        law, p = built(family, parameters).law, np.linspace(0.01, 0.99, 23)
        y = twin.ppf(p)
        for ours, theirs in (
            (law.ppf(p), y),
            (law.isf(1 - p), y),
            (law.cdf(y), p),
            (law.sf(y), 1 - p),
            (law.pdf(y), twin.pdf(y)),
        ):
            np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12)

    def test_the_score_is_the_slope_of_the_log_density(self, family, parameters, twin):
        y = twin.ppf(np.linspace(0.1, 0.9, 12))
        slope = (twin.logpdf(y + 1e-6) - twin.logpdf(y - 1e-6)) / 2e-6
        score = built(family, parameters).score
        if family in ("cumulative", "count"):  # without one, the likelihood ratios refuse it
            assert score is None
        else:
            np.testing.assert_allclose(score(y), slope, rtol=1e-6, atol=1e-7)

    def test_the_orders_describe_the_edges(self, family, parameters, twin):
        law = built(family, parameters)
        for edge, order, inward in zip(law.support, law.orders, (1, -1), strict=True):
            if np.isfinite(order):
                near, far = twin.logpdf(edge + inward * np.array([1e-7, 1e-6]))
                assert 1 + (far - near) / np.log(10) == pytest.approx(order, abs=1e-3)
            else:
                assert np.isinf(edge) or family == "lognormal"

    def test_the_quantile_table_is_the_quantile_function(self, family, parameters, twin):
        law, z = built(family, parameters), np.linspace(-8.2, 8.2, 2001)
        (y,) = Inputs({"Y": law}).values(z[None])
        assert ((law.support[0] <= y) & (y <= law.support[1])).all()
        rounding = twin.cdf(y + 2e-16) - twin.cdf(y - 2e-16)  # beside a pole, one float holds a chance of 1e-8
        assert (np.abs(twin.cdf(y) - special.ndtr(z)) < 5e-12 + rounding).all()


def test_a_betas_table_from_a_series_keeps_the_digits_of_both_tails():
    z, shapes = np.linspace(-8.2, 8.2, 401), np.exp(np.random.default_rng(0).uniform(0, 7, (30, 2)))
    for a, b in shapes:
        (y,) = Inputs({"Y": make("beta", {"alpha": a, "beta": b})}).values(z[None])
        assert np.abs(special.betainc(a, b, y) - special.ndtr(z)).max() < 5e-12
        np.testing.assert_allclose(special.betainc(a, b, y[z < 0]), special.ndtr(z[z < 0]), rtol=1e-8)
        np.testing.assert_allclose(y[z > 0], stats.beta.isf(special.ndtr(-z[z > 0]), a, b), rtol=1e-10)


def test_a_lognormals_mean_and_sd_are_its_own():
    law = make("lognormal", {"mean": 44.2, "sd": 5.5}).law
    twin = stats.lognorm(law.sdlog, scale=law.scale)
    assert (twin.mean(), twin.std()) == pytest.approx((44.2, 5.5))


def test_a_normal_truncated_far_in_its_tail():
    law = make("normal", {"mean": 0, "sd": 1, "lower": 10, "upper": 39}).law
    assert law.pdf(np.array(10.1)) == pytest.approx(3.69635285, abs=1e-8)


@pytest.mark.parametrize("family", ["pert", "triangular"])
def test_a_task_with_no_range_is_a_constant(family):
    assert make(family, {"min": 3, "mode": 3, "max": 3}) == Constant(3)


def test_the_copula_against_a_multivariate_normal():
    matrix, sd = np.array([[1, 0.5, -0.3], [0.5, 1, 0], [-0.3, 0, 1]]), np.array([1, 2, 3])
    laws = {name: make("normal", {"mean": 0, "sd": s}) for name, s in zip("ABC", sd, strict=True)}
    inputs = Inputs(laws, [("A", "B", 0.5), ("C", "A", -0.3)])
    factor, covariance = inputs.correlate(np.eye(3)), matrix * np.outer(sd, sd)
    np.testing.assert_allclose(factor @ factor.T, matrix, atol=1e-15)
    y = inputs.values(z := np.random.default_rng(0).normal(size=(3, 9)))
    joint, others = stats.multivariate_normal(cov=covariance), stats.multivariate_normal(cov=covariance[1:, 1:])
    np.testing.assert_allclose(inputs.conditional_pdf(0, y[0], z), joint.pdf(y.T) / others.pdf(y[1:].T))
    np.testing.assert_allclose(inputs.score(1, y, z), -np.linalg.solve(covariance, y)[1])


@pytest.mark.parametrize("skew", [2, -2])
def test_glr_u_counts_a_jump_that_scipys_support_hides(skew):
    model = formula("A + B", A={"dist": "scipy.pearson3", "skew": skew}, B=Z)
    found = estimate(model, [-2, 2], {"method": "glr-u"}, log2_n=12)
    assert_matches(found.density, lambda x: stats.exponnorm(1, -1).pdf(np.sign(skew) * x))


@pytest.mark.parametrize(("skew", "reason"), [(3, "is infinite at"), (-1.6, "too steeply")])
def test_glr_u_is_refused_at_a_steep_edge_that_scipys_support_hides(skew, reason):
    with pytest.raises(DensestError, match=reason):
        estimate(formula("A", A={"dist": "scipy.pearson3", "skew": skew}), [-0.5, 0.5], {"method": "glr-u"})


@pytest.mark.parametrize(("family", "parameters"), [("gumbel_l", {}), ("moyal", {}), ("gennorm", {"beta": 30})])
def test_a_density_that_underflows_has_no_edge(family, parameters):
    assert make(f"scipy.{family}", parameters).support == (-np.inf, np.inf)


def test_scipys_search_for_one_quantile_at_a_time_is_never_used(monkeypatch):
    monkeypatch.delattr(stats.rv_continuous, "_ppf_to_solve")
    model = formula("A + B", A={"dist": "scipy.exponnorm", "K": 1.5}, B=Z)
    found = estimate(model, [-2, 5], {"method": "auto"}, log2_n=8)
    assert_matches(found.density, stats.exponnorm(1.5 / np.sqrt(2), scale=np.sqrt(2)).pdf)


@pytest.mark.parametrize(
    ("family", "parameters"),
    [
        ("exponnorm", {"K": 1.5, "loc": -40, "scale": 1e-3}),
        ("geninvgauss", {"p": 2.3, "b": 1.5}),
        ("norminvgauss", {"a": 1.25, "b": 0.5, "loc": 3}),
        ("genhyperbolic", {"p": 0.5, "a": 1.5, "b": -0.5, "scale": 7}),
    ],
)
def test_searched_quantiles_keep_their_digits_in_both_tails(family, parameters):
    law = pickle.loads(pickle.dumps(make(f"scipy.{family}", parameters)))
    pdf, reach = getattr(stats, family)(**parameters).pdf, 60 * law.scale
    for z in (-7.0, -1.0, 0.3, 7.0):
        (y,) = law.from_normal(np.array([z]))
        ends = (max(y - reach, law.support[0]), y) if z < 0 else (y, y + reach)
        chance, _ = integrate.quad(pdf, *ends, epsabs=0, epsrel=1e-9)
        assert chance == pytest.approx(special.ndtr(-abs(z)), rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("family", "parameters", "reason"),
    [
        ("levy_stable", {"alpha": 1.8, "beta": -0.5}, "numerical integral"),
        ("studentized_range", {"k": 3, "df": 10}, "numerical integral"),
        ("gausshyper", {"a": 2, "b": 0.1, "c": 1, "z": 1}, "integrate"),
    ],
)
def test_a_law_that_cannot_be_tabulated_is_refused(family, parameters, reason):
    with pytest.raises(ConfigError, match=reason):
        make(f"scipy.{family}", parameters)
