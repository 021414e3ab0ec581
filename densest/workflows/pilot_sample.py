"""The pilot sample: a first look at the output, which fixes the interval and the evaluation points, or refuses."""

import logging
from collections.abc import Callable
from functools import partial

import numpy as np

from densest.analysis import outputs as sampled
from densest.arrays import Array, Interval
from densest.config.experiment import Experiment
from densest.distributions.base import LARGEST
from densest.engine.streams import generator, plain_block, plain_outputs
from densest.errors import ConfigError, listing
from densest.estimators.problem import Problem
from densest.importance.search import Tail
from densest.importance.subspace import ActiveSubspace
from densest.importance.tails import Tails
from densest.models.sample import Sample

log = logging.getLogger("densest")

# Sizes are log2. The pilot keeps its inputs, and so is held to 2^21 numbers; the outputs alone may be more.
PILOT_NUMBERS = 21
PILOT_SIZES, OUTPUT_SIZES = (9, 14), (15, 18)
LEAST_OUTPUTS, SMALLER_PILOT = 12, 4  # a model that may be slow gets no more outputs than the run has samples
MOST_SLOW_OUTPUTS = 16  # and its pilot and its guard take only a small share of its calls
RAREST_TAIL = 1e-11  # in which a density can be had: the proofs leave out 1e-15 of each input
CONSTANT = 1e-13  # a range, as a fraction of the output's size, that is only rounding
NARROWEST = 1e-11  # interval, as a fraction of its ends, in which 4,096 points are still apart
OFFSET = 1e-10  # of the interval: beyond any root's error, and too little to change a density
CROWDED_OFFSET = 1e-6  # of the span of a point's thousand nearest outputs, where the interval dwarfs that
FEW_OUTPUTS = 30  # in the interval: with fewer, the pilot cannot judge an estimator's tails
COARSE = 0.15  # of the probability in one step between points: a density that is drawn so has under ten points to it
VISIBLE_STEP = 1e-3  # of the spread, from which an output's rounding shows in the quantiles

# The evaluation points, and the same as they are reported.
Grid = Callable[[Experiment, Interval, Array], tuple[Array, Array]]


class Constant(ConfigError):
    """The output has one value, as far as can be seen."""

    value: float


def jittered(experiment: Experiment, interval: Interval, outputs: Array) -> tuple[Array, Array]:
    """One point drawn in each equal cell, as midpoints would alias with a histogram's bins."""
    (a, b), count = interval, experiment.eval_points
    offsets = generator(experiment.seed, "evaluation points").random(count)
    x = a + (b - a) * (np.arange(count) + offsets) / count
    return x, x


def even(experiment: Experiment, interval: Interval, outputs: Array) -> tuple[Array, Array]:
    """Round numbers fall right on edges and kinks, where a root is lost. So each point moves slightly inward."""
    a, b = interval
    shown = np.linspace(a, b, experiment.eval_points)
    offset = np.minimum(OFFSET * (b - a), CROWDED_OFFSET * sampled.distance_to(outputs, shown, sampled.FAR))
    offset[sampled.poles(outputs, shown, sampled.resolution(outputs))] = 0
    return shown + np.where(shown < b, offset, -offset), shown


def problem_of(experiment: Experiment, grid: Grid) -> Problem:
    log.debug("Taking a first look at the output")
    model, seed = experiment.model, experiment.seed
    fits = PILOT_NUMBERS - len(model.inputs).bit_length()
    output_size, pilot_size = int(np.clip(fits + 2, *OUTPUT_SIZES)), int(np.clip(fits, *PILOT_SIZES))
    if model.may_be_slow:
        output_size = min(output_size, MOST_SLOW_OUTPUTS, max(experiment.log2_samples, LEAST_OUTPUTS))
        pilot_size = min(pilot_size, output_size - SMALLER_PILOT)
    outputs = plain_outputs(model, seed, "outputs", output_size)
    pilot = plain_block(model, seed, "pilot", pilot_size)
    tails = Tails(model, outputs, ActiveSubspace(model, pilot), partial(generator, seed))
    varied = _varied_outputs(tails)
    a, b = experiment.interval or sampled.central(varied)
    step = sampled.resolution(outputs) if model.movable else 0.0
    atoms = sampled.atoms(outputs, step)
    continuous = outputs[~np.isin(outputs, list(atoms))]
    tail = _tail_around(tails, a, b)
    if tail:
        pilot = Sample(model, tail.subset.normals)
    _require_an_interval(outputs, pilot.x if tail else outputs, (a, b))
    x, shown = grid(experiment, (a, b), outputs)
    return Problem(
        model=model,
        interval=(a, b),
        x=x,
        shown=shown,
        pilot=pilot,
        outputs=outputs,
        spread=sampled.spread(continuous if continuous.size > 1 and np.ptp(continuous) else varied),
        all_atoms=atoms,
        resolution=step,
        tails=tails,
        tail=tail,
    )


