"""The keys of a config. The same classes validate it and give its JSON Schema."""

import re
import sys
from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WithJsonSchema,
)
from pydantic.json_schema import SkipJsonSchema

from densest import limits
from densest.config import section, values
from densest.config.families import dist_schema, input_schema
from densest.config.section import Misplaced, Section
from densest.config.values import (
    Bound,
    Data,
    Flag,
    Label,
    Name,
    Names,
    Number,
    Numbers,
    Parameter,
    Probabilities,
    Probability,
    Share,
    Shares,
    Text,
    Values,
)
from densest.distributions import scipy_object
from densest.errors import ConfigError
from densest.estimators import METHODS
from densest.estimators.function import PYTHON
from densest.points import POINT_SETS, sobol

# The keys that each type of model takes, besides COMMON_KEYS.
COMMON_KEYS = ("type", "inputs", "constants", "correlation", "correlation_type", "dist", "spread")
MODEL_KEYS = {
    "shortest_path": ("source", "sink"),
    "longest_path": ("source", "sink", "summaries"),
    "max_flow": ("source", "sink"),
    "formula": ("expression", "outputs", "definitions"),
    "sum": (),
    "workbook": ("outputs",),
    "python": ("function", "outputs", "increasing", "decreasing", "parallel", "arguments", "trace", "failures"),
}

if TYPE_CHECKING:  # mypy cannot follow types that functions make
    ModelType = str
    MethodName = str
    PointsType = str
    Scramble = str
    Order = int
    Auto = str
    CorrelationType = str
    Arguments = str
    Failures = str
    Calls = int
    Log2N = int
    Replications = int
    EvalPoints = int
    Seed = int
    Ends = list[Any]
    Limits = list[Any]
    Pair = list[Any]
    Factors = list[Any]
else:
    ModelType = values.keyword("model type", MODEL_KEYS)
    MethodName = values.keyword("method", [*METHODS, PYTHON])
    PointsType = values.keyword("point set", POINT_SETS)
    Scramble = values.keyword("scramble", sobol.SCRAMBLES)
    Order = values.whole(1, sobol.MOST_ORDER)
    CorrelationType = values.keyword("correlation type", ["normal", "spearman"])
    Auto = values.keyword("direction", ["auto"])
    Arguments = values.keyword("kind of arguments", ["keywords", "matrix"])
    Failures = values.keyword("treatment of failures", ["stop", "skip"])
    Calls = values.whole(1, limits.CALLS)
    Log2N = values.whole(1, limits.LOG2_N, " It is the exponent: 20 means 2^20 points.")
    Replications = values.whole(2, limits.REPLICATIONS)
    EvalPoints = values.whole(2, limits.EVAL_POINTS)
    Seed = values.whole(0, 2**128 - 1)
    Ends = values.row("[from, to]", values.name, values.name)
    Limits = values.row("[a, b]", values.number, values.number)
    Factors = values.row("[low, high]", values.number, values.number)
    Pair = values.row("[input, input, correlation]", values.name, values.name, values.number)


def _count(value: Any) -> Any:
    """A number or an expression is short for a constant."""
    return {"dist": "constant", "value": value} if isinstance(value, str | Real) else value


def _object(value: Any) -> Any:
    if not isinstance(value, scipy_object.Frozen):
        raise ValueError("this key is densest's own. Give a SciPy distribution as `dist`.")
    return value


