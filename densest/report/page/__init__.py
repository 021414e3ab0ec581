"""report.html: one page to hand on, which loads nothing and runs no script."""

import re
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from densest.report import SIGNATURE
from densest.report.answers import answer_tables
from densest.report.curves import is_discrete, s_curve
from densest.report.headline import headline
from densest.report.names import Names
from densest.report.numbers import grouped, typeset
from densest.report.page import charts, listings
from densest.report.several import correlations_table, outputs_table
from densest.report.words import band_name
from densest.store.results import Estimate
from densest.store.several import Estimates

MOST_CORRELATIONS = 200


@cache
def _template(name: str) -> Template:
    environment = Environment(
        loader=PackageLoader(__name__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        optimized=False,  # it is compiled in every run, to be rendered once
    )
    environment.filters |= {"grouped": grouped, "grouped_in": _grouped_in}
    return environment.get_template(f"{name}.html.jinja")


def _grouped_in(description: str) -> str:
    """Only a model's typical value: the other numbers may be a formula's, or part of a name."""
    return re.sub(r"(?<=; )\S+(?= at the )", lambda found: grouped(found[0]), description)


def page(results: Estimate | Estimates) -> bytes:
    common = {"signature": SIGNATURE, "facts": results.facts, "objections": results.facts.objections()}
    if isinstance(results, Estimate):
        model = listings.model(results.facts.config.model)
        return _template("one").render(common, output=_view(results), model=model).encode()
    text = _template("several").render(
        common,
        outputs=[_view(estimate) for estimate in results.values()],
        overview=outputs_table(results),
        correlations=correlations_table(results, MOST_CORRELATIONS),
        pairs=results.correlations["correlation"].count(),
        model=listings.model(next(reversed(results.estimates.values())).facts.config.model),
    )
    return text.encode()


def _view(estimate: Estimate) -> dict[str, Any]:
    """What the page shows of one output."""
    facts, curve = estimate.facts, s_curve(estimate)
    return {
        "facts": facts,
        "names": Names.of(facts),
        "choice": facts.choices[0],
        "headline": "" if facts.objections() else headline(estimate),
        "answers": answer_tables(estimate),
        "ends": [typeset(f"{end:.15g}") for end in facts.config.interval],
        "band": band_name(estimate),
        "discrete": is_discrete(estimate),
        "density": charts.density(estimate, curve),
        "curve": curve,
        "cumulative": charts.cumulative(estimate, curve),
        "validation": charts.validation(facts),
        "drivers": listings.drivers(estimate.columns("drivers")),
        "ranking": listings.ranking(facts.choices[0]),
    }
