"""Figures for a paper, and whose files may be removed."""

import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure

import densest
from densest.report import ESTIMATE_FIGURES, FORMS, RUN_FIGURES
from densest.report.figures.pictures import pictures
from densest.workflows import plot

TITLE = "$a$ <b> a&b =1+1 -- $\\frac$"


@pytest.mark.parametrize("form", FORMS)
def test_the_same_results_give_the_same_bytes_at_any_time(found, form, monkeypatch):
    first = pictures(found, form)
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")  # Matplotlib's clock
    assert pictures(found, form) == first


def test_a_pdf_embeds_truetype_fonts(stored):
    figures = [path for path in plot.plot([stored], "pdf") if path.suffix == ".pdf"]
    assert [path.stem for path in figures] == ["density", "mise", "network", "estimate"]
    assert all(b"/FontFile2" in path.read_bytes() and b"/Type3" not in path.read_bytes() for path in figures)


def test_an_svg_is_well_formed_and_spells_out_the_title(found):
    found.record["title"] = TITLE
    root = ElementTree.fromstring(pictures(found, "svg")["estimate.svg"])
    lengths = [len(group.findall("{*}use")) for group in root.iterfind(".//{*}g")]
    assert len(TITLE) in lengths  # a glyph for each character, which mathematics would not have


def test_stale_files_go_but_no_file_of_the_users(found, caplog):
    folder = Path()
    drawn = {path for form in FORMS for path in plot.draw(folder, found, form)}
    paper = Path("estimate.pdf").read_bytes() + b"99 0 obj\n<< /Creator (TeX) >>\nendobj\n"  # it holds the figure
    plot.remove_stale(folder, RUN_FIGURES)
    assert {path.name for path in drawn if path.exists()} == set(ESTIMATE_FIGURES)
    plot.remove_stale(folder, ESTIMATE_FIGURES)
    assert not any(path.exists() for path in drawn)

    mine = {"report.html": b"<p>mine</p>", "estimate.pdf": paper}
    for name, data in mine.items():
        Path(name).write_bytes(data)
    plot.remove_stale(folder, ESTIMATE_FIGURES)
    assert plot.draw(folder, found, "pdf") == []
    assert {name: Path(name).read_bytes() for name in mine} == mine
    assert "report.html is not densest's own" in caplog.text


def test_an_unknown_form_is_refused(stored):
    with pytest.raises(densest.ConfigError, match="svg"):
        plot.plot([stored], "jpeg")


def test_the_page_needs_no_matplotlib_and_the_figure_little_of_it(stored):
    script = f"""
import sys, densest
from densest.report.page import page
found = densest.read_estimate({str(stored)!r})
page(found)
assert "matplotlib" not in sys.modules
from densest.report.figures.pictures import pictures
pictures(found, "png")
assert not {{"matplotlib.pyplot", "networkx", "scipy"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_an_estimates_figure_is_drawn_in_one_pass(found, monkeypatch):
    passes, draw = [], Figure.draw
    monkeypatch.setattr(Figure, "draw", lambda *args: passes.append(draw(*args)))
    pictures(found, "png")
    assert len(passes) == 1