class Input(Section):
    """A distribution with its parameters, and in a network the input's place."""

    model_config = ConfigDict(extra="allow", json_schema_extra=input_schema)
    __pydantic_extra__: dict[str, Parameter]

    dist: Text | None = None
    """A family, or scipy.NAME for any SciPy distribution. By default the model's, or a pert."""
    arc: Ends | None = None
    """[from, to], in a network."""
    after: Names | None = None
    """The task's predecessors, in a project plan: `A`, or with a kind of link and a lag, `A SS+2`."""
    lower: Bound = None
    """Truncates the distribution from below."""
    upper: Bound = None
    """Truncates the distribution from above."""
    chance: Share | None = None
    """Makes it a risk event, which is drawn with this probability and is 0 otherwise."""
    p: Share | None = None
    """The probability of a success, for bernoulli and binomial."""
    values: Values | None = None
    """Those of a discrete distribution, or the points of a cumulative one."""
    probabilities: Shares | None = None
    """Their probabilities, which are equal by default; or for a cumulative, the cdf at each."""
    size: Parameter | None = None
    """Makes it a vector of so many independent copies, Z[1], Z[2], ..."""
    count: Annotated["Input | None", BeforeValidator(_count)] = None
    """Makes it the sum of so many independent draws: a distribution of whole numbers, a number or an expression."""
    data: Data | None = None
    """FILE.csv#COLUMN, or a list. A discrete resamples them, and another family is fitted to them."""
    duration: Number | None = None
    """A single estimate, to which the model's `spread` gives a range."""
    cost: Number | None = None
    """The same."""
    scipy_object: SkipJsonSchema[Annotated[Any, BeforeValidator(_object)]] = Field(None, exclude=True)

    @classmethod
    def _as_keys(cls, data: Any) -> Any:
        """A SciPy distribution may stand for a whole input, or for its `dist`."""
        if scipy_object.is_from_scipy(data):
            return scipy_object.keys(data)
        if not (isinstance(data, Mapping) and scipy_object.is_from_scipy(data.get("dist"))):
            return data
        for key in data.keys() - {"dist", "arc", "after", "lower", "upper", "chance", "size", "count"}:
            raise Misplaced(key, "a SciPy object has its parameters already. Remove this.")
        return {**data, **scipy_object.keys(data["dist"])}

    @property
    def has_an_object(self) -> bool:
        """Whether its keys fail to say all, so that a run cannot be resumed."""
        return self.scipy_object is not None or bool(self.count and self.count.has_an_object)


class Summary(Section):
    """Some tasks of a plan, which links may refer to as one."""

    tasks: Names
    """Its tasks, and summaries inside it."""
    after: Names = []
    """What all of them wait for."""


def _inputs(data: Any) -> Any:
    if not isinstance(data, Mapping) or not 0 < len(data) <= limits.INPUTS:
        raise ValueError(
            f"expected from 1 to the limit of {limits.INPUTS:,} inputs, as `name: {{dist: ...}}`, or a table's path."
        )
    values.names(list(data))
    return data


def _function(value: Any) -> Any:
    return value if callable(value) else values.text(value)


Function = Annotated[Any, BeforeValidator(_function), WithJsonSchema({"type": "string"})]


def _model_schema(schema: dict[str, Any]) -> None:
    """`columns` is used up when the table is read, as the table's path is, so a validated model has no such field."""
    dist_schema(schema)
    schema["properties"]["columns"] = {
        "description": "What the columns of a table are, as `heading: role`. The role `note` has a column ignored.",
        "type": "object",
        "additionalProperties": {"type": "string"},
    }


