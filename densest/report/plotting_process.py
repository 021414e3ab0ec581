"""A second process that loads Matplotlib while this one simulates: that takes as long as a small run's arithmetic."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TYPE_CHECKING

from densest.second_process import second_process

if TYPE_CHECKING:
    from densest.store.results import Stored

Drawing = Callable[[], dict[str, bytes] | None]  # waits for the PNG files, or gives None to have them drawn here
Plotter = Callable[["Stored"], Drawing]


def in_this_process(results: "Stored") -> Drawing:
    return lambda: None


@contextmanager
def plotting_process(workers: int | None) -> Iterator[Plotter]:
    """For one drawing. If the process fails or warns, its work is dropped: drawing here then says what is wrong."""
    if "matplotlib" in sys.modules or 1 in (workers, os.cpu_count()):
        yield in_this_process
        return
    with ThreadPoolExecutor(1) as waiter, second_process(__name__, subprocess.PIPE) as process:

        def start(results: "Stored") -> Drawing:
            reply = waiter.submit(process.communicate, pickle.dumps(results))

            def finish() -> dict[str, bytes] | None:
                files, complaints = reply.result()
                return None if process.returncode or complaints else pickle.loads(files)

            return finish

        yield start


def _serve() -> None:
    import gc

    gc.disable()  # sweeps would only slow the imports
    from densest.report.figures.pictures import pictures, warm_up

    warm_up()
    results = pickle.load(sys.stdin.buffer)
    sys.stdout.buffer.write(pickle.dumps(pictures(results, "png")))
    sys.stdout.flush()
    os._exit(0)  # without tearing the libraries down, as the other process waits


if __name__ == "__main__":
    _serve()
