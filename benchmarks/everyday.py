"""`make bench-everyday`: ordinary models with the defaults, beside plain NumPy and beside an older commit."""

import argparse
import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml
from tabulate import tabulate

import densest
from benchmarks.commands import command
from benchmarks.ordinary import MODELS

ROOT = Path(__file__).parents[1]
P = 0.9
NUMBERS, BLOCK = 2**23, 2**18  # inputs × samples that NumPy draws in all, and at a time


def plain_sampling(ordinary):
    """The seconds that a sample takes, and the standard error of P90 times the root of the sample's size."""
    rng, size = np.random.default_rng(0), max(BLOCK // len(ordinary.model["inputs"]), 2**12)
    count = max(2, NUMBERS // (size * len(ordinary.model["inputs"])))
    start = time.process_time()
    outputs = np.concatenate([ordinary.sample(rng, size) for _ in range(count)])
    low, high = np.quantile(outputs, [P - 0.02, P + 0.02])
    return (time.process_time() - start) / outputs.size, np.sqrt(P * (1 - P)) * (high - low) / 0.04


def older(source, path, patience):
    try:
        elapsed, _ = command("estimate", path, "--out", path.parent / "older", source=source, patience=patience)
    except subprocess.CalledProcessError as error:
        return [f"over {patience}" if b"TimeoutExpired" in error.stderr else "failed", ""]
    precision = json.loads((path.parent / "older" / path.stem / "estimate.json").read_bytes())["precision"]
    return [f"{elapsed:.1f}", f"{precision:.1e}"]


def row(name, path):
    elapsed, memory = command("estimate", path, "--out", path.parent, "--quantile", P)
    found = densest.read_estimate(path.parent / path.stem)
    each, spread = plain_sampling(MODELS[name])
    ratio = each * (spread / found.quantiles["se"][0]) ** 2 / elapsed
    return [name, f"{elapsed:.1f}", f"{memory:.0f}", f"{found.facts.precision:.1e}", f"{float(f'{ratio:.2g}'):,g}"]


def smallest(out, source=None):
    arguments = ["estimate", ROOT / "configs" / "sum_of_normals.yaml", "--out", out, "--log2-n", 6]
    return min(command(*arguments, source=source)[0] for _ in range(4))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only the models whose names start so")
    parser.add_argument("--beside", metavar="COMMIT")
    parser.add_argument("--patience", type=int, default=60, help="the seconds that the older commit gets for a model")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        out, source = Path(folder), Path(folder) / "source"
        print(f"The smallest run: {smallest(out):.2f} s")
        if options.beside:
            source.mkdir()
            archive = subprocess.run(["git", "archive", options.beside], cwd=ROOT, capture_output=True, check=True)
            subprocess.run(["tar", "-x"], cwd=source, input=archive.stdout, check=True)
            print(f"At {options.beside}: {smallest(out / 'older', source):.2f} s")
        rows = []
        for name in filter(lambda name: name.startswith(tuple(options.names or [""])), MODELS):
            path = out / "model.yaml"
            path.write_text(yaml.safe_dump({"model": MODELS[name].model}, sort_keys=False))
            rows.append(row(name, path) + (older(source, path, options.patience) if options.beside else []))
    headers = ["Model", "Seconds", "MB", "Band", "NumPy's time ÷ densest's", "Older, seconds", "Older, band"]
    print(f"\n{tabulate(rows, headers[: len(rows[0])], 'pipe', disable_numparse=True)}")


if __name__ == "__main__":
    main()