class Model(Section):
    model_config = ConfigDict(json_schema_extra=_model_schema)

    type: ModelType
    """What the output is."""
    inputs: Annotated[dict[Name, Input], BeforeValidator(_inputs, json_schema_input_type=dict[str, Input] | str)]
    """The inputs by name, in the order in which they take the points' coordinates; or the path of a file of them."""
    dist: Text | None = None
    """The family of the inputs that name none."""
    spread: Factors | None = None
    """[low, high]: an input with only a duration or a cost d becomes the three points low·d, d and high·d."""
    summaries: dict[Name, Summary] = {}
    """A plan's groups of tasks."""
    correlation: list[Pair] = []
    """Triples [input, input, correlation] of a Gaussian copula."""
    correlation_type: CorrelationType = "normal"
    """Whether those are the correlations of the normal scores, or Spearman's of the ranks."""
    source: Name | None = None
    """The node where a network's routes start."""
    sink: Name | None = None
    """The node where they end."""
    expression: Text | None = None
    """A formula of the inputs and the constants."""
    constants: dict[Name, Number] = {}
    """Named numbers, for the formula and for the inputs' parameters."""
    definitions: dict[Name, Annotated[Text, WithJsonSchema({"type": ["string", "number"]})]] = {}
    """Named steps of the formula. Each may use the inputs, the constants and the steps above it."""
    function: Function = None
    """FILE.py:NAME, called with one array per input. This runs the file's code."""
    arguments: Arguments | None = None
    """`matrix` calls it with one array (samples, inputs): the default if its one parameter is no input's name."""
    trace: Flag = True
    """Turn the function into a graph, if that can be done. If false, it is a black box."""
    outputs: Annotated[
        Any, BeforeValidator(section.outputs, json_schema_input_type=Names | dict[str, str | float])
    ] = []
    """In place of `expression`, a formula for each name. Or the names of a function's outputs, or a workbook's."""
    failures: Failures = "stop"
    """`skip` counts a call that raises or gives NaN, and the answers are those given success."""
    parallel: Flag = False
    """The function is safe to run in several processes at once."""
    increasing: Annotated[Names, section.by_output(Names)] = []
    """Inputs in which the function is strictly increasing."""
    decreasing: Annotated[Names, section.by_output(Names)] = []
    """Inputs in which it is strictly decreasing."""


class Estimator(Section):
    SHORT = "method"

    method: MethodName
    """How to estimate the density."""
    label: Label | None = None
    """Its name in tables and figures."""
    hide: Names | None = None
    """The inputs that a CDE integrates out, or that smooth a likelihood ratio."""
    direction: Auto | None = None
    """The CDE hides a direction that moves many inputs."""
    inputs: Names | None = None
    """The inputs that GLR or GLR-U may move."""
    center: Flag | None = None
    """Center a likelihood ratio, to cut its variance."""
    function: Function = None
    """FILE.py:NAME, where NAME(x, y) returns an array (samples, x). This runs the file's code."""
    unbiased: Flag | None = None
    """Whether that function is unbiased, as it is taken to be. If it is not, the bias guard leaves it alone."""


class Points(Section):
    SHORT = "type"

    type: PointsType
    """The kind of point set."""
    label: Label | None = None
    """Its name in tables and figures."""
    directions: Text | None = None
    """Sobol' direction numbers: joe-kuo, lemieux, or the path of a file in Joe and Kuo's format."""
    scramble: Scramble | None = None
    """Of a Sobol' net: linear, as in the paper, or Owen's nested one."""
    order: Order | None = None
    """Interlace a Sobol' net to this order."""
    baker: Flag | None = None
    """Apply the baker's transform to a lattice."""
    vector: Text | None = None
    """The path of a file with a lattice's generating vector."""
    function: Function = None
    """FILE.py:NAME, where NAME(n, d, rng) returns an array (n, d). This runs the file's code."""


class Levels(Section):
    min: Log2N | None = None
    max: Log2N | None = None


def _levels(value: Any) -> Any:
    if isinstance(value, str):
        value = re.split(r"\s*(?::|\.\.|-|–|to)\s*", value.strip()) if value.strip()[:1].isdigit() else value
    if isinstance(value, Mapping):
        return value
    if len(ends := values.listed(value)) not in (1, 2):
        raise ValueError("expected one number, or {min: ..., max: ...}.")
    return {"min": ends[0], "max": ends[-1]}


class Figures(Section):
    neg_log2_mise: Number | None = None
    beta: Number | None = None


def _several(item: Any, word: Any) -> Any:
    def convert(value: Any) -> list[Any]:
        if not 0 < len(items := values.listed(value)) <= limits.ESTIMATORS:
            raise ValueError(f"expected from 1 to the limit of {limits.ESTIMATORS} entries; got {len(items)}.")
        return items

    return BeforeValidator(convert, json_schema_input_type=list[item | word] | item | word)


