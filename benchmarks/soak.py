"""`make soak`: do the standard errors hold, over thousands of random models with known answers?"""

import argparse
import logging
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from scipy.special import stdtrit
from tabulate import tabulate

import densest
from benchmarks.known import KINDS, known

MODELS = 2000
COVERED = (0.93, 0.98)
WORST = 8  # standard errors, without a warning
T = stdtrit(31, 0.975)
TRUTH = 1e-11  # of the output's sd, or of a chance: the known answers are no finer
RARE_EVERY = 3  # models; it shares no factor with the number of kinds
ABOUT_THE_DENSITY = ("atom", "too coarse", "density is infinite", "no sample contributed")


def trial(seed):
    """A row for each answer: its kind, its error, its standard error, and whether the run had a warning."""
    logging.disable(logging.WARNING)
    rng, case = np.random.default_rng([seed, 1]), known(seed)
    ps = np.round(rng.uniform(0.02, 0.98, 2), 4).tolist()
    levels = [float(f"{case.quantile(p):.6g}") for p in rng.uniform(0.02, 0.98, 1)]
    if seed % RARE_EVERY == 0:
        small, smaller = 10 ** rng.uniform(-8, -3, 2)
        levels.append(case.quantile(small) if rng.random() < 0.4 else case.quantile(1 - small, small))
        ps.append(smaller if rng.random() < 0.4 else 1 - smaller)
    coverage = float(rng.choice([0.8, 0.9, 0.95]))
    config = {"model": case.model, "estimators": "histogram", "eval_points": 8, "coverage": coverage, "seed": seed}
    asked = {"log2_n": int(rng.integers(8, 12)), "quantiles": ps, "thresholds": levels}
    try:
        found = densest.estimate(config, workers=1, **asked)
    except densest.BiasError as error:
        print(f"Model {seed}: {error}", file=sys.stderr)
        found = error.results

    mean, sd = case.moments()
    rows = []
    for p, value, se in found.quantiles.values:
        rows.append(("quantile" if 0.01 < p < 0.99 else "rare quantile", value - case.quantile(p), se, sd))
    for x, below, above, se in found.probabilities.values:
        ours, exact = (below, case.cdf(x)) if below < above else (above, case.sf(x))
        rows.append(("chance" if exact > 0.01 else "rare chance", ours - exact, se, exact))
    outside = (1 - coverage) / 2
    exact = [mean, sd, case.quantile(outside), case.quantile(1 - outside), *case.shortest(coverage)]
    for (name, value, se), truth in zip(found.statistics.values, exact, strict=True):
        rows.append((name.partition("_")[0], value - truth, se, sd))
    warned = bool(found.facts.objections()) or any(
        not any(words in warning for words in ABOUT_THE_DENSITY) for warning in found.warnings
    )
    return [(seed, kind, float(error), se, float(size), warned) for kind, error, se, size in rows]


def scored(rows):
    table = pd.DataFrame(rows, columns=["seed", "kind", "error", "se", "size", "warned"]).dropna()
    rounding = TRUTH * table["size"]
    table["exact"] = table["se"] <= rounding
    table["z"] = table["error"].abs() / np.maximum(table["se"], np.maximum(rounding, np.finfo(float).tiny))
    table["model"] = [KINDS[seed % len(KINDS)].__name__ for seed in table["seed"]]
    return table


def summary(table):
    estimated = table[~table["exact"]].groupby("kind", sort=False)
    return pd.DataFrame(
        {
            "Answers": estimated.size(),
            "Covered": estimated["z"].agg(lambda z: np.mean(z <= T)),
            "Worst, in se": table[~table["warned"]].groupby("kind")["z"].max(),
            "Exact": table.groupby("kind")["exact"].sum(),
        }
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=MODELS)
    parser.add_argument("--first", type=int, default=0, help="the first model's seed")
    parser.add_argument("--csv", help="write every answer to this file")
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        trials = pool.map(trial, range(options.first, options.first + options.models), chunksize=5)
        table = scored([row for rows in trials for row in rows])
    if options.csv:
        table.to_csv(options.csv, index=False)
    result = summary(table)
    print(tabulate(result, "keys", "pipe", floatfmt=("", ",.0f", ".1%", ".1f", ".0f")))
    print(f"\n{options.models:,} models, of which {table.query('warned')['seed'].nunique()} had a warning.")
    if not (result["Covered"].between(*COVERED).all() and result["Worst, in se"].max() < WORST):
        sys.exit("The standard errors do not hold.")


if __name__ == "__main__":
    main()