def _is_constant(outputs: Array) -> bool:
    return bool(np.ptp(outputs) <= CONSTANT * np.abs(outputs).max())


def _varied_outputs(tails: Tails) -> Array:
    """The pilot's outputs. If those are all alike, as for a test that seldom fails, a typical outlier joins them."""
    outputs = tails.outputs
    if _is_constant(outputs) and tails.outliers.x.size:
        outputs = np.sort(np.append(outputs, tails.outliers.x[np.argmax(tails.outliers.weights)]))
    if _is_constant(outputs):
        constant = Constant(
            f"the output is the constant {outputs[0]:.9g} in all {tails.outputs.size:,} pilot samples, and far in the "
            "inputs' tails. Check the model. For a very rare failure, give a margin such as R - S with a threshold of "
            "0, not a test such as R < S.",
            ("model",),
        )
        constant.value = float(outputs[0])
        raise constant
    size = np.abs(np.quantile(outputs, [0.025, 0.975], method="nearest")).max()
    if not (size < LARGEST and np.ptp(outputs) > 1 / LARGEST):
        raise ConfigError("the output's size is beyond 1e100, or under 1e-100. Change its units.", ("model",))
    return outputs


def _tail_around(tails: Tails, a: float, b: float) -> Tail | None:
    """The tail in which the whole interval lies, if it does and that can be found."""
    for side, near_end in ((1, a), (-1, b)):
        if np.count_nonzero(side * tails.outputs >= side * near_end) < FEW_OUTPUTS:
            tail = tails.beyond(side, side * near_end)
            if tail.found and tail.probability < RAREST_TAIL:
                raise ConfigError(
                    f"the interval lies in a tail of about {tail.probability:.0e}, and a density's conditions are "
                    f"proved only down to {RAREST_TAIL:g}. Move it, or ask for its probability with `thresholds`.",
                    ("interval",),
                )
            return tail if tail.found else None
    return None


def _require_an_interval(outputs: Array, seen: Array, interval: Interval) -> None:
    """`seen` are the outputs that should fall in it."""
    a, b = interval
    if not ((a <= seen) & (seen <= b)).any():
        raise ConfigError(
            f"the output never falls in [{a:g}, {b:g}]: {outputs.size:,} pilot values ran from {outputs[0]:.6g} to "
            f"{outputs[-1]:.6g}. Move the interval, or leave it out.",
            ("interval",),
        )
    if not b - a > NARROWEST * max(abs(a), abs(b)):
        raise ConfigError("the interval is too narrow for a float to resolve. Widen it.", ("interval",))


def warnings_about(problem: Problem) -> list[str]:
    found = list(problem.model.cautions())
    if _is_constant(problem.outputs) and not problem.tail:
        found.append(
            f"the output has an atom at {problem.outputs[0]:.9g} that holds all {problem.outputs.size:,} pilot values. "
            "The answers allow for its other values; for their density, give an `interval` that leaves the atom out."
        )
    if problem.is_discrete:
        return found
    if problem.resolution > VISIBLE_STEP * sampled.spread(problem.outputs):
        found.append(f"the output moves in steps of {problem.resolution:.3g}. The density smooths over them.")
    if problem.atoms:
        atoms = listing(f"{value:.9g} (a probability of {p:.3g})" for value, p in problem.atoms.items())
        found.append(f"the output has an atom at {atoms}. The density is that of the rest; the cdf includes it.")
    continuous = problem.outputs[~np.isin(problem.outputs, list(problem.atoms))]
    poles = problem.shown[sampled.poles(continuous, problem.shown, problem.resolution)]
    if poles.size:
        found.append(f"the density is infinite at {listing(f'{x:.9g}' for x in poles)}: disregard its value there.")
    cells = np.histogram(continuous, problem.x.size, problem.interval)[0]
    inside = cells.sum()
    if problem.tail:
        return found
    if inside < FEW_OUTPUTS:
        found.append(
            f"only {inside} of {continuous.size:,} pilot values fall in the interval, so check the band with care."
        )
    elif cells.max() > max(COARSE * inside, 4 * cells.mean()):  # few points are coarse by the user's own choice
        found.append(
            f"the evaluation points are too coarse: one step between them holds {cells.max() / inside:.0%} of the "
            "probability. The values are right, but miss the shape. Narrow the interval, or raise eval_points."
        )
    return found
