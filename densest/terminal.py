"""Progress and warnings, on stderr."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger("densest")
LINE_SECONDS = 5  # between lines of progress in a log: a sign of life that does not fill it


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


def start_logging(quiet: bool) -> None:
    log.handlers = [_Handler()]
    log.propagate = False
    log.setLevel(logging.WARNING if quiet else logging.INFO)


@contextmanager
def progress(label: str, done: int, total: int) -> Iterator[Callable[[], None]]:
    """A bar with the time left on a terminal, and a plain line now and then elsewhere."""
    if sys.stderr.isatty() and log.isEnabledFor(logging.INFO):
        from rich import progress as bars
        from rich.console import Console

        columns = [bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.MofNCompleteColumn()]
        with bars.Progress(
            *columns, bars.TimeRemainingColumn(elapsed_when_finished=True), console=Console(stderr=True)
        ) as bar:
            task = bar.add_task(label, total=total, completed=done)
            yield lambda: bar.advance(task)
        return
    start = shown = time.monotonic()
    count = done

    def advance() -> None:
        nonlocal count, shown
        count += 1
        now = time.monotonic()
        if count == total:
            log.info(f"{label}: {count}/{total} randomizations in {now - start:.1f} s")
        elif now > shown + LINE_SECONDS:
            shown = now
            left = (now - start) / (count - done) * (total - count)
            log.info(f"{label}: {count}/{total} randomizations, {left:.0f} s left")

    yield advance
