"""Timing a whole command, as its user waits for it."""

import os
import subprocess
import sys

TIMER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[2:], check=True, timeout=float(sys.argv[1]))
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def command(*args, source=None, patience=600):
    """The seconds and the peak megabytes. `source` is a folder with another version of the package."""
    # A child starts with its parent's peak memory, so a small process in between starts it.
    call = [sys.executable, "-c", TIMER, str(patience), sys.executable, "-m", "densest", *map(str, args)]
    environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    report = subprocess.run(call, capture_output=True, check=True, cwd=source, env=environment)
    elapsed, kilobytes = report.stdout.split()[-2:]
    return float(elapsed), int(kilobytes) * 1024 / 1e6
