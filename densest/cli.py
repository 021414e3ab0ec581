"""The commands: parse, call, print. Each imports what it needs, so that the others stay quick."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import click

from densest import start_up
from densest.errors import BiasError, ConfigError, DensestError
from densest.report.plotting_process import plotting_process
from densest.terminal import Terminal, log
from densest.version import __version__

PATH = click.Path(path_type=Path)
SPREAD = click.option(
    "--spread",
    type=(float, float),
    metavar="LOW HIGH",
    help="Give each single duration or cost d the three points LOW·d, d and HIGH·d, as in 0.9 1.3.",
)
COLUMN = click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="HEADING=ROLE",
    help='Say what a table\'s column is, as in "Dauer=duration", or ignore it with "Floor=note". Repeatable.',
)
OUTPUT = click.option(
    "--output",
    "outputs",
    multiple=True,
    metavar="NAME",
    help="Only this output. In a workbook, a defined name or a cell such as Model!B7. Repeatable.",
)
INTERRUPTED = 130  # the status that shells give for Ctrl-C


class Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):  # Windows gives a pipe a code page that has no β
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(encoding="utf-8", errors="replace")
        Terminal()  # for the warnings of the commands that show no progress
        start_up.configure()
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            _fail("Interrupted. The same command goes on from the finished randomizations.", INTERRUPTED)
        except DensestError as error:
            _fail(f"Error: {error}", 2 if isinstance(error, ConfigError) else 1)
        except BrokenPipeError:
            raise
        except (OSError, EOFError, MemoryError) as error:
            _fail(f"Error: {str(error) or 'out of memory'}. Once that is mended, the same command goes on.", 1)


def _fail(message: str, status: int) -> NoReturn:
    click.echo(message, err=True)
    sys.exit(status)


def _start(quiet: bool) -> Terminal:
    """Open the terminal before the imports, which take a second."""
    terminal = click.get_current_context().with_resource(Terminal(quiet))
    start_up.load_scipy()
    return terminal


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="densest", message="%(prog)s %(version)s")
def main() -> None:
    """Estimate the density, quantiles and probabilities of a simulation model's output, by Monte Carlo and randomized
    quasi-Monte Carlo.

    \b
    Example:
      densest init cantilever
      densest estimate cantilever.yaml
    """


def simulation_options(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.option("--out", type=PATH, default="results", show_default=True, help="Write to PATH/<config's name>/."),
        click.option("--seed", type=int, help="Use this seed in place of the config's."),
        click.option("--replications", type=int, help="Use this many randomizations."),
        click.option("--workers", type=int, help="Use this many threads.  [default: one per core]"),
        click.option("--scheduler", metavar="ADDRESS", help="Spread the randomizations over this Dask cluster."),
        click.option("--quiet", "-q", is_flag=True, help="Show no progress; warnings still show."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


@main.command()
@click.argument("configs", metavar="CONFIG...", nargs=-1, required=True, type=PATH)
@click.option("--max-log2-n", type=int, metavar="K", help="Make 2^K the largest n.")
@OUTPUT
@simulation_options
def run(
    configs: tuple[Path, ...], out: Path, workers: int | None, scheduler: str | None, quiet: bool, **asked: Any
) -> None:
    """Compare estimators and point sets by their error.

    It measures each pair's mean integrated square error (MISE) over a range of n.

    \b
    Example:
      densest run shortest_path.yaml --max-log2-n 16
    """
    terminal = _start(quiet)

    from densest.config.experiment import Overrides
    from densest.config.load import Config
    from densest.report.tables import markdown
    from densest.store.results import require_sound
    from densest.workflows import run as workflow
    from densest.workflows.session import Resources

    outputs = asked.pop("outputs")
    overrides = Overrides(**asked)
    resources = Resources(out=out, workers=workers, scheduler=scheduler, progress=terminal.progress)
    objections = []
    loaded = [Config(path, outputs=outputs) for path in configs]
    for results in workflow.run(loaded, overrides, resources):
        terminal.echo(markdown(results))
        try:
            require_sound(results)
        except BiasError as error:
            objections.append(str(error))
    log.info(f"Results are in {', '.join(str(out / config.name) for config in loaded)}.")
    if objections:
        raise DensestError("\n".join(objections))


@main.command()
@click.argument("config", metavar="CONFIG|TABLE|WORKBOOK", type=PATH)
@SPREAD
@COLUMN
@OUTPUT
@click.option(
    "--quantile",
    "quantiles",
    multiple=True,
    metavar="P",
    help="Estimate the quantile at P, such as 0.99, in place of the config's or the default ones. Repeatable.",
)
@click.option(
    "--threshold",
    "thresholds",
    multiple=True,
    metavar="X",
    help="Estimate P(output ≤ X) and P(output > X). Repeatable.",
)
@click.option(
    "--shortfall",
    "shortfalls",
    multiple=True,
    metavar="P",
    help="Estimate the expected shortfall: the mean output beyond the quantile at P. Repeatable.",
)
@click.option("--drivers", is_flag=True, help="Also rank the inputs, by Sobol' indices and criticality.")
@click.option(
    "--calls",
    type=int,
    metavar="N",
    help="Call a slow Python function at most N times, and answer through a surrogate.",
)
@click.option(
    "--log2-n",
    type=int,
    metavar="K",
    help="Use 2^K points in each randomization.  [default: chosen within a budget of operations]",
)
@click.option(
    "--tolerance", type=float, metavar="T", help="Grow n until the density's 95 % band is within ±T times its peak."
)
@click.option("--max-log2-n", type=int, metavar="K", help="Never go past 2^K points.  [with --tolerance: 22]")
@simulation_options
def estimate(config: Path, out: Path, workers: int | None, scheduler: str | None, quiet: bool, **asked: Any) -> None:
    """Estimate the density, quantiles and probabilities.

    It also gives the cdf, the mean, the sd and coverage intervals, each with a standard error, and writes report.html.

    \b
    Example:
      densest estimate cantilever.yaml --quantile 0.99 --threshold 6.5
      densest estimate plan.xlsx --spread 0.9 1.3 --drivers
      densest estimate model.xlsx --output Profit
    """
    plotter = click.get_current_context().with_resource(plotting_process(workers))  # first, so that it loads meanwhile
    terminal = _start(quiet)

    from densest.config.experiment import Overrides
    from densest.config.load import Config
    from densest.report.words import estimate_summary, introduction
    from densest.store.results import Estimate, require_sound
    from densest.warm_up import compiling_in_parallel
    from densest.workflows import several as workflow
    from densest.workflows.session import Resources

    click.get_current_context().with_resource(compiling_in_parallel(workers))
    spread, columns, outputs = asked.pop("spread"), asked.pop("columns"), asked.pop("outputs")
    calls = asked.pop("calls")
    overrides = Overrides(**{key: value for key, value in asked.items() if value != ()})  # no flag leaves the list
    resources = Resources(out=out, workers=workers, scheduler=scheduler, progress=terminal.progress, plotter=plotter)
    loaded = Config(config, spread, columns, outputs).capped(calls)
    terminal.echo(introduction(loaded.title, loaded.understood))
    results = workflow.estimate(loaded, overrides, resources)
    terminal.echo(f"\n{estimate_summary(results)}")
    one = "estimate.png, the tables as CSV, and estimate.json"
    several = "outputs.csv, correlations.csv, and a folder for each output"
    terminal.echo(f"\nFiles in {out / loaded.name}: report.html, {one if isinstance(results, Estimate) else several}")
    require_sound(results)


@main.command()
@click.argument("config", metavar="CONFIG|TABLE|WORKBOOK", type=PATH)
@SPREAD
@COLUMN
@OUTPUT
def check(config: Path, spread: tuple[float, float] | None, columns: tuple[str, ...], outputs: tuple[str, ...]) -> None:
    """Validate a model, and say which methods apply and why not.

    The exit status is 2 if one of the config's own estimators does not apply.

    \b
    Example:
      densest check max_flow.yaml
    """
    terminal = _start(quiet=not sys.stderr.isatty())  # a log of it needs no sign of life

    from densest.config.load import Config
    from densest.report.words import check_summary, introduction
    from densest.workflows import check as workflow

    loaded = Config(config, spread, columns, outputs)
    terminal.echo(introduction(loaded.title, loaded.understood))
    verdicts = workflow.check(loaded)
    terminal.echo(check_summary(verdicts))
    for row in verdicts[verdicts["configured"] & ~verdicts["applies"]].itertuples():
        to = f" to {row.output}" if "output" in verdicts else ""
        raise ConfigError(f"{config}: {row.method} does not apply{to}: {row.detail}")


@main.command()
@click.argument("folders", metavar="DIR...", nargs=-1, required=True, type=PATH)
@click.option(
    "--format",
    "form",
    type=click.Choice(["markdown", "latex", "csv"], case_sensitive=False),
    default="markdown",
    show_default=True,
    help="How to write the tables.",
)
@click.option("--compare", is_flag=True, help="Add the published figures, and the differences.")
def table(folders: tuple[Path, ...], form: str, compare: bool) -> None:
    """Print tables from the stored results of `run`.

    DIR is one experiment's folder, or a folder of them.

    \b
    Example:
      densest table results/ --compare
    """
    from densest.report.tables import render
    from densest.store.files import find
    from densest.store.results import Results

    found = [results for _, results in find(folders, Results)]
    click.echo(render(found, form, compare), nl=False)


@main.command()
@click.argument("folders", metavar="DIR...", nargs=-1, required=True, type=PATH)
@click.option(
    "--format",
    "form",
    type=click.Choice(["png", "svg", "pdf"], case_sensitive=False),
    default="png",
    show_default=True,
    help="How to write the figures.",
)
def plot(folders: tuple[Path, ...], form: str) -> None:
    """Draw figures from stored results, into their folders.

    \b
    Example:
      densest plot results/ --format pdf
    """
    from densest.workflows import plot as workflow

    click.echo("\n".join(map(str, workflow.plot(folders, form))))


@main.command()
@click.argument("name", required=False)
def init(name: str | None) -> None:
    """Write the example NAME into this folder, or list the examples.

    \b
    Example:
      densest init project_plan
    """
    from densest import examples

    if name is None:
        click.echo("\n".join(f"{stem:20}{title}" for stem, title in examples.titles().items()))
    else:
        click.echo("\n".join(f"Wrote {path}" for path in examples.write(name)))


@main.command()
def schema() -> None:
    """Print the config's JSON Schema, for an editor to use.

    \b
    Example:
      densest schema > densest.schema.json
    """
    from densest.config.schema import json_schema

    click.echo(json.dumps(json_schema(), indent=1))
