"""Reaching a tail: for a threshold, and for a density whose interval runs into one. And checking what is found."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from densest.analysis.curve import Value
from densest.analysis.guard import FALSE_ALARM
from densest.analysis.questions import Threshold, Window
from densest.engine.streams import generator
from densest.errors import ModelError
from densest.estimators.base import Trial
from densest.estimators.conditional.base import Cdf
from densest.estimators.rare.region import explore
from densest.estimators.rare.subsets import ascend
from densest.workflows.sources import Tail
from densest.workflows.study import Study

NEVER_SEEN = 3  # over the size of a plain sample that has no hit: the chance's 95 % bound
NEGLIGIBLE = 0.01  # of a chance, for that of inputs at which the model has no clear meaning
CHECK_RANDOMIZATIONS, CHECK_LOG2_N = 16, 12
ASCENT_ERRORS, ASCENT_SLACK = 6, 1.5  # an ascent's error is skewed, so it gets this factor on top of its errors


@dataclass
class Unreached:
    """A threshold with nothing to estimate: its side cannot happen, or was not found."""

    side: int
    answer: Value


def event(side: int, x: float) -> str:
    return f"X {'>' if side > 0 else '≤'} {x:.15g}"


def _level(side: int, x: float) -> float:
    """The event is side·X > this."""
    return x if side > 0 else float(np.nextafter(-x, -np.inf))


def threshold(study: Study, side: int, x: float) -> Threshold | Unreached:
    problem = study.problem
    model = problem.model
    if model.stays_within(-np.inf, x) if side > 0 else model.stays_within(np.nextafter(x, np.inf), np.inf):
        return Unreached(side, Value(0.0, 0.0))
    name = f"the tail {event(side, x)}"
    region = explore(model, side, generator(study.experiment.seed, name), level=_level(side, x))
    if region.found:
        return Threshold(Tail(problem, region, x, name), side, x)
    hits = np.count_nonzero(side * problem.outputs > _level(side, x))
    bound = (hits + NEVER_SEEN * np.sqrt(hits + 1)) / problem.outputs.size
    furthest = side * region.ascent.scores[-1]
    study.warn(
        f"no inputs with {event(side, x)} were found, and it could not be proved that there are none. Its chance is "
        f"under {bound:.2g}, which stands as its standard error: the 0 is no estimate. The search got to "
        f"X = {furthest:.9g}, at a chance of about {region.ascent.chances[-1]:.0e}."
    )
    return Unreached(side, Value(0.0, bound))


def objections(study: Study, trial: Trial, tail: Tail, window: Window) -> list[str]:
    """Two routes that share neither the answer's roots nor its search must give no other chance.

    Counting on the widest weighted points checks the roots and the weights. A fresh ascent checks the region.
    """
    curve, side, model = window.curve, window.side, study.problem.model
    k = curve.x.size // 2 if window.x.size > 1 else -1
    x, chance, se = float(curve.x[k]), float(curve.mean[k]), float(curve.se[k])
    claim = f"the chance of {event(side, x)} is estimated as {chance:.4g}"
    if max(window.undefined, model.doubt()) > NEGLIGIBLE * chance:
        study.warn(
            f"{claim}, but with a chance of {max(window.undefined, model.doubt()):.2g} the inputs are where the model "
            "is undefined, or an arc is negative. Truncate them with `lower` and `upper`."
        )
    found = []
    counting = [way for way in tail.field if not way.conditioning.hidden.size][-1]
    try:
        (values,) = trial([counting.at(np.array([x]))], [CHECK_LOG2_N], CHECK_RANDOMIZATIONS, "check")
    except ModelError:  # a function need not be defined as far out as those points go
        pass
    else:
        chances = Cdf.split(values[:, 0], 1)
        counted = (chances.above if side > 0 else chances.below)[:, 0]
        error = np.hypot(counted.std(ddof=1) / np.sqrt(counted.size), se) + chance / 2**CHECK_LOG2_N
        # Counting falls short, with too small an error, where its points seldom hit: so only an excess is sure.
        gap = counted.mean() - chance
        if abs(gap) > -stdtrit(counted.size - 1, FALSE_ALARM / 2) * error and (
            gap > 0 or error < NEGLIGIBLE * counted.mean()
        ):
            found.append(f"{claim}, but counting on other weighted points gives {counted.mean():.4g} ± {error:.2g}")
    ascent = ascend(model, side, generator(study.experiment.seed, f"check {tail.name}"), level=_level(side, x))
    if ascent.reached and ascent.chance > (chance + 3 * se) * ASCENT_SLACK * np.exp(ASCENT_ERRORS * ascent.error):
        found.append(f"{claim}, but subset simulation gives about {ascent.chance:.2g}")
    if se > NEGLIGIBLE * 10 * chance:
        study.warn(f"{claim} ± {se:.2g}, which rests on few points: the true error may be larger. Raise --log2-n.")
    return found
