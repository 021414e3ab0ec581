"""What `estimate` and `check` print."""

import shutil
import textwrap

import pandas as pd
from tabulate import tabulate

from densest.experiment.results import Estimate
from densest.report.numbers import interval_text, to_precision


def _paragraphs(label: str, text: str, indent: int) -> str:
    width = min(max(shutil.get_terminal_size((110, 24)).columns, indent + 40), 120)
    lines = [
        line
        for part in text.splitlines()
        for line in textwrap.wrap(part, width - indent, break_long_words=False, break_on_hyphens=False)
    ]
    return label.ljust(indent) + ("\n" + " " * indent).join(lines)


def band_name(estimate: Estimate) -> str:
    (choice,) = estimate.record["choices"]
    return "pointwise 95 % band" + ("" if choice["unbiased"] else ", which leaves out the bias")


def estimate_summary(estimate: Estimate) -> str:
    record = estimate.record
    (choice,) = record["choices"]
    precision = "unknown" if record["precision"] is None else f"within ±{record['precision']:.2g} of the peak"
    if record["tolerance"]:
        precision += f" (tolerance {record['tolerance']:g}: {'met' if record['tolerance_met'] else 'NOT met'})"
    bandwidth = f"; bandwidth {record['bandwidth']:.3g}" if record["bandwidth"] else ""
    facts = {
        "Method": choice["description"] + (f": {record['reason']}" if record["reason"] else "") + bandwidth,
        "Points": f"{choice['points']}, {record['replications']} randomizations of 2^{record['n'].bit_length() - 1}",
        "Interval": interval_text(*record["config"]["interval"]),
        "Precision": f"{band_name(estimate)}: {precision}",
        "Bias guard": "FAILED: do not use this density" if choice["guard"] == "failed" else choice["guard"],
    }
    rows = [
        (f"{p:g}", to_precision(q, se), f"{se:.2g}") for p, q, se in estimate.quantiles[["p", "quantile", "se"]].values
    ]
    table = tabulate(rows, ["p", "quantile", "se"], disable_numparse=True, colalign=["left", "right", "right"])
    return "\n".join([estimate.title, "", *(_paragraphs(key, text, 12) for key, text in facts.items()), "", table])


def check_summary(verdicts: pd.DataFrame) -> str:
    width, parts = min(int(verdicts["method"].str.len().max()), 24) + 2, []
    for configured, rows in verdicts.groupby("configured"):
        parts.append("\nIn this config:" if configured else "Each method, as it would choose for itself:")
        for row in rows.to_dict("records"):
            detail = row["detail"]
            if (
                row["detail"].count("\n") and (configured or row["method"] == "auto") and row["applies"]
            ):  # they are listed above
                detail = f"the best of {detail.count(chr(10)) + 1} unbiased candidates"
            label = f"  {row['method'] + ' ':{width}}{'applies' if row['applies'] else 'refused'}  "
            parts.append(_paragraphs(label, detail, width + 11))
    return "\n".join([*parts, "", "Conditions are checked over each input's range, less a tail of 1e-15 at each end."])
