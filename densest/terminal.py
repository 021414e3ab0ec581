"""Progress and warnings, on stderr. A debug record of the log names the stage that the work has reached."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import click

log = logging.getLogger("densest")
FIRST_LINE_SECONDS, LINE_SECONDS = 1.0, 5.0  # between lines of progress in a log: a sign of life that does not fill it
BAR_SECONDS = 0.1


@dataclass
class Stage:
    label: str
    total: int | None = None  # randomizations, if the stage has any
    resumed: int = 0  # those that a checkpoint had
    done: int = 0
    start: float = field(default_factory=time.monotonic)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.start

    def advance(self) -> None:
        self.done += 1

    def __str__(self) -> str:
        if self.total is None:
            return f"{self.label}…"
        count = f"{self.label}: {self.resumed + self.done}/{self.total} randomizations"
        waiting = self.total - self.resumed - self.done
        if not waiting:
            return f"{count} in {self.seconds:.1f} s"
        return f"{count}, {self.seconds / self.done * waiting:.0f} s left" if self.done else count


class Terminal(logging.Handler):
    """While it is open, it shows the stage: as a bar on a terminal, and as a plain line now and then elsewhere."""

    def __init__(self, quiet: bool = False) -> None:
        super().__init__()
        self.stage = Stage("Reading the model")
        self.quiet = quiet
        self.bar: Any = None
        self.closing = threading.Event()
        self.ticker = threading.Thread(target=self._tick, daemon=True)
        self.writing = threading.RLock()
        log.handlers = [self]
        log.propagate = False
        log.setLevel(logging.WARNING if quiet else logging.DEBUG)

    def __enter__(self) -> "Terminal":
        if not self.quiet:
            self.bar = _bar() if sys.stderr.isatty() else None
            self.ticker.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.closing.set()
        if not self.quiet:
            self.ticker.join()
        if self.bar:
            self.bar.stop()
            self.bar = None

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno > logging.DEBUG:
            prefix = "Warning: " if record.levelno >= logging.WARNING else ""
            self.echo(prefix + record.getMessage(), err=True)
        else:
            self.stage = Stage(record.getMessage())

    def echo(self, text: str, err: bool = False) -> None:
        """Print with the bar out of the way. The next tick brings it back."""
        with self.writing:
            if self.bar:
                self.bar.stop()
            click.echo(text, err=err)

    @contextmanager
    def progress(self, label: str, done: int, total: int) -> Iterator[Callable[[], None]]:
        around = self.stage
        self.stage = stage = Stage(label, total, resumed=done)
        yield stage.advance
        self.stage = around
        log.info(str(stage))

    def _tick(self) -> None:
        pause, later = (0.0, BAR_SECONDS) if self.bar else (FIRST_LINE_SECONDS, LINE_SECONDS)
        while not self.closing.wait(pause):
            with self.writing:
                self._show(self.stage)
            pause = later

    def _show(self, stage: Stage) -> None:
        if not self.bar:
            click.echo(str(stage), err=True)
            return
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        row = Table.grid(padding=(0, 1))
        row.add_row(ProgressBar(stage.total, stage.resumed + stage.done, width=20), Text(str(stage), no_wrap=True))
        self.bar.update(row)
        self.bar.start()
        self.bar.refresh()


def _bar() -> Any:
    from rich.console import Console
    from rich.live import Live

    console = Console(stderr=True)
    return Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False)
