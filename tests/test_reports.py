"""The result files, tables and figures, and the stored folder that every release must open."""

import io
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.image
import matplotlib.text
import pandas as pd
import pytest

import densest
from densest.experiment import folder
from densest.report.figures import densities as figures
from tests.helpers import Z, cli, example, formula, network, normal, write

FORMAT_1 = Path(__file__).parent / "format_1"
COLUMNS = {
    "mise.csv": "estimator,points,n,replications,iv,isb,mise,mise_se,bandwidth,isb_source",
    "summary.csv": "estimator,points,n,neg_log2_mise,neg_log2_mise_se,beta,beta_se,beta_theory",
    "density.csv": "estimator,points,x,density,se",
    "estimate.csv": "x,density,se,lower,upper,cdf",
    "quantiles.csv": "p,quantile,se",
}
SMALL = {"model": formula("A + B", A=Z, B=Z), "estimators": "glr-u", "log2_n": [5, 6], "replications": 4}
LABELS = ["a|b", "50% & x_1", "=1+1", "'=1", "NA", "1.50", "$\\frac$", "_x", '[1], "β"']


@pytest.fixture
def stored():
    return Path(shutil.copytree(FORMAT_1, "stored"))


def cells(table, label):
    return [
        cell.strip()
        for cell in next(line for line in table.splitlines() if line.startswith(f"| {label} ")).split("|")[2:-1]
    ]


def test_the_files_have_their_columns_and_read_back_whole():
    results, estimate = densest.run(SMALL, out="out"), densest.estimate(SMALL, out="out")
    assert {path.name: path.read_text().splitlines()[0] for path in Path("out/model").glob("*.csv")} == COLUMNS
    for made, read in ((results, densest.read_results("out/model")), (estimate, densest.read_estimate("out/model"))):
        assert made.record == read.record
        for name in made.TABLES:
            pd.testing.assert_frame_equal(getattr(made, name), getattr(read, name), check_exact=True)


def test_format_1_opens_whole(stored):
    results, estimate = densest.read_results(stored), densest.read_estimate(stored)
    for found in (results, estimate):
        assert found.record["format"] == 1
        for attribute, (name, _) in found.TABLES.items():
            pd.testing.assert_frame_equal(getattr(found, attribute), pd.read_csv(stored / name), check_dtype=False)
    bits = results.summary.query("estimator == 'KDE' and points == 'MC'")["neg_log2_mise"].item()
    assert cells(cli("table", stored, "--compare").stdout, "KDE")[:3] == [f"{bits:.1f}", "21.3", f"{bits - 21.3:+.1f}"]
    assert cli("plot", stored).exit_code == 0
    for name in ("density", "mise", "network", "estimate"):
        assert matplotlib.image.imread(stored / f"{name}.png").std() > 0.02


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("run.json", lambda text: text.replace('"format": 1', '"format": 2'), "Upgrade densest"),
        ("run.json", lambda text: text[:200], "run.json is missing or damaged"),
        ("run.json", lambda text: "[]", "damaged"),
        ("run.json", lambda text: text.replace('"guard"', '"x"'), "incomplete"),
        ("run.json", None, "run.json is missing"),
        ("mise.csv", None, "mise.csv is missing"),
        ("summary.csv", lambda text: text[:-9], "whole rows"),
        ("summary.csv", lambda text: text.replace("beta_se", "se"), "no column beta_se"),
        ("summary.csv", lambda text: text.replace("KDE", "kde"), "labels"),
        ("density.csv", lambda text: text.replace(",0.0", ",x", 1), "density.csv is missing or damaged"),
    ],
)
def test_a_newer_or_damaged_folder_gets_a_clear_error(stored, name, damage, message):
    path = stored / name
    path.write_text(damage(path.read_text("utf-8")), "utf-8") if damage else path.unlink()
    for command in ("table", "plot"):
        result = cli(command, stored)
        assert (result.exit_code, message in result.stderr) == (2, True), result.stderr


def test_the_layouts_are_the_papers_and_go_by_title():
    for name in ("shortest_path", "max_flow"):
        densest.run(write(Path(f"{name}.yaml"), example(name, log2_n=[5, 6], replications=3)), out="results")
    flow, path = cli("table", "results").stdout.split("## Shortest path")
    assert (len(cells(flow, "KDE")), cells(path, "KDE")[1], cells(path, "LRDE")[1]) == (3, "0.8", "1.0")
    latex = cli("table", "results/shortest_path", "--format", "latex").stdout
    assert latex == Path("results/shortest_path/table.tex").read_text("utf-8")
    assert r"& $\beta$ & $-\log_2(\mathrm{MISE})$ & $\hat\beta$ \\" in latex
    table = pd.read_csv(io.StringIO(cli("table", "results", "--format", "csv", "--compare").stdout))
    assert table["RQMC beta paper"].tolist() == [0.86, 1.23, 1.26, 0.96, 2.12, 1.66, 1.38, 1.29, 1.35]


