"""report.html: one page to hand on, which loads nothing and runs no script."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from densest.report import SIGNATURE
from densest.report.answers import answer_tables
from densest.report.curves import is_discrete, s_curve
from densest.report.numbers import interval_text
from densest.report.page import charts, listings
from densest.report.words import band_name
from densest.store.results import Estimate


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader(__name__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        optimized=False,  # it is compiled in every run, to be rendered once
    )
    return environment.get_template("report.html.jinja")


def page(estimate: Estimate) -> bytes:
    facts, curve = estimate.facts, s_curve(estimate)
    text = _template().render(
        signature=SIGNATURE,
        facts=facts,
        choice=facts.choices[0],
        objections=facts.objections(),
        answers=answer_tables(estimate),
        interval=interval_text(*facts.config.interval),
        band=band_name(estimate),
        discrete=is_discrete(estimate),
        density=charts.density(estimate, curve),
        curve=curve,
        cumulative=charts.cumulative(estimate, curve),
        drivers=listings.drivers(estimate.drivers),
        model=listings.model(facts.config.model),
    )
    return text.encode()
