"""Sobol' indices and criticalities against exact values, and the reasons for their empty cells."""

import numpy as np
import pytest
from scipy.special import ndtr

import densest
from densest.answers import drivers
from densest.answers.indices import Indices
from densest.engine.environment import reproducible
from densest.errors import ConfigError
from densest.models.networks import flow
from densest.pipeline.estimand import Plan, Value
from densest.store.results import frame
from tests.helpers import (
    STANDARD_ERRORS,
    Z,
    cli,
    constant,
    csv_bytes,
    formula,
    network,
    normal,
    pipeline,
    uniform,
    write,
)

AIM = 0.002  # for a standard error, by default
ANGLES = dict.fromkeys("ABC", uniform(-np.pi, np.pi))
INDICES = ["first_order", "first_order_se", "total", "total_se"]


def ranked(prepared):
    return drivers.find(prepared, Value(prepared.problem.outputs.std(), 0))


def find(model, **asked):
    """The drivers alone, by input, and their notes as one text."""
    config = densest.load({"model": model, "estimators": [{"method": "kde"}]})  # which needs no proofs
    with reproducible():
        columns, notes = ranked(pipeline(config, **asked))
    return frame(columns).set_index("input"), " ".join(notes)


def assert_near(table, measure, aim=AIM, **exact):
    rows = table.loc[list(exact)]
    errors = rows[f"{measure}_se"]
    assert (abs(rows[measure] - list(exact.values())) <= STANDARD_ERRORS * errors).all(), rows
    assert ((errors > 0) & (errors < aim)).all(), rows


def total_of(**inputs):
    return {"type": "sum", "inputs": inputs}


def plan(**tasks):
    return {"type": "longest_path", "inputs": tasks}


def either(*values):
    return {"dist": "discrete", "values": list(values)}


TIED_PATHS = network("longest_path", A=("sa", either(1, 2)), B=("sa", either(1, 2)), C=("at", uniform(1, 2)))
TIED_CUTS = network("max_flow", A=("sa", either(1, 2)), B=("at", either(1, 2)), C=("st", uniform(1, 2)))


def ishigami(A, B, C):
    return np.sin(A) + 7 * np.sin(B) ** 2 + 0.1 * C**4 * np.sin(A)


