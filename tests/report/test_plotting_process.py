"""The second process draws what this one would."""

import sys
from contextlib import ExitStack

import pytest

from densest.report.figures.pictures import pictures
from densest.report.plotting_process import plotting_process
from tests.helpers import Z, estimate, formula


@pytest.fixture
def draw(monkeypatch):
    with ExitStack() as stack:
        with monkeypatch.context() as patch:  # as at the command's start
            patch.delitem(sys.modules, "matplotlib")
            patch.setattr("os.cpu_count", lambda: 2)
            opened = stack.enter_context(plotting_process(None))
        yield opened


def test_the_picture_is_the_same(draw):
    results = estimate(formula("A + B", A=Z, B=Z), [-2, 2], "cde", 6)
    assert draw(results)() == pictures(results, "png")


def test_a_failure_leaves_the_drawing_to_this_process(draw):
    assert draw("no results")() is None