def test_a_rate_keeps_its_trailing_zero(stored):
    pd.read_csv(stored / "summary.csv").assign(beta=1.2).to_csv(stored / "summary.csv", index=False)
    assert cells(cli("table", stored).stdout, "KDE")[-1] == "1.20"


def test_one_value_of_n_gives_a_table_without_rates():
    densest.run(SMALL | {"log2_n": 6}, out="results")
    assert len(cells(cli("table", "results").stdout, "GLR-U")) == 2
    assert cli("plot", "results").exit_code == 0


def test_labels_stay_text_everywhere():
    model = network("longest_path", **{"$a_": ("su", Z), "b": ("ut", Z)})
    estimators = [{"method": "cde", "hide": "$a_", "label": label} for label in LABELS]
    densest.run(SMALL | {"model": model, "estimators": estimators, "title": "$\\x$ #1"}, out="results")
    results = densest.read_results("results/model")
    assert results.summary["estimator"].unique().tolist() == LABELS
    assert "\n'=1+1,MC" in Path("results/model/summary.csv").read_text("utf-8")
    assert ",'=1+1," in cli("table", "results", "--format", "csv").stdout
    markdown, latex = (Path("results/model", name).read_text("utf-8") for name in ("table.md", "table.tex"))
    assert len(cells(markdown, r"50% \& x\_1")) == len(cells(markdown, "1.50")) == 4
    assert r"| a\|b " in markdown
    assert all(f"\n{text} & " in latex for text in (r"a\textbar{}b", r"50\% \& x\_1", r"\$\textbackslash{}frac\$"))
    assert cli("plot", "results").exit_code == 0
    drawn = {text.get_text().split(":")[0] for text in figures.mise(results).findobj(matplotlib.text.Text)}
    assert drawn >= set(LABELS)


def test_new_results_drop_stale_figures_and_no_file_of_the_users():
    densest.run(SMALL, out="results")
    cli("plot", "results")
    for name in ("notes.txt", "mise.png"):
        Path("results/model", name).write_text("mine")
    densest.run(SMALL, out="results", seed=2)
    assert not Path("results/model/density.png").exists()
    assert all(Path("results/model", name).read_text() == "mine" for name in ("notes.txt", "mise.png"))


def test_a_kill_amid_the_replacement_leaves_the_new_results_whole(monkeypatch):
    densest.run(SMALL, out="results")

    def move_one(place):
        if (place / folder.READY).exists():
            (place / folder.READY / "summary.csv").replace(place / "summary.csv")
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(folder, "_move_out", move_one)
        densest.run(SMALL, out="results", seed=2)
    assert densest.read_results("results/model").mise.equals(densest.run(SMALL, seed=2).mise)
    cli("plot", "results")
    assert json.loads(Path("results/model/run.json").read_bytes())["config"]["seed"] == 2


def test_a_figure_that_fails_loses_no_numbers_and_leaves_no_stale_one(monkeypatch, caplog):
    densest.estimate(SMALL, out="results")
    monkeypatch.setattr(figures, "estimate", lambda _: 1 / 0)
    found = densest.estimate(SMALL, out="results", seed=2)
    assert densest.read_estimate("results/model").density.equals(found.density)
    assert "could not be drawn" in caplog.text
    assert not Path("results/model/estimate.png").exists()


def test_dollars_in_names_and_a_backend_that_is_not_installed():
    model = network("longest_path", **{"cost_$": ("st", Z), "fee_$": ("st", Z)})
    config = write(Path("m.yaml"), SMALL | {"model": model})
    environment = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    subprocess.run([sys.executable, "-m", "densest", "estimate", config], check=True, env=environment)
    assert Path("results/m/estimate.png").exists()


def test_characters_that_a_font_or_pdflatex_lacks_are_named(caplog):
    unassigned = "\U0003fffd"  # so that no font has it
    densest.run(SMALL | {"title": f"工期 {unassigned}"}, out="results")
    assert Path("results/model/table.tex").read_text("utf-8").startswith("% pdfLaTeX lacks 工 期")
    assert unassigned in cli("plot", "results").stderr.partition("no installed font has")[2]
    densest.run(SMALL | {"title": "Größe – β"}, out="results")
    assert Path("results/model/table.tex").read_text("utf-8").startswith("\\begin")


def test_the_ends_of_a_narrow_interval_are_told_apart():
    config = write(Path("m.yaml"), {"model": formula("A", A=normal(1e7, 5e-5)), "estimators": "kde", "log2_n": 6})
    assert "[9999999.9999" in cli("estimate", config).stdout