@pytest.mark.parametrize(
    "model",
    [
        formula("sin(A) + 7 * sin(B)^2 + 0.1 * C^4 * sin(A)", **ANGLES),
        formula("1e9 + sin(A) + 7 * sin(B)^2 + 0.1 * C^4 * sin(A)", **ANGLES),
        {"type": "python", "trace": False, "function": ishigami, "inputs": ANGLES},
    ],
    ids=["formula", "large mean", "function"],
)
def test_ishigami(model):
    parts = np.array([(1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, np.pi**8 * 8 / 22500])
    a, b, a_with_c = parts / parts.sum()
    table, notes = find(model)
    assert_near(table, "first_order", A=a, B=b, C=0)
    assert_near(table, "total", A=a + a_with_c, B=b, C=a_with_c)
    assert list(table.index) == ["A", "B", "C"]
    assert table["criticality"].isna().all()
    assert not notes


def test_a_sum_with_a_risk_event_a_discrete_input_and_a_constant():
    table, _ = find(total_of(Base=Z, Fee=constant(5), Risk=normal(3, 1, chance=0.2), Crew=either(0, 1)), log2_n=12)
    variances = {"Risk": 0.2 * 10 - 0.6**2, "Base": 1, "Crew": 0.25}
    exact = {name: variance / sum(variances.values()) for name, variance in variances.items()}
    assert list(table.index) == list(exact)
    assert_near(table, "first_order", **exact)
    assert_near(table, "total", **exact)


def test_the_standard_errors_are_the_errors_own():
    """Over many seeds, at a small n, where a mean of ratios would show its bias."""
    model = formula("A * B + A", A=Z, B=Z)
    config = densest.load({"model": model})
    prepared, scores = pipeline(config, log2_n=4), []
    for prepared.experiment.seed in range(100):
        table = frame(ranked(prepared).table).set_index("input")
        scores.append((table.at["A", "first_order"] - 0.5) / table.at["A", "first_order_se"])
    assert abs(np.mean(scores)) < STANDARD_ERRORS / np.sqrt(len(scores))
    assert abs(np.std(scores) - 1) < STANDARD_ERRORS / np.sqrt(2 * len(scores))


def test_only_an_input_that_cannot_matter_has_no_error():
    table, _ = find(formula("A + 0 * Idle + where(B > 6, 1, 0)", Idle=Z, A=Z, B=Z), log2_n=8)
    assert list(table.index) == ["A", "B", "Idle"]
    assert (table.loc["Idle", INDICES] == 0).all()
    assert table.at["B", "total"] == 0 < table.at["B", "total_se"]


def test_an_output_that_never_moved_has_no_shares():
    still = np.zeros((32, 4, 1))
    still[:, -1] = 1
    indices = Indices(pipeline({"model": formula("A", A=Z)}).problem, [[0]], 1.0, 32)
    assert np.isnan(indices.summarize(Plan(indices.integrand, None, 8, 0), still)).all()


@pytest.mark.parametrize("start", [0, 1e9])
def test_two_parallel_tasks(start):
    table, notes = find(plan(Short=normal(start + 10), Long=normal(start + 11)))
    assert_near(table, "criticality", Long=ndtr(0.5**0.5), Short=ndtr(-(0.5**0.5)))
    assert list(table.index) == ["Long", "Short"]
    assert not notes


def test_a_path_that_runs_back_through_a_task():
    """The finish is A + 2 − B + C where that is past A + 2, so B counts, backward, just when C outlasts it."""
    tasks = {"A": uniform(10, 11), "B": uniform(1, 3) | {"after": ["A FF+2"]}, "C": uniform(2, 3) | {"after": ["B SS"]}}
    table, _ = find(plan(**tasks), log2_n=12)
    assert_near(table, "criticality", A=1, B=0.75, C=0.75)


def test_a_task_that_tied_paths_cross_both_ways_is_critical():
    """With B = 2 it both starts at 0 and finishes with A, and D after it ends with C. With B = 1 only C decides."""
    after = {"B": ["A FF"], "C": ["B SS"], "D": ["B"], "End": ["C", "D"]}
    tasks = {"A": constant(2), "B": either(1, 2), "C": constant(3), "D": constant(1), "End": uniform(1, 2)}
    table, _ = find(plan(**{name: law | {"after": after.get(name, [])} for name, law in tasks.items()}), log2_n=10)
    assert_near(table, "criticality", B=1)


@pytest.mark.parametrize("model", [TIED_PATHS, TIED_CUTS], ids=["paths", "cuts"])
def test_routes_that_tie_are_all_critical(model):
    table, notes = find(model, log2_n=10)
    assert_near(table, "criticality", A=0.75, B=0.75)
    assert "all of them count" in notes


def test_a_flow_whose_cuts_are_not_listed_says_how_it_breaks_ties(monkeypatch):
    monkeypatch.setattr(flow, "MOST_CUTS", 0)
    table, notes = find(TIED_CUTS, log2_n=10)
    assert_near(table, "criticality", A=0.75, B=0.25)
    assert "nearest to the source" in notes


def test_a_shortest_path_with_an_arc_on_no_route():
    arcs = {"Off": ("sa", uniform(0, 1)), "A": ("st", uniform(0, 1)), "B": ("st", uniform(0, 2))}
    table, _ = find(network("shortest_path", **arcs), log2_n=12)
    assert_near(table, "criticality", A=0.75, B=0.25)
    assert (table.loc["Off"] == 0).all()


def test_correlated_inputs_have_only_joint_indices():
    table, notes = find(formula("A + B + C", [["B", "C", 0.5]], A=Z, B=Z, C=Z))
    assert_near(table, "first_order", A=0.25)
    assert_near(table, "total", A=0.25)
    assert list(table.index) == ["B", "C", "A"]
    assert table.loc[["B", "C"]].isna().all(axis=None)
    assert "B, C are correlated" in notes
    assert "total 0.7500" in notes


def test_inputs_that_are_screened_out_are_bounded(monkeypatch):
    monkeypatch.setattr("densest.answers.indices.ForEachInput.operations", lambda *_: 1)
    small = {f"S{j}": normal(0, 0.5) for j in range(20)}
    large = {f"L{j}": Z for j in range(drivers.Ranking.fewest_swapped - 1)}
    table, notes = find(total_of(**small, **large), log2_n=14)
    assert_near(table, "total", **dict.fromkeys(large, 1 / 24))
    assert list(table.index[len(large) :]) == list(small)
    assert table.loc[list(small)].isna().all(axis=None)
    assert notes.startswith("20 inputs")
    value, _, se = notes.rstrip(").").split()[-3:]
    assert abs(float(value) - 5 / 24) < STANDARD_ERRORS * float(se)


def test_a_rare_risk_that_holds_half_of_the_variance_gets_its_share():
    found = densest.estimate({"model": total_of(A=Z, Flood=normal(1000, 1, chance=1e-6))}, log2_n=8, drivers=True)
    assert_near(found.drivers.set_index("input"), "total", aim=0.02, A=0.5, Flood=0.5)


def test_a_small_risk_too_rare_for_the_sample_gets_no_index():
    table, notes = find(total_of(A=Z, Flood=normal(1, 0.1, chance=1e-6)), log2_n=8)
    assert table.loc["Flood"].isna().all()
    assert "too few changes in Flood" in notes


def test_a_function_with_its_own_randomness_has_no_total_indices():
    rng = np.random.default_rng(0)
    model = {
        "type": "python",
        "trace": False,
        "function": lambda A: A + rng.normal(size=np.shape(A)),
        "inputs": {"A": Z},
    }
    table, notes = find(model)
    assert_near(table, "first_order", A=0.5)
    assert table["total"].isna().all()
    assert "randomness of its own" in notes


def test_a_small_n_bounds_the_calls_of_a_slow_function():
    calls = []

    def slow(A, B, C):
        calls.append(np.size(A))
        return ishigami(A, B, C)

    config = densest.load({"model": {"type": "python", "trace": False, "function": slow, "inputs": ANGLES}})
    prepared = pipeline(config, log2_n=6)
    assert not prepared.problem.tails.outliers.x.size  # that search serves the mean too
    calls.clear()
    ranked(prepared)
    assert 0 < sum(calls) <= Indices.most_evaluations * 32 * 2**6


def test_without_a_variance_there_are_only_criticalities():
    heavy = {"dist": "student_t", "location": 10, "scale": 1, "df": 1.5}
    found = densest.estimate({"model": plan(A=heavy, B=heavy)}, log2_n=8, drivers=True)
    assert found.drivers[INDICES].isna().all(axis=None)
    assert_near(found.drivers.set_index("input"), "criticality", aim=0.01, A=0.5, B=0.5)
    assert "variance may not exist" in found.record["driver_notes"][0]


def test_the_command_stores_names_as_text_and_changes_no_other_answer(tmp_path):
    names = ["=1+1", "a&b", "<b>"]
    config = write(tmp_path / "m.yaml", {"model": total_of(**{name: normal(0, 3 - k) for k, name in enumerate(names)})})
    runs = {"plain": [], "one": ["--drivers", "--workers", 1], "two": ["--drivers", "--workers", 2]}
    shown = {out: cli("estimate", config, "--log2-n", 8, "--out", tmp_path / out, *runs[out]).stdout for out in runs}
    plain, one, two = (csv_bytes(tmp_path / out / "m") for out in runs)
    assert one == two
    assert {name for name in one if one[name] != plain[name]} == {"drivers.csv"}
    assert b"\n'=1+1," in one["drivers.csv"]
    assert list(densest.read_estimate(tmp_path / "one" / "m").drivers["input"]) == names
    assert all(f"\n{name} " in shown["one"] for name in names)
    assert "first order" not in shown["plain"]


def test_the_api_takes_a_spread():
    config = {"model": total_of(A={"cost": 10}, B={"cost": 20})}
    found = densest.estimate(config, spread=(0.9, 1.3), drivers=True, log2_n=8)
    assert_near(found.drivers.set_index("input"), "total", aim=0.01, B=0.8, A=0.2)
    assert densest.check(config, spread=(0.9, 1.3))["applies"].any()
    with pytest.raises(ConfigError, match="loaded config"):
        densest.check(densest.load({"model": total_of(A=Z)}), spread=(0.9, 1.3))
