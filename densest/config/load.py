"""A validated config, and the place in its file of any fault that is found later."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from densest import limits
from densest.config import build, schema
from densest.config.tables.delimited import read_sheet
from densest.config.tables.table import Table
from densest.config.text import read_text
from densest.config.yaml_reader import Reader
from densest.errors import ConfigError, Key
from densest.experiment.spec import Experiment

log = logging.getLogger("densest")
Source = str | os.PathLike[str] | Mapping[str, Any]
RUN_LEVELS, ESTIMATE_LEVEL = (10, 16), 14


class Config:
    """A validated config. Get one from `densest.load`. `warnings` say how its files and formula were read."""

    def __init__(self, source: Source) -> None:
        self._places: dict[Key, str] = {}
        self.warnings: list[str] = []
        if isinstance(source, Mapping):
            self.name, self._folder, data = "model", Path(), source
        else:
            path = Path(source)
            if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
                raise ConfigError(
                    f"{path} is a table, not a config. Name it, as CSV, in a YAML file that says what the model is: "
                    f"`model: {{type: longest_path, inputs: {path.stem}.csv}}` for a project plan."
                )
            text, self.warnings = read_text(path)
            reader = Reader(text, str(path))
            self.name, self._folder, data = path.stem, path.parent, reader.data
            self._places = {(): str(path)} | {key: f"{path}:{line}" for key, line in reader.lines.items()}
        data = self._with_table(data)
        with self._located():
            self._spec = spec = schema.validate(data)
            if spec.interval and not spec.interval[0] < spec.interval[1]:
                raise ConfigError("the lower end must come first, and be below the upper.", ("interval",))
            if spec.interval and max(map(abs, spec.interval)) > 1e100:
                raise ConfigError("its ends must be within 1e100. Change the units.", ("interval",))
            if (spec.log2_n.min or 0) > (spec.log2_n.max or limits.LOG2_N):
                raise ConfigError("min is above max. Swap them.", ("log2_n",))
            with build.under("model"):
                self._model, self._digest, warnings = build.model(spec.model, self._folder)
            self._experiment(estimating=False, limited=False)
        self.warnings += warnings
        for warning in self.warnings:
            log.warning(warning)

    def __repr__(self) -> str:
        return f"<densest config {self.name!r}: {self._spec.model.type} of {len(self._model.inputs)} inputs>"

    def _with_table(self, data: Any) -> Any:
        model = data.get("model") if isinstance(data, Mapping) else None
        if not (isinstance(model, Mapping) and isinstance(model.get("inputs"), str | os.PathLike)):
            return data
        path = self._folder / os.fspath(model["inputs"]).replace("\\", "/")
        with self._located(), build.under("model", "inputs"):
            text, warnings = read_text(path)
        table = Table(read_sheet(text, str(path)), additive="expression" not in model and "function" not in model)
        self.warnings += warnings + table.warnings
        self._places |= {("model", "inputs", name): f"{path}:{line}" for name, line in table.lines.items()}
        return {**data, "model": {**model, "inputs": table.inputs}}

    @contextmanager
    def _located(self) -> Iterator[None]:
        """Start the message of a fault in the config with its file, line and key."""
        try:
            yield
        except ConfigError as error:
            prefixes = (error.at[:k] for k in range(len(error.at), -1, -1))
            place = next((self._places[prefix] for prefix in prefixes if prefix in self._places), "")
            key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error.at)[1:]
            error.args = (": ".join(filter(None, (place, key, str(error)))),)
            raise

    def _experiment(
        self,
        estimating: bool,
        seed: int | None = None,
        replications: int | None = None,
        log2_n: int | None = None,
        limited: bool = True,
    ) -> Experiment:
        """The experiment, with the caller's values in place of the config's."""
        spec = self._spec
        estimators = spec.estimators or [schema.Estimator(method="auto")]
        sets = spec.points or [schema.Points(type=name) for name in ["mc", "sobol"][estimating:]]
        requests, points = [], []
        for k, estimator in enumerate(estimators):
            with build.under("estimators", k):
                requests.append(build.request(estimator, self._model.inputs))
        for k, entry in enumerate(sets):
            with build.under("points", k):
                points.append(build.points(entry, len(self._model.inputs), self._folder))
        labels = {"estimators": [request.label for request in requests], "points": [label for label, _ in points]}
        _require_unique(labels)

        top = log2_n or spec.log2_n.max or max(spec.log2_n.min or 0, ESTIMATE_LEVEL if estimating else RUN_LEVELS[1])
        low = spec.log2_n.min or RUN_LEVELS[0]
        levels = range(top if estimating else min(low, top), top + 1)
        seed, replications = spec.seed if seed is None else seed, replications or spec.replications
        stored = replications * spec.eval_points * (1 if estimating else len(requests) * len(points) * len(levels))
        if limited and stored > limits.STORED_VALUES:
            raise ConfigError(
                f"the run would hold {stored:,} estimates, past the limit of {limits.STORED_VALUES:,}. "
                "Use fewer replications, eval_points, estimators or values of n.",
                ("replications",),
            )
        resolved: dict[str, Any] = spec.model_dump(exclude_none=True) | {
            "title": spec.title or self.name,
            "model": _portable(spec.model),
            "estimators": _labelled(estimators, labels["estimators"]),
            "points": _labelled(sets, labels["points"]),
            "log2_n": {"min": levels[0], "max": top},
            "replications": replications,
            "seed": seed,
        }
        interval = (spec.interval[0], spec.interval[1]) if spec.interval else None
        sources = None if self._digest is None else f"{self._digest} {points}"
        return Experiment(
            resolved["title"], self._model, interval, requests, dict(points), levels, replications, spec.eval_points,
            seed, resolved, sources,
        )  # fmt: skip


def _require_unique(labels: Mapping[str, list[str]]) -> None:
    for key, found in labels.items():
        for k, label in enumerate(found):
            if label in found[:k]:
                raise ConfigError(f"two entries have the label '{label}'. Give each its own `label`.", (key, k))


def _labelled(entries: Sequence[schema.Section], labels: Sequence[str]) -> list[dict[str, Any]]:
    dumps = [
        entry.model_dump(exclude_none=True) | {"label": label} for entry, label in zip(entries, labels, strict=True)
    ]
    return [dump | {"directions": Path(dump["directions"]).name} if "directions" in dump else dump for dump in dumps]


def _portable(model: schema.Model) -> dict[str, Any]:
    """The model's keys, with no path of this machine."""
    dump = model.model_dump(exclude_defaults=True, exclude={"function"})
    if isinstance(model.function, str):
        return dump | {"function": Path(model.function).name}
    return dump | {"function": getattr(model.function, "__name__", "function")} if model.function else dump
