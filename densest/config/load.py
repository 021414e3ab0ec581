"""A validated config, with its model, its outputs and the experiment that it describes."""

import copy
import gc
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from densest import limits
from densest.config import build, defaults, own, schema, stored
from densest.config import outputs as by_output
from densest.config.describe import describe, joined
from densest.config.document import Document, Source
from densest.config.experiment import Experiment, Overrides, Request, require_whole
from densest.config.tables import chosen, files
from densest.config.text import readable
from densest.config.workbook import choice
from densest.distributions.base import LARGEST
from densest.distributions.inputs import Inputs
from densest.errors import ConfigError, listing
from densest.models.base import Model
from densest.models.function.black_box import BlackBox
from densest.models.outputs import Known
from densest.points import PointSet

if TYPE_CHECKING:
    from densest.config.workbook.model import Workbook

log = logging.getLogger("densest")


@contextmanager
def _without_sweeps() -> Iterator[None]:
    """A large table makes a million objects that all stay in use, and sweeping them adds a third to the time."""
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


class Config:
    """A validated config. `load` returns one, and `check`, `estimate` and `run` take one.

    Parameters
    ----------
    source : path or mapping
        As for `load`.
    spread, columns, outputs : optional
        As for `estimate`.

    Attributes
    ----------
    title : str
        For tables and figures.
    outputs : list of str
        The outputs' names, or [""] for a single one that has none.
    understood : str
        The model in a line or two, as it was read.
    warnings : list of str
        What was assumed in reading it.

    Examples
    --------
    >>> import densest
    >>> inputs = {"Design": {"duration": 10}, "Build": {"duration": 20, "after": ["Design"]}}
    >>> config = densest.Config({"model": {"type": "longest_path", "inputs": inputs}}, spread=(0.9, 1.3))
    >>> config.understood.splitlines()[0]
    '2 tasks and 1 link; 30 at the most likely durations.'
    """

    warnings: list[str]

    @_without_sweeps()
    def __init__(
        self,
        source: Source,
        spread: Sequence[float] | None = None,
        columns: chosen.Choices | None = None,
        outputs: Sequence[str] | None = None,
    ) -> None:
        """`spread` and `outputs` replace the model's, and `columns` add to the model's."""
        self._columns = chosen.parsed(columns)
        self._outputs = choice.names(outputs)
        if isinstance(source, Mapping) or not choice.is_workbook(Path(source)) or spread or self._columns:
            self._load(source, spread)
        else:
            self._load_table_or_cells(Path(source))
        for warning in self.warnings:
            log.warning(warning)

    def _load_table_or_cells(self, path: Path) -> None:
        """A workbook is a table if it reads as one, unless its formulas are what makes it random."""
        book = choice.opened(path) if self._outputs else choice.with_draws(path)
        if not book:
            self._load(path)
            return
        if not self._outputs:
            with suppress(ConfigError):
                self._load(path)
                if self._document.table and self.model.random and not choice.draws_in(self._document.table, book):
                    self.warnings.append(choice.ALSO_A_MODEL.format(readable(path.name)))
                    return
        self._load({"model": {"type": "workbook"}}, workbook=choice.model(path, book, self._outputs))
        self.name = files.split(path)[0].stem

    def _load(self, source: Source, spread: Sequence[float] | None = None, workbook: "Workbook | None" = None) -> None:
        vars(self).pop("outputs", None)  # of an attempt to read a workbook as a table
        self._document = document = Document(self._columns, self._outputs, workbook)
        data = document.read(source, spread)
        self.name = document.name
        self.warnings = document.warnings
        self.workbook, self.table_unit = document.workbook, document.unit
        self._has_run = False
        self._is_a_part = False  # one of several outputs, in a run of them all
        self._functions = own.Functions(document.folder)
        with self.located():
            self.spec = schema.validate(data, from_a_table=self._document.table is not None)
            _require_sane_ranges(self.spec)
            _require_a_function(self.spec)
            with build.under("model"):
                self._models, self._digest, warnings = self._built_model()
            if any(entry.has_an_object for entry in self.spec.model.inputs.values()):
                self._digest = None
            self._estimators = self.spec.estimators or [schema.Estimator(method="auto")]
            self._requests = self._built_requests()
            self._built_points(self.spec.points or [])
        self.warnings += warnings
        if isinstance(self._models, Known):  # a function is not called yet, so its names are checked later
            _ = self.outputs

    def __repr__(self) -> str:
        return f"<densest config {self.name!r}: {self.spec.model.type} of {len(self._models.inputs)} inputs>"

    @property
    def title(self) -> str:
        title = self.spec.title or readable(self.name)
        return f"{title}: {self.output}" if self._is_a_part else title

    @cached_property
    def outputs(self) -> list[str]:
        """The names of those that are wanted; '' for one that has none. A Python function is called, to learn them."""
        with self.located():
            names = self._models.models()
            if not (self.workbook and self._outputs):  # else the others were not even read
                by_output.require_known(self.spec, names)
            return by_output.chosen(names, [] if self.workbook else self._outputs)

    @property
    def output(self) -> str:
        if len(self.outputs) > 1:
            with self.located():
                raise ConfigError(f"this takes one output at a time. Choose it with --output: {listing(self.outputs)}.")
        return self.outputs[0]

    @property
    def inputs(self) -> Inputs:
        return self._models.inputs

    @property
    def is_a_simulator(self) -> bool:
        """Whether its calls are capped, or may fail. Nothing may then call it but `workflows/simulator.py`."""
        return bool(self.spec.calls) or self.spec.model.failures == "skip"

    def capped(self, calls: int | None) -> "Config":
        """With the caller's cap, if there is one, in place of the config's."""
        require_whole("calls", calls, 1, limits.CALLS)
        if calls is None:
            return self
        other = copy.copy(self)
        other.spec = self.spec.model_copy(update={"calls": int(calls)})
        _require_a_function(other.spec)
        for name in ("understood", "outputs"):
            vars(other).pop(name, None)
        return other

    @contextmanager
    def simulator(self) -> Iterator[tuple[BlackBox, str | None]]:
        """For one run: the function, and the digest of its files if it has any."""
        assert isinstance(self._models, BlackBox)
        self._has_run = True
        self._forget_the_last_run()
        try:
            yield self._models, self._digest
        finally:
            self._models.reset()

    def split(self) -> list["Config"]:
        """For a new run, a config for each output, as `model` and `experiment` need one output.

        They share their inputs, and a function's evaluations.
        """
        self._forget_the_last_run()
        if len(self.outputs) == 1:
            return [self]
        self._has_run = True
        return [self._part(name) for name in self.outputs]

    def _part(self, name: str) -> "Config":
        part = copy.copy(self)
        vars(part).pop("understood", None)
        vars(part).update(outputs=[name], _is_a_part=True, _has_run=False)
        return part

    def _forget_the_last_run(self) -> None:
        """A function may read a setting that has changed since."""
        if self._has_run:
            self._models.reset()
            for name in ("understood", "outputs"):
                vars(self).pop(name, None)
        self._has_run = False

    @property
    def model(self) -> Model:
        """If it is a Python function, this calls it, to trace it."""
        return self._models.models()[self.output].resolved()

    @cached_property
    def understood(self) -> str:
        """The model in a line or two. This runs it."""
        if self.is_a_simulator:
            return describe(self.spec.model, None)
        if len(self.outputs) > 1:
            return joined({name: self._part(name).understood for name in self.outputs})
        if self.workbook:
            return self.workbook.understood(self.output)
        with self.located():
            text = describe(by_output.spec_of(self.spec, self.output).model, self.model)
        return self._document.taken_as + text[0].upper() + text[1:] if self._document.taken_as else text

    def _built_model(self) -> build.Built:
        if self.workbook:
            models = {name: output.model for name, output in self.workbook.outputs.items()}
            return build.Built(Known(self.workbook.inputs, models), self.workbook.digest, self.workbook.warnings)
        self.spec.model, assumed = self._completed_model()
        built = build.model(self.spec.model, self._document.folder)
        return built._replace(warnings=assumed + built.warnings)

    def _completed_model(self) -> tuple[schema.Model, list[str]]:
        try:
            return defaults.completed(self.spec.model, self._document.folder)
        except ConfigError as error:  # a row that lacks a number may have it in a column that was not understood
            if self._document.table is None or error.at[:1] != ("inputs",):
                raise
            raise ConfigError(f"{error}\n{self._document.table.understanding()}", error.at) from None

    def located(self) -> AbstractContextManager[None]:
        """Start the message of a fault in the config with its file, line and key."""
        return self._document.located()

    def _built_requests(self) -> list[Request]:
        requests = []
        for k, estimator in enumerate(self._estimators):
            with build.under("estimators", k):
                requests.append(build.request(estimator, self.spec.model, self._models.inputs, self._functions))
        _require_unique("estimators", [request.label for request in requests])
        return requests

    def _built_points(self, entries: Sequence[schema.Points]) -> dict[str, PointSet]:
        labelled = []
        for k, entry in enumerate(entries):
            with build.under("points", k):
                labelled.append(build.points(entry, self._models.inputs.dimension, self._functions))
        _require_unique("points", [label for label, _ in labelled])
        return dict(labelled)

    def experiment(self, overrides: Overrides, log2_ns: range, default_points: Sequence[str]) -> Experiment:
        """The experiment, with the caller's values in place of the config's."""
        self._forget_the_last_run()
        self._has_run = not self._is_a_part
        output = self.output
        spec = by_output.spec_of(self.spec, output)
        entries = spec.points or [schema.Points(type=name) for name in default_points]
        points, sources = {}, [self._digest, self._functions.digest()]
        for k, (label, built) in enumerate(self._built_points(entries).items()):
            built.require_room(log2_ns[-1])
            points[label], source = own.probed(built, log2_ns[0], ("points", k))
            sources.append(source)
        seed = spec.seed if overrides.seed is None else overrides.seed
        replications = overrides.replications or spec.replications
        asked = {}
        for key in ("quantiles", "thresholds", "shortfalls"):
            by_output.require_among(getattr(overrides, key), self._models.models(), (key,))
            own_list = by_output.of_output(getattr(overrides, key), output, None)
            asked[key] = list(getattr(spec, key) if own_list is None else own_list)
        resolved: dict[str, Any] = spec.model_dump(exclude_none=True) | {
            "title": self.title,
            "model": self.workbook.record(output) if self.workbook else stored.portable(spec.model),
            "estimators": stored.labelled(self._estimators, [request.label for request in self._requests]),
            "points": stored.labelled(entries, list(points)),
            "log2_n": {"min": log2_ns[0], "max": log2_ns[-1]},
            "replications": replications,
            "seed": seed,
            **asked,
        }
        return Experiment(
            title=self.title,
            output=output,
            unit=spec.unit or (self.workbook.outputs[output].unit if self.workbook else self.table_unit),
            model=self.model,
            understood=self.understood,
            warnings=self.warnings,
            interval=(spec.interval[0], spec.interval[1]) if spec.interval else None,
            requests=self._requests,
            points=points,
            log2_ns=log2_ns,
            replications=replications,
            eval_points=spec.eval_points,
            seed=seed,
            quantiles=asked["quantiles"],
            thresholds=asked["thresholds"],
            shortfalls=asked["shortfalls"],
            coverage=spec.coverage,
            config=resolved,
            sources=None if None in sources else str(sources),
        )


def _require_sane_ranges(spec: schema.Spec) -> None:
    intervals: Any = spec.interval
    for name, ends in intervals.items() if isinstance(intervals, Mapping) else [(None, intervals)]:
        at = ("interval", name) if name else ("interval",)
        if ends and not ends[0] < ends[1]:
            raise ConfigError("the lower end must come first, and be below the upper.", at)
        if ends and max(map(abs, ends)) > LARGEST:
            raise ConfigError("its ends must be within 1e100. Change the units.", at)
    if (spec.log2_n.min or 0) > (spec.log2_n.max or limits.LOG2_N):
        raise ConfigError("min is above max. Swap them.", ("log2_n",))


def _require_a_function(spec: schema.Spec) -> None:
    if spec.calls and spec.model.type != "python":
        raise ConfigError(
            "`calls` caps a Python function. densest computes any other model itself, in moments. Leave it out."
        )


def _require_unique(key: str, labels: list[str]) -> None:
    for k, label in enumerate(labels):
        if label in labels[:k]:
            raise ConfigError(f"two entries have the label '{label}'. Give each its own `label`.", (key, k))
