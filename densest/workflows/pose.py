"""A first look at the output, which fixes the interval and the evaluation points, or refuses the model."""

import logging
from collections.abc import Callable

import numpy as np

from densest.analysis import outputs as sampled
from densest.arrays import Array, Interval
from densest.config.experiment import Experiment
from densest.distributions.base import LARGEST
from densest.engine.streams import generator, plain_block, plain_outputs
from densest.errors import ConfigError, listing
from densest.estimators.problem import Problem
from densest.estimators.rare.region import Region, explore
from densest.models.base import Model
from densest.models.sample import Sample

log = logging.getLogger("densest")

# Sizes are log2. The pilot keeps its inputs, and so is held to 2^22 numbers; the outputs alone may be more.
PILOT_NUMBERS = 22
PILOT_SIZES, OUTPUT_SIZES = (9, 14), (15, 18)
LEAST_OUTPUTS, SMALLER_PILOT = 12, 4  # a model that may be slow gets no more outputs than the run has samples
LEAST_CHANCE = 1e-11  # of a tail that a density can be had in: the proofs leave out 1e-15 of each input
CONSTANT = 1e-13  # a range, as a fraction of the output's size, that is only rounding
NARROWEST = 1e-11  # interval, as a fraction of its ends, in which 4,096 points are still apart
ONLY_ATOMS = 0.99  # of the chance in the interval
HAIR = 1e-10  # of the interval: beyond any root's error, and too little to change a density
CROWDED_HAIR = 1e-6  # of the span of a point's thousand nearest outputs, where the interval dwarfs that
FEW_OUTPUTS = 30  # in the interval: with fewer, the pilot cannot judge an estimator's tails
COARSE = 0.15  # of the chance in one step between points: a density that is drawn so has under ten points to it
VISIBLE_STEP = 1e-3  # of the spread, from which an output's rounding shows in the quantiles
MARGIN = "For the chance of a failure, give a margin such as R - S, not a test such as R < S, with a threshold of 0."

# The evaluation points, and the same as they are reported.
Grid = Callable[[Experiment, Interval, Array], tuple[Array, Array]]


def jittered(experiment: Experiment, interval: Interval, outputs: Array) -> tuple[Array, Array]:
    """One point drawn in each equal cell, as midpoints would alias with a histogram's bins."""
    (a, b), count = interval, experiment.eval_points
    offsets = generator(experiment.seed, "evaluation points").random(count)
    x = a + (b - a) * (np.arange(count) + offsets) / count
    return x, x


def even(experiment: Experiment, interval: Interval, outputs: Array) -> tuple[Array, Array]:
    """Round numbers fall right on edges and kinks, where a root is lost. A hair inward, the limit is found instead."""
    a, b = interval
    shown = np.linspace(a, b, experiment.eval_points)
    hair = np.minimum(HAIR * (b - a), CROWDED_HAIR * sampled.distance_to(outputs, shown, sampled.FAR))
    hair[sampled.poles(outputs, shown, sampled.resolution(outputs))] = 0
    return shown + np.where(shown < b, hair, -hair), shown


def pose(experiment: Experiment, grid: Grid) -> Problem:
    log.debug("Taking a first look at the output")
    model, seed = experiment.model, experiment.seed
    fits = PILOT_NUMBERS - len(model.inputs).bit_length()
    output_size, pilot_size = int(np.clip(fits + 1, *OUTPUT_SIZES)), int(np.clip(fits, *PILOT_SIZES))
    if model.may_be_slow:
        output_size = min(output_size, max(experiment.log2_samples, LEAST_OUTPUTS))
        pilot_size = min(pilot_size, output_size - SMALLER_PILOT)
    outputs = plain_outputs(model, seed, "outputs", output_size)
    pilot = plain_block(model, seed, "pilot", pilot_size)
    _require_a_spread(outputs)
    a, b = experiment.interval or sampled.central(outputs)
    step = sampled.resolution(outputs) if model.movable else 0.0
    atoms = sampled.atoms(outputs, step)
    continuous = outputs[~np.isin(outputs, list(atoms))]
    tail = _tail_around(experiment, outputs, a, b)
    if tail:
        pilot = Sample(model, tail.points)
    _require_a_density(model, outputs, pilot.x if tail else outputs, atoms, (a, b))
    x, shown = grid(experiment, (a, b), outputs)
    return Problem(
        model=model,
        interval=(a, b),
        x=x,
        shown=shown,
        pilot=pilot,
        outputs=outputs,
        spread=sampled.spread(continuous if continuous.size > 1 and np.ptp(continuous) else outputs),
        all_atoms=atoms,
        resolution=step,
        tail=tail,
    )


