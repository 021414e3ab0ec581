"""`make benchmark-models`: auto beside every single method, on the four benchmark models."""

from pathlib import Path

import yaml
from tabulate import tabulate

import densest

CONFIGS = Path(__file__).parents[1] / "configs"
SETTING = {"points": "sobol", "log2_n": 14, "replications": 100}
MODELS = {
    "sum_of_normals": [["Z1"], ["Z2"]],
    "cantilever": [["E"], ["H"], ["Y"]],
    "buckling": [["sigma0"], ["E"], ["t"], ["delta"], ["eta"]],
    "activity_network": [["Y5", "Y6", "Y7", "Y9", "Y10"], ["Y5", "Y6", "Y10", "Y13"], ["Y11", "Y13"], ["Y1", "Y2"]],
}
METHODS = {
    "Histogram": {"method": "histogram"},
    "KDE": {"method": "kde"},
    "LRDE": {"method": "lrde", "center": True},
    "GLR": {"method": "glr", "center": True},
    "GLR-U": {"method": "glr-u", "center": True},
    "CDE along a direction": {"method": "cde", "direction": "auto"},
    "auto": {"method": "auto"},
}


def cell(row):
    return "exact" if row["neg_log2_mise"] > 80 else f"{row['neg_log2_mise']:.1f} ± {row['neg_log2_mise_se']:.1f}"


def column(name):
    config = yaml.safe_load((CONFIGS / f"{name}.yaml").read_bytes()) | SETTING
    hiding = [{"method": "cde", "hide": hide, "label": ", ".join(hide)} for hide in MODELS[name]]
    wanted = [*({**options, "label": label} for label, options in METHODS.items()), *hiding]
    applies = densest.check(config | {"estimators": wanted}).query("configured")["applies"]
    results = densest.run(config | {"estimators": [entry for entry, ok in zip(wanted, applies, strict=True) if ok]})
    summary = results.summary.set_index("estimator")
    *single, auto = (cell(summary.loc[label]) if label in summary.index else "refused" for label in METHODS)
    best = summary["neg_log2_mise"][[entry["label"] for entry in hiding]].idxmax()
    chosen = next(choice["description"] for choice in results.record["choices"] if choice["estimator"] == "auto")
    return results.title, [*single, f"{cell(summary.loc[best])} ({best})", auto, chosen.split(" (")[0]]


if __name__ == "__main__":
    rows = [*list(METHODS)[:-1], "CDE, best hidden set", "auto", "auto's choice"]
    print(tabulate({"Method": rows, **dict(map(column, MODELS))}, "keys", "pipe", disable_numparse=True))
