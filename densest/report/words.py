"""What `estimate` and `check` print."""

import shutil
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from tabulate import tabulate

from densest.report.answers import Table, answer_tables
from densest.report.curves import is_discrete
from densest.report.drivers import top_drivers
from densest.report.numbers import interval_text
from densest.report.several import correlations_table, outputs_table
from densest.store.record import EstimateRecord, Rank
from densest.store.results import Estimate
from densest.store.several import Estimates

if TYPE_CHECKING:
    import pandas as pd

# In characters: the width where there is no terminal, the longest line that reads well, and the shortest.
USUAL_WIDTH, WIDEST, NARROWEST_TEXT = 110, 120, 40
LABEL_WIDTH = 12
LONGEST_METHOD = 24
MOST_OUTPUTS, MOST_CORRELATIONS = 6, 15  # whose answers, and that, the terminal shows
FAILED = "FAILED: do not use these results"


def paragraph(label: str, text: str, indent: int = LABEL_WIDTH) -> str:
    """The text, wrapped to the terminal, to the right of its label."""
    columns = shutil.get_terminal_size((USUAL_WIDTH, 0)).columns
    width = min(max(columns, indent + NARROWEST_TEXT), WIDEST) - indent
    lines = []
    for part in text.splitlines():
        lines += textwrap.wrap(part, width, break_long_words=False, break_on_hyphens=False)
    return label.ljust(indent) + ("\n" + " " * indent).join(lines)


def introduction(title: str, understood: str) -> str:
    return f"{title}\n\n{paragraph('Model', understood)}"


def why(ranking: Sequence[Rank]) -> str:
    """Why the first of a ranking was selected."""
    if len(ranking) == 1:
        return "the only candidate with a sound band"
    first, second = (rank.predicted_neg_log2_mise for rank in ranking[:2])
    cheaper = ", at a higher cost" if second > first else ""
    return (
        f"the best of {len(ranking)} on a pilot (predicted −log2 MISE {first:.1f}; "
        f"next, {second:.1f} for {ranking[1].estimator}{cheaper})"
    )


def band_name(estimate: Estimate) -> str:
    (choice,) = estimate.facts.choices
    return "pointwise 95 % band" + ("" if choice.unbiased else ", which leaves out the bias")


def _method(estimate: Estimate) -> str:
    facts = estimate.facts
    (choice,) = facts.choices
    if facts.sampling:
        return f"{facts.sampling} This run made {facts.calls:,} calls."
    points = f"{choice.points}, {facts.replications} randomizations of 2^{facts.n.bit_length() - 1}"
    if is_discrete(estimate):
        return f"counting, as the output has only atoms; {points}."
    interval = interval_text(*facts.config.interval)
    bandwidth = f", bandwidth {facts.bandwidth:.3g}" if facts.bandwidth else ""
    band = "unknown" if facts.precision is None else f"within ±{facts.precision:.2g} of the peak"
    if facts.tolerance:
        band += f" (tolerance {facts.tolerance:g}: {'met' if facts.tolerance_met else 'NOT met'})"
    return f"{choice.description}{bandwidth}; {points}. On {interval}, the {band_name(estimate)}: {band}."


def estimate_summary(estimate: Estimate | Estimates) -> str:
    """The answers, and then the method in short. The record and the page have the rest."""
    if isinstance(estimate, Estimates):
        return _of_several(estimate)
    tails = " Tails by importance sampling." if len(estimate.facts.answers.routes) > 1 else ""
    how = [paragraph("Method", _method(estimate) + tails), paragraph("Bias guard", guard_verdict(estimate.facts))]
    return "\n\n".join([*map(_aligned, answer_tables(estimate)), *_drivers(estimate), "\n".join(how)])


def _of_several(results: Estimates) -> str:
    """What is of all the outputs comes last, where it stays on the screen."""
    parts, notes = [], []
    if len(results) <= MOST_OUTPUTS:
        parts += [f"{_heading(name)}\n\n{estimate_summary(estimate)}" for name, estimate in results.items()]
    else:
        notes.append("Each output's other answers are on the page, and in its folder.")
    parts += [_heading("All outputs"), _aligned(outputs_table(results))]
    correlations = correlations_table(results, MOST_CORRELATIONS)
    if correlations.rows:
        parts.append(_aligned(correlations, labels=2))
    if len(correlations.rows) < (count := results.correlations["correlation"].count()):
        notes.append(f"These are the strongest {len(correlations.rows)} of the {count:,} in correlations.csv.")
    first = next(iter(results.values())).facts
    passed = guard_verdict(first) if first.sampling else "passed"
    verdict = paragraph("Bias guard", FAILED if results.facts.objections() else passed)
    return "\n\n".join([*parts, "\n".join([*notes, verdict])])


def _heading(text: str) -> str:
    return f"{text}\n{'=' * len(text)}"


def _aligned(table: Table, labels: int = 1) -> str:
    alignment = ["left"] * labels + ["right"] * (len(table.headings) - labels)
    return tabulate(table.rows, table.headings, disable_numparse=True, colalign=alignment)


def _drivers(estimate: Estimate) -> list[str]:
    top = top_drivers(estimate)
    parts = [_aligned(top)] if top.rows else []
    notes = estimate.facts.driver_notes
    if 0 < len(top.rows) < (count := len(estimate.rows("drivers"))):
        notes = [f"These are the first {len(top.rows)} of the {count:,} in drivers.csv.", *notes]
    return [*parts, paragraph("Drivers", "\n".join(notes))] if notes else parts


def guard_verdict(facts: EstimateRecord) -> str:
    (choice,) = facts.choices
    if facts.objections():
        return FAILED
    if facts.sampling:
        return "not applied to the simulator, as that would take more calls"
    return "passed" if choice.guard == "passed" else "passed by the answers; it does not apply to this density"


def check_summary(verdicts: "pd.DataFrame") -> str:
    if "output" in verdicts:
        by_output = verdicts.groupby("output", sort=False)
        parts = [f"\n{_heading(str(name))}\n{_verdicts(rows)}" for name, rows in by_output]
    else:
        parts = [_verdicts(verdicts)]
    return "\n".join([*parts, "", "Conditions are checked over each input's range, less a tail of 1e-15 at each end."])


def _verdicts(verdicts: "pd.DataFrame") -> str:
    width = min(int(verdicts["method"].str.len().max()), LONGEST_METHOD) + 2
    parts = []
    for configured, rows in verdicts.groupby("configured"):
        parts.append("\nIn this config:" if configured else "\nEach method, as it would choose for itself:")
        for method, applies, detail in rows[["method", "applies", "detail"]].values:
            candidates = len(detail.splitlines())
            listed_above = configured or method == "auto"
            if applies and candidates > 1 and listed_above:
                detail = f"the best of {candidates} unbiased candidates"
            label = f"  {method + ' ':{width}}{'applies' if applies else 'refused'}  "
            parts.append(paragraph(label, detail, width + len("  applies  ")))
    return "\n".join(parts)