class Spec(Section):
    """A densest config."""

    model_config = ConfigDict(title="densest config", json_schema_extra={"patternProperties": {"^x-": {}}})

    model: Model
    """The inputs, and how the output follows from them."""
    title: Label | None = None
    """For tables and figures. By default, the file's name."""
    unit: Annotated[Label | None, section.by_output(Label)] = None
    """The output's, for tables and figures. By default, that of a table or a workbook's cell."""
    interval: Annotated[Limits | None, section.by_output(Limits)] = None
    """[a, b], where the density is estimated. By default the central 95 %."""
    quantiles: Annotated[Probabilities, section.by_output(Probabilities)] = [0.05, 0.1, 0.5, 0.8, 0.9, 0.95]
    """The probabilities whose quantiles `densest estimate` gives."""
    thresholds: Annotated[Numbers, section.by_output(Numbers)] = []
    """The values x at which it gives P(X ≤ x) and P(X > x)."""
    shortfalls: Annotated[Probabilities, section.by_output(Probabilities)] = []
    """The probabilities p at which it gives the expected shortfall: the mean of X beyond its quantile at p."""
    coverage: Probability = 0.95
    """That of its symmetric and its shortest interval."""
    estimators: Annotated[list[Estimator] | None, _several(Estimator, MethodName)] = None
    """By default, auto."""
    points: Annotated[list[Points] | None, _several(Points, PointsType)] = None
    """By default sobol, with mc beside it for `densest run`."""
    log2_n: Annotated[Levels, BeforeValidator(_levels, json_schema_input_type=Levels | Log2N)] = Levels()
    """Each randomization has 2^log2_n points. `densest estimate` takes the largest."""
    replications: Replications = 32
    """The number of independent randomizations."""
    calls: Calls | None = None
    """Evaluate a Python function at no more than so many points in all, and answer through a surrogate."""
    eval_points: EvalPoints = 128
    """The number of points at which the density is estimated."""
    seed: Seed = 1
    """Determines every random number."""
    published: dict[Label, dict[Label, Figures]] = {}
    """Figures for `densest table --compare`, by estimator and point set."""
    show_mc_rate: Flag = True
    """Whether tables have a column for Monte Carlo's theoretical rate."""


def model_type(model: Mapping[str, Any]) -> str:
    """Of a model's keys that are not validated yet; '' if it has none that is known."""
    word = re.sub(values.JOINERS, "", str(model.get("type")).strip().casefold())
    return next((name for name in MODEL_KEYS if name.replace("_", "") == word), "")


def validate(data: Any, from_a_table: bool = False) -> Spec:
    if isinstance(data, Mapping):  # keys that start with x- are a place for anchors
        data = {key: value for key, value in data.items() if not str(key).startswith("x-")}
    try:
        return Spec.model_validate(data, context={"from_a_table": from_a_table})
    except ValidationError as errors:
        error = errors.errors(include_url=False)[0]
    at = tuple(part for part in error["loc"] if part != "[key]")
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, Misplaced):
        raise ConfigError(str(cause), (*at, cause.key))
    if error["type"] == "missing":
        raise ConfigError(f"the key `{at[-1]}` is missing. Add it.", at[:-1])
    expected = {"list_type": "a list", "dict_type": "a mapping"}.get(error["type"])
    raise ConfigError(
        f"expected {expected}; got {values.shown(error['input'])}." if expected else str(cause or error["msg"]), at
    )


def json_schema() -> dict[str, Any]:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **Spec.model_json_schema()}
    parts = schema["$defs"] | {Spec.__name__: schema}
    for name, key, text in section.descriptions(sys.modules[__name__]):
        parts[name]["properties"][key] = parts[name]["properties"][key] | {"description": text}
    return schema
