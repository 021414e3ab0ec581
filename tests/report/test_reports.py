"""Tables and figures."""

import io
import os
import subprocess
import sys
from pathlib import Path

import matplotlib.image
import matplotlib.text
import pandas as pd

import densest
from densest.report.figures import comparison
from tests.helpers import Z, cli, example, formula, network, normal, write

SMALL = {"model": formula("A + B", A=Z, B=Z), "estimators": "glr-u", "log2_n": [5, 6], "replications": 4}
LABELS = ["a|b", "50% & x_1", "=1+1", "'=1", "NA", "1.50", "$\\frac$", "_x", '[1], "β"']


def cells(table, label):
    return [
        cell.strip()
        for cell in next(line for line in table.splitlines() if line.startswith(f"| {label} ")).split("|")[2:-1]
    ]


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
    drawn = {text.get_text().split(":")[0] for text in comparison.mise(results).findobj(matplotlib.text.Text)}
    assert drawn >= set(LABELS)


def test_new_results_drop_stale_figures_and_no_file_of_the_users():
    densest.run(SMALL, out="results")
    cli("plot", "results")
    for name in ("notes.txt", "mise.png"):
        Path("results/model", name).write_text("mine")
    densest.run(SMALL, out="results", seed=2)
    assert not Path("results/model/density.png").exists()
    assert all(Path("results/model", name).read_text() == "mine" for name in ("notes.txt", "mise.png"))


def test_a_figure_that_fails_loses_no_numbers_and_leaves_no_stale_one(monkeypatch, caplog):
    densest.estimate(SMALL, out="results")
    monkeypatch.setattr("densest.report.figures.estimate.estimate", lambda _: 1 / 0)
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
