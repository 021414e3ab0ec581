"""Two searches for the inputs that put X far in a tail. A side of 1 is the upper tail, and −1 the lower."""

from dataclasses import dataclass

import numpy as np

from densest.arrays import Array
from densest.errors import ModelError
from densest.models.base import Model
from densest.models.sample import Sample

KEPT = 10  # one point in this many seeds the next level, each a chain of that length (Au and Beck's choice)
MOST_LEVELS = 32  # so the search ends at a chance of about 1e-32
CHAIN_NUMBERS = 2**16  # coordinates × chains
FEWEST_CHAINS, MOST_CHAINS = 256, 1024
FIRST_STEP, ACCEPTED = 0.6, 0.4  # a chain's step, which adapts until this share of its moves is accepted
CORRELATION = 5  # by which a level's variance exceeds that of independent points

WIDTHS = (1.5, 2.0, 3.0, 4.0)  # of the scattered points, up to where every input is often 8 sd out
SCATTERED_CHAINS = 256
COOLING_STEPS = 150  # each takes about 2 % off a point's distance from where it belongs


@dataclass
class Ascent:
    """What subset simulation finds."""

    normals: Array  # (coordinate, point): the last points, all in the event if it was `reached`
    reached: bool
    scores: Array  # rising values of side·X,
    chances: Array  # and the chance of lying beyond each
    chance: float  # of the event, or of the furthest level if it was not reached
    error: float  # the standard error of its logarithm


def scores(model: Model, side: int, normals: Array) -> Array:
    """side·X. Where the model is undefined, a point is in no tail."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(side * model.compute(Sample(model, normals).y), nan=-np.inf, posinf=np.inf, neginf=-np.inf)


def _moved(
    model: Model, side: int, level: float, normals: Array, step: Array | float, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """One move of each chain: a step that keeps the normal law, taken only if it stays beyond the level."""
    proposed = np.sqrt(1 - step**2) * normals + step * rng.standard_normal(normals.shape)
    found = scores(model, side, proposed)
    accepted = found > level
    return np.where(accepted, proposed, normals), found, accepted


def ascend(model: Model, side: int, rng: np.random.Generator, *, level: float = np.inf, chance: float = 0.0) -> Ascent:
    """Climb through nested events to side·X > level, or to the level that has this chance: whichever comes first."""
    chains = int(np.clip(CHAIN_NUMBERS // model.inputs.dimension, FEWEST_CHAINS, MOST_CHAINS))
    normals = rng.standard_normal((model.inputs.dimension, KEPT * chains))
    found = scores(model, side, normals)
    beyond, step, variance = 1.0, FIRST_STEP, 0.0
    ladder, ladder_chances = [], []
    reached = False
    for _ in range(MOST_LEVELS):
        ranked = np.sort(found)[::-1]
        places = np.unique(np.geomspace(chains // KEPT if reached else chains, ranked.size, 8).astype(int))[::-1] - 1
        ladder += ranked[places].tolist()
        ladder_chances += (beyond * (places + 1) / ranked.size).tolist()
        if reached:
            break
        wanted = min(int(chance / beyond * ranked.size), ranked.size - 1)
        rung = min(level, ranked[max(chains, wanted)])
        if rung == ranked[0]:  # X has a ceiling, with an atom at it
            rung, wanted = np.nextafter(rung, -np.inf), ranked.size if chance else 0
        reached = rung >= level or wanted >= chains
        seeds = np.flatnonzero(found > rung)
        if not seeds.size or (seeds.size == ranked.size and not reached):
            reached = False
            break
        share = seeds.size / ranked.size
        beyond *= share
        variance += CORRELATION * (1 - share) / seeds.size
        picked = np.resize(rng.permutation(seeds), chains)
        states, values = [normals[:, picked]], [found[picked]]
        for _ in range(KEPT):
            state, proposed, accepted = _moved(model, side, rung, states[-1], step, rng)
            states.append(state)
            values.append(np.where(accepted, proposed, values[-1]))
            step = min(step * np.exp(accepted.mean() - ACCEPTED), 1.0)
        normals, found = np.hstack(states[1:]), np.concatenate(values[1:])
    finite = np.isfinite(ladder)
    return Ascent(
        normals=normals,
        reached=reached,
        scores=np.maximum.accumulate(np.array(ladder)[finite]),
        chances=np.minimum.accumulate(np.array(ladder_chances)[finite]),
        chance=beyond,
        error=float(np.sqrt(variance)),
    )


def scatter(model: Model, side: int, level: float, reach: float, rng: np.random.Generator) -> Array:
    """Points (coordinate, point) beyond the level, found without following X.

    An ascent misses a part of the event that X gives no hint of until it is near. Points that are scattered widely
    fall in it all the same, and then their chains drift to its likeliest place.
    """
    dimension = model.inputs.dimension
    tries = KEPT * int(np.clip(CHAIN_NUMBERS // dimension, FEWEST_CHAINS, MOST_CHAINS))
    hits = []
    for width in WIDTHS:
        normals = np.clip(width * rng.standard_normal((dimension, tries)), -reach, reach)
        try:
            inside = normals[:, scores(model, side, normals) > level]
        except ModelError:  # a function may well raise so far out
            break
        hits.append(inside[:, : SCATTERED_CHAINS // len(WIDTHS) * 2])
    return cooled(model, side, level, np.hstack([np.empty((dimension, 0)), *hits]), rng)


def cooled(model: Model, side: int, level: float, normals: Array, rng: np.random.Generator) -> Array:
    """Where chains from these points end: each spread as the inputs are, within its own part of the event."""
    steps = np.full(normals.shape[1], FIRST_STEP)
    for _ in range(COOLING_STEPS if normals.size else 0):
        normals, _, accepted = _moved(model, side, level, normals, steps, rng)
        steps = np.minimum(steps * np.exp((accepted - ACCEPTED) / 2), 1.0)
    return normals
