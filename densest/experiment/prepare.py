"""All that comes before the randomizations: a look at the output, the refusals, and the choices made on pilots."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from densest.arrays import Array
from densest.errors import ConfigError, Refusal, listing
from densest.estimators.base import Estimator, Problem
from densest.estimators.race import race
from densest.experiment import outputs as pilot_outputs
from densest.experiment.randomization import blocks, generator
from densest.experiment.schedule import Pilots
from densest.experiment.spec import Experiment
from densest.models.base import Model, Sample
from densest.points import MonteCarlo

log = logging.getLogger("densest")


def plain_sample(model: Model, seed: int, purpose: str, log2_n: int) -> Array:
    """Independent values of X, sorted."""
    points = blocks(MonteCarlo(len(model.inputs)), generator(seed, purpose), log2_n)
    return np.sort(np.concatenate([Sample(model, u).x for u in points]))


def pose(experiment: Experiment, evenly: bool) -> Problem:
    """The evaluation points are evenly spaced, or one is drawn in each cell, as midpoints would alias with bins."""
    model, seed, count = experiment.model, experiment.seed, experiment.eval_points
    fits = 22 - len(model.inputs).bit_length()
    outputs = plain_sample(model, seed, "outputs", int(np.clip(fits + 1, 15, 18)))
    size = int(np.clip(fits, 9, 14))
    pilot = Sample(model, next(MonteCarlo(len(model.inputs)).blocks(generator(seed, "pilot"), size, 1 << size)))
    if np.ptp(outputs) <= 1e-13 * np.abs(outputs).max():
        raise ConfigError(
            f"the output is the constant {outputs[0]:.9g}, which has no density. Check the model.", ("model",)
        )
    if not (np.abs(outputs[[outputs.size // 40, -outputs.size // 40]]).max() < 1e100 and np.ptp(outputs) > 1e-100):
        raise ConfigError("the output's size is beyond 1e100, or under 1e-100. Change its units.", ("model",))
    a, b = experiment.interval or pilot_outputs.central(outputs)
    inside = outputs[(a <= outputs) & (outputs <= b)]
    if not inside.size:
        raise ConfigError(
            f"the output never falls in [{a:g}, {b:g}]: {outputs.size:,} pilot values ran from {outputs[0]:.6g} to "
            f"{outputs[-1]:.6g}. Move the interval, or leave it out.",
            ("interval",),
        )
    step = pilot_outputs.resolution(outputs)
    atoms = {value: chance for value, chance in pilot_outputs.atoms(outputs, step).items() if a <= value <= b}
    if sum(atoms.values()) > 0.99 * inside.size / outputs.size:
        raise ConfigError(
            f"in [{a:g}, {b:g}] the output has only atoms ({listing(f'{v:.9g}' for v in atoms)}), and so no density. "
            "Check the model, or give an interval where it varies continuously.",
            ("interval",),
        )
    if not b - a > 1e-11 * max(abs(a), abs(b)):
        raise ConfigError("the interval is too narrow for a float to resolve. Widen it.", ("interval",))
    if not evenly:
        x = a + (b - a) * (np.arange(count) + generator(seed, "evaluation points").random(count)) / count
        return Problem(model, (a, b), x, x, pilot, outputs, atoms, step)
    # Round numbers fall right on edges and kinks, where a root is lost. A hair inward, the limit is found instead.
    shown = np.linspace(a, b, count)
    crowding = pilot_outputs.distance_to(outputs, shown, pilot_outputs.FAR)
    hair = np.minimum(1e-10 * (b - a), 1e-6 * crowding)
    inward = np.where(shown < b, hair, -hair) * ~pilot_outputs.poles(outputs, shown, step)
    return Problem(model, (a, b), shown + inward, shown, pilot, outputs, atoms, step)


def problem_warnings(problem: Problem) -> list[str]:
    found = list(problem.model.cautions())
    if problem.resolution > 1e-3 * pilot_outputs.spread(problem.outputs):
        found.append(f"the output moves in steps of {problem.resolution:.3g}. The density smooths over them.")
    if problem.atoms:
        atoms = listing(f"{value:.9g} (a chance of {chance:.3g})" for value, chance in problem.atoms.items())
        found.append(f"the output has an atom at {atoms}. The density is that of the rest; the cdf includes it.")
    outputs = problem.outputs[~np.isin(problem.outputs, list(problem.atoms))]
    if (poles := problem.shown[pilot_outputs.poles(outputs, problem.shown, problem.resolution)]).size:
        found.append(f"the density is infinite at {listing(f'{x:.9g}' for x in poles)}: disregard its value there.")
    cells = np.histogram(outputs, problem.x.size, problem.interval)[0]
    if cells.sum() < 30:
        found.append(
            f"only {cells.sum()} of {outputs.size:,} pilot values fall in the interval, so check the band with care."
        )
    elif cells.max() > max(0.15, 4 / cells.size) * cells.sum():
        found.append(
            f"the evaluation points are too coarse: one step between them holds {cells.max() / cells.sum():.0%} of the "
            "chance. The values are right, but miss the shape. Narrow the interval, or raise eval_points."
        )
    return found


def candidates(experiment: Experiment, problem: Problem) -> dict[str, list[Estimator]]:
    """For each label, the estimators that it may stand for."""
    found = {}
    for k, request in enumerate(experiment.requests):
        try:
            found[request.label] = request.method.candidates(problem, request.options)
        except Refusal as refusal:
            raise Refusal(f"{request.label} does not apply: {refusal}", ("estimators", k)) from None
    return found


@dataclass
class Choice:
    """The estimator that a label stands for with one point set."""

    label: str
    points: str
    estimator: Estimator
    ranking: list[dict[str, Any]]

    @property
    def title(self) -> str:
        return f"{self.label} with {self.points}"

    def record(self) -> dict[str, Any]:
        estimator = self.estimator
        found = {"estimator": self.label, "points": self.points, "description": estimator.name}
        return found | {"unbiased": estimator.unbiased, **estimator.choice, "pilot": self.ranking}

    def warnings(self) -> list[str]:
        return [f"{self.title} {caveat}." for caveat in self.estimator.caveats]


def choose(
    problem: Problem, label: str, field: Sequence[Estimator], points: str, pilots: Pilots, levels: range
) -> Choice:
    if len(field) == 1:
        return Choice(label, points, field[0].tuned(pilots, levels), [])
    ranking = race(problem, field, pilots, levels[-1])
    choice = Choice(label, points, ranking[0].estimator.tuned(pilots, levels), [entry.record() for entry in ranking])
    log.info(f"{choice.title}: {choice.estimator.name}, {why(choice.ranking)}.")
    return choice


def why(ranking: Sequence[dict[str, Any]]) -> str:
    if len(ranking) == 1:
        return "the only candidate with a sound band"
    first, second = (entry["predicted_neg_log2_mise"] for entry in ranking[:2])
    cheaper = ", at a higher cost" if second > first else ""
    return (
        f"the best of {len(ranking)} on a pilot (predicted −log2 MISE {first:.1f}; "
        f"next, {second:.1f} for {ranking[1]['estimator']}{cheaper})"
    )
