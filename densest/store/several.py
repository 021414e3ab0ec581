"""What `estimate` returns for several outputs, and the folders that they get."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from densest.errors import listing
from densest.store.record import OutputsRecord
from densest.store.results import NOTEBOOK_ROWS, Estimate, Stored, Table

if TYPE_CHECKING:
    import pandas as pd

LONGEST_FOLDER = 50  # characters, of up to four bytes each
RESERVED = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9¹²³]", re.IGNORECASE)  # Windows's devices


@dataclass(eq=False, repr=False)
class Estimates(Stored, Mapping[str, Estimate]):
    """What `estimate` returns for several outputs: a mapping from each one's name to its `Estimate`.

    An output that is constant has its rows in the tables, but no `Estimate`.

    Attributes
    ----------
    outputs : pandas.DataFrame
        For each `output`: its `folder`, `mean`, `mean_se`, `sd` and `sd_se`. It is stored as outputs.csv.
    correlations : pandas.DataFrame
        For each `output` and `other`: Pearson's `correlation`, and its `se`. It is stored as correlations.csv.
    record : dict
        The contents of outputs.json.
    title : str
        The config's title.
    warnings : list of str
        Those of all the outputs.

    Examples
    --------
    >>> import densest
    >>> inputs = {"A": {"dist": "normal", "mean": 10, "sd": 3}, "B": {"dist": "normal", "mean": 20, "sd": 4}}
    >>> model = {"type": "formula", "outputs": {"total": "A + B", "gap": "B - A"}, "inputs": inputs}
    >>> found = densest.estimate({"model": model}, quantiles=[0.5], log2_n=8)
    >>> found["gap"].quantiles["quantile"].round(1).tolist()
    [10.0]
    >>> found.correlations["correlation"].round(2).tolist()
    [0.28]
    """

    outputs: "pd.DataFrame"
    correlations: "pd.DataFrame"
    record: dict[str, Any]
    estimates: dict[str, Estimate] = field(default_factory=dict)

    RECORD = "outputs.json"
    SHOWN: ClassVar = {"outputs": None, "correlations": NOTEBOOK_ROWS}
    TABLES: ClassVar = {
        "outputs": Table("outputs.csv", "output folder mean mean_se sd sd_se", since=3),
        "correlations": Table("correlations.csv", "output other correlation se", since=3),
    }

    @cached_property
    def facts(self) -> OutputsRecord:
        return OutputsRecord.model_validate(self.record)

    @property
    def folders(self) -> dict[str, str]:
        """By the name of each output that has one."""
        return {name: folder for name, folder in self.outputs[["output", "folder"]].to_numpy() if folder}

    def __getitem__(self, name: str) -> Estimate:
        return self.estimates[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.estimates)

    def __len__(self) -> int:
        return len(self.estimates)

    def __repr__(self) -> str:
        return f"<densest estimates {self.title!r}: {listing(self)}{self._flags()}>"


def is_a_folder_name(text: str) -> bool:
    """With no dot or slash, it can neither lead elsewhere nor be taken for one of the files beside it."""
    return bool(re.fullmatch(r"\w[\w-]*", text))


def folder_names(outputs: Iterable[str]) -> dict[str, str]:
    """For each output, one that is near its name, and is its own on every system."""
    found, taken = {}, set()
    for output in outputs:
        plain = unicodedata.normalize("NFC", output)
        stem = re.sub(r"[^\w-]+", "_", plain)[:LONGEST_FOLDER].strip("_-") or "output"
        name, copies = stem, 1
        while name.casefold() in taken or RESERVED.fullmatch(name):
            copies += 1
            name = f"{stem}_{copies}"
        taken.add(name.casefold())  # Windows and macOS ignore the case
        found[output] = name
    return found