def _tail_around(experiment: Experiment, outputs: Array, a: float, b: float) -> Region | None:
    """The tail in which the whole interval lies, if it does and that can be found."""
    for side, near_end in ((1, a), (-1, b)):
        if np.count_nonzero(side * outputs >= side * near_end) < FEW_OUTPUTS:
            region = explore(experiment.model, side, generator(experiment.seed, "interval"), level=side * near_end)
            if region.found and region.ascent.chance < LEAST_CHANCE:
                raise ConfigError(
                    f"the interval lies in a tail of about {region.ascent.chance:.0e}, and a density's conditions are "
                    f"proved only down to {LEAST_CHANCE:g}. Move it, or ask for its chance with `thresholds`.",
                    ("interval",),
                )
            return region if region.found else None
    return None


def _require_a_spread(outputs: Array) -> None:
    if np.ptp(outputs) <= CONSTANT * np.abs(outputs).max():
        raise ConfigError(
            f"the output is the constant {outputs[0]:.9g} in all {outputs.size:,} pilot samples, and so shows no "
            f"density. Check the model. {MARGIN}",
            ("model",),
        )
    size = np.abs(np.quantile(outputs, [0.025, 0.975], method="nearest")).max()
    if not (size < LARGEST and np.ptp(outputs) > 1 / LARGEST):
        raise ConfigError("the output's size is beyond 1e100, or under 1e-100. Change its units.", ("model",))


def _require_a_density(
    model: Model, outputs: Array, seen: Array, atoms: dict[float, float], interval: Interval
) -> None:
    """`seen` are the outputs that should fall in the interval."""
    a, b = interval
    inside = np.mean((a <= seen) & (seen <= b))
    if not inside:
        raise ConfigError(
            f"the output never falls in [{a:g}, {b:g}]: {outputs.size:,} pilot values ran from {outputs[0]:.6g} to "
            f"{outputs[-1]:.6g}. Move the interval, or leave it out.",
            ("interval",),
        )
    atoms = {value: chance for value, chance in atoms.items() if a <= value <= b}
    if sum(atoms.values()) > ONLY_ATOMS * inside and model.inputs.atomic.isdisjoint(model.random):  # else it is meant
        raise ConfigError(
            f"in [{a:g}, {b:g}] the output has only atoms ({listing(f'{v:.9g}' for v in atoms)}), and so no density. "
            f"Check the model, or give an interval where it varies continuously. {MARGIN}",
            ("interval",),
        )
    if not b - a > NARROWEST * max(abs(a), abs(b)):
        raise ConfigError("the interval is too narrow for a float to resolve. Widen it.", ("interval",))


def warnings_about(problem: Problem) -> list[str]:
    found = list(problem.model.cautions())
    if problem.is_discrete:
        return found
    if problem.resolution > VISIBLE_STEP * sampled.spread(problem.outputs):
        found.append(f"the output moves in steps of {problem.resolution:.3g}. The density smooths over them.")
    if problem.atoms:
        atoms = listing(f"{value:.9g} (a chance of {chance:.3g})" for value, chance in problem.atoms.items())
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
            "chance. The values are right, but miss the shape. Narrow the interval, or raise eval_points."
        )
    return found
