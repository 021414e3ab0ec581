"""A first look at the output, which fixes the interval and the evaluation points, or refuses the model."""

from collections.abc import Callable

import numpy as np

from densest.analysis import outputs as sampled
from densest.arrays import Array, Interval
from densest.config.experiment import Experiment
from densest.distributions.base import LARGEST
from densest.engine.streams import generator, plain_block, plain_outputs
from densest.errors import ConfigError, listing
from densest.estimators.problem import Problem

# Sizes are log2. The pilot keeps its inputs, and so is held to 2^22 numbers; the outputs alone may be more.
PILOT_NUMBERS = 22
PILOT_SIZES, OUTPUT_SIZES = (9, 14), (15, 18)
CONSTANT = 1e-13  # a range, as a fraction of the output's size, that is only rounding
NARROWEST = 1e-11  # interval, as a fraction of its ends, in which 4,096 points are still apart
ONLY_ATOMS = 0.99  # of the chance in the interval
HAIR = 1e-10  # of the interval: beyond any root's error, and too little to change a density
CROWDED_HAIR = 1e-6  # of the span of a point's thousand nearest outputs, where the interval dwarfs that
FEW_OUTPUTS = 30  # in the interval: with fewer, the pilot cannot judge an estimator's tails
COARSE = 0.15  # of the chance in one step between points: a density that is drawn so has under ten points to it
VISIBLE_STEP = 1e-3  # of the spread, from which an output's rounding shows in the quantiles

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
    model, seed = experiment.model, experiment.seed
    fits = PILOT_NUMBERS - len(model.inputs).bit_length()
    outputs = plain_outputs(model, seed, "outputs", int(np.clip(fits + 1, *OUTPUT_SIZES)))
    pilot = plain_block(model, seed, "pilot", int(np.clip(fits, *PILOT_SIZES)))
    _require_a_spread(outputs)
    a, b = experiment.interval or sampled.central(outputs)
    step = sampled.resolution(outputs)
    atoms = {value: chance for value, chance in sampled.atoms(outputs, step).items() if a <= value <= b}
    _require_a_density(outputs, atoms, a, b)
    x, shown = grid(experiment, (a, b), outputs)
    return Problem(
        model=model, interval=(a, b), x=x, shown=shown, pilot=pilot, outputs=outputs, atoms=atoms, resolution=step
    )


def _require_a_spread(outputs: Array) -> None:
    if np.ptp(outputs) <= CONSTANT * np.abs(outputs).max():
        raise ConfigError(
            f"the output is the constant {outputs[0]:.9g}, which has no density. Check the model.", ("model",)
        )
    size = np.abs(np.quantile(outputs, [0.025, 0.975], method="nearest")).max()
    if not (size < LARGEST and np.ptp(outputs) > 1 / LARGEST):
        raise ConfigError("the output's size is beyond 1e100, or under 1e-100. Change its units.", ("model",))


def _require_a_density(outputs: Array, atoms: dict[float, float], a: float, b: float) -> None:
    inside = np.mean((a <= outputs) & (outputs <= b))
    if not inside:
        raise ConfigError(
            f"the output never falls in [{a:g}, {b:g}]: {outputs.size:,} pilot values ran from {outputs[0]:.6g} to "
            f"{outputs[-1]:.6g}. Move the interval, or leave it out.",
            ("interval",),
        )
    if sum(atoms.values()) > ONLY_ATOMS * inside:
        raise ConfigError(
            f"in [{a:g}, {b:g}] the output has only atoms ({listing(f'{v:.9g}' for v in atoms)}), and so no density. "
            "Check the model, or give an interval where it varies continuously.",
            ("interval",),
        )
    if not b - a > NARROWEST * max(abs(a), abs(b)):
        raise ConfigError("the interval is too narrow for a float to resolve. Widen it.", ("interval",))


def warnings_about(problem: Problem) -> list[str]:
    found = list(problem.model.cautions())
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
