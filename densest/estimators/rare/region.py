"""The region of the inputs' normals in which X lies beyond a level, as a few parts that weighted points can cover."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from densest.arrays import Array
from densest.distributions.base import LARGEST_SCORE, Z_TAIL
from densest.errors import Refusal
from densest.estimators.rare.subsets import KEPT, Ascent, ascend, cooled, scatter, scores
from densest.estimators.survey import Survey, leading
from densest.models.base import Model
from densest.models.sample import Sample
from densest.points.proposal import Proposal

MOST_CLUSTERS = 12  # from each of the two searches
FEATURES = 8  # directions in which parts are told apart, where there are many more coordinates
STRETCHED = 1.5  # a variance along some direction, from which one normal of variance 1 no longer covers a part
FEWEST_POINTS = 4  # for a part to be split
COVERED = 30  # times the event's chance: a point that would weigh less needs no part of its own
ASTRAY = 1000  # likewise: one that would weigh more lies in a part that the clusters have missed
MOST_PARTS, PART_NUMBERS = 160, 2**15  # in all, and parts × coordinates: more would take many seconds to find
PART_CHAINS = 128  # whose mean places a missed part
MOST_WANDERINGS = 3  # of chains from their start, after which the region is taken for one wide part, such as a shell
MOST_SEARCHES = 4  # for missed parts; they end with the first that finds none
SAME_PART = 0.7  # a distance between means, under which two parts are one
NEGLIGIBLE = 1e-10  # of the event's chance, for a part
LEFT_OUT = 1e-7  # of it, for what lies past the reach; the standard error allows for that
REFINEMENTS = 2
REFINING_NUMBERS, FEWEST_REFINING, MOST_REFINING = 2**22, 2**12, 2**14  # coordinates × points, and points
PART_POINTS = 256  # of those for each part, at least
POINTS = 2048  # that stand for the region, to give its gradients and its widths
NOISE = 2  # standard errors, within which a mean's coordinate is taken for 0, and a width for 1
MANY = 8  # coordinates, from which a common width is known well enough, and matters enough, to be used
NARROWEST = 0.8  # under 1/√2 the weights would have no variance, where the region has no end
THIN = 0.6  # a half-extent, under which it has one: as around a turning point of X, which φ's own width would miss
FURTHEST_PART = 1.5  # widths from the center of a single normal, for it to cover that part
LEAST_SHARE = 0.1  # of an equal share, for a part however small


@dataclass
class Region:
    """A side of 1 is the upper tail, and −1 the lower."""

    side: int
    ascent: Ascent
    reach: float  # the normal score past which the inputs add nothing that matters
    means: Array  # (part, coordinate); none if the region was not found
    contributions: Array  # each part's share of the chance
    points: Array  # (coordinate, point), spread as the inputs are given the event
    chance: float | None = None  # as its weighted points give it, once any has hit

    @property
    def found(self) -> bool:
        return bool(self.means.size)

    @property
    def shares(self) -> Array:
        """Of the points. A small part gets more than its due, as its relative error may be far larger."""
        roots = np.sqrt(self.contributions)
        shares = roots / roots.sum() + LEAST_SHARE / roots.size
        return shares / shares.sum()

    def survey(self, model: Model) -> Survey:
        return Survey(model, Sample(model, self.points))

    def mixture(self, turning: Proposal, boosts: tuple[float, ...]) -> Proposal:
        """A normal at each part, as wide as the parts are; its first widths are boosted."""
        means, points = turning.frame.coordinates(self.means.T).T, turning.frame.coordinates(self.points)
        widths = _widths(points - means[_nearest(points, means)].T, boosts)
        return replace(turning, widths=widths, means=means, shares=self.shares, reach=self.reach)

    def single(self, turning: Proposal, boosts: tuple[float, ...]) -> Proposal:
        """One normal that is wide enough for all the parts. It wastes points between them, but RQMC finds it smooth."""
        means, points = turning.frame.coordinates(self.means.T).T, turning.frame.coordinates(self.points)
        center = self.contributions @ means
        widths = _widths(points - center[:, None], boosts, np.abs(means - center).max(axis=0) / FURTHEST_PART)
        noise = NOISE * np.sqrt(KEPT / points.shape[1]) * _scales(points)
        center[np.abs(center) < 2 * noise] = 0  # of many, some pass a single bound
        return replace(turning, widths=widths, means=center[None], shares=np.ones(1), reach=self.reach)


def _scales(points: Array) -> Array:
    """For each coordinate: 1, unless the region is a thin slab or an island in it."""
    extents = np.ptp(points, axis=1) / 2
    return np.where((extents > 0) & (extents < THIN), extents, 1.0)


def _widths(residuals: Array, boosts: tuple[float, ...], least: Array | float = 0.0) -> Array:
    """Up to the last that is not 1. Those that differ only by noise share one, which many can show to be off 1."""
    widths = np.sqrt((residuals**2).mean(axis=1))
    noise = NOISE * np.sqrt(KEPT / residuals.shape[1])
    alike = widths < np.median(widths) + noise
    common = np.sqrt(np.mean(widths[alike] ** 2))
    if alike.sum() < MANY or abs(common - 1) < noise / 2:
        common, alike = 1.0, widths < 1 + noise
    widths[alike] = max(common, NARROWEST)
    extents = np.abs(residuals).max(axis=1)
    widths = np.where((extents > 0) & (extents < THIN), extents / FURTHEST_PART, widths)
    widths = np.maximum(widths, least)
    widths[: len(boosts)] *= boosts[: widths.size]
    return 1 + np.trim_zeros(widths - 1, "b")


def explore(model: Model, side: int, rng: np.random.Generator, *, level: float = np.inf, chance: float = 0.0) -> Region:
    """The region where side·X > level; or, given a chance, beyond the level that has about that chance."""
    ascent = ascend(model, side, rng, level=level, chance=chance)
    if chance and ascent.reached:  # the event is then that which its points are in
        level = np.nextafter(scores(model, side, ascent.normals).min(), -np.inf)
    left_out = LEFT_OUT * ascent.chance / model.inputs.dimension
    reach = float(np.clip(-ndtri(left_out), Z_TAIL, LARGEST_SCORE))
    means = _parts(model, ascent.normals, KEPT) if ascent.reached else np.empty((0, model.inputs.dimension))
    strays = scattered = scatter(model, side, level, reach, rng)
    if ascent.reached and strays.size:
        strays = _uncovered(strays, means, -np.log(COVERED * ascent.chance))
    if strays.size:
        means = np.vstack([means, _parts(model, strays, 1)])
    if not means.size:
        return Region(side, ascent, reach, means, np.empty(0), strays)
    points = ascent.normals if ascent.reached else strays
    region = _settled(model, Region(side, ascent, reach, means, np.empty(0), points), level, rng)
    for _ in range(MOST_SEARCHES):
        missed = _missed_parts(model, region, level, np.hstack([points, scattered]), rng)
        if not missed:
            break
        region = _settled(model, replace(region, means=np.vstack([region.means, *missed])), level, rng)
        scattered = scatter(model, side, level, reach, rng)
    return region


def _settled(model: Model, region: Region, level: float, rng: np.random.Generator) -> Region:
    """Its parts start with equal contributions, and are then refined."""
    count = len(region.means)
    region = replace(region, contributions=np.full(count, 1 / count))
    for _ in range(REFINEMENTS):
        region = _refined(model, region, level, rng)
    return region


def _missed_parts(model: Model, region: Region, level: float, normals: Array, rng: np.random.Generator) -> list[Array]:
    """Means for those of these points that the region does not cover, as in a series system of dozens of modes."""
    if region.chance is None:  # there is nothing to hold a point's weight against
        return []
    least = np.log(len(region.means) / (ASTRAY * region.chance))
    astray = _uncovered(normals, region.means, least)
    room = min(MOST_PARTS, PART_NUMBERS // len(normals)) - len(region.means)
    missed: list[Array] = []
    wanderings = 0
    while astray.size and len(missed) < room and wanderings < MOST_WANDERINGS:
        likeliest = int(np.argmin((astray**2).sum(axis=0)))
        chains = cooled(model, region.side, level, np.repeat(astray[:, [likeliest]], PART_CHAINS, axis=1), rng)
        mean = chains.mean(axis=1)
        covered = _log_ratios(astray, mean[None])[0] >= least
        if not covered[likeliest]:
            wanderings += 1
        elif ndtr(-np.linalg.norm(mean)) > NEGLIGIBLE * region.chance:
            missed.append(mean)
        covered[likeliest] = True
        astray = astray[:, ~covered]
    return missed


def _log_ratios(normals: Array, means: Array) -> Array:
    """(part, point): log q/φ, for a normal of variance 1 at each mean."""
    return means @ normals - (means**2).sum(axis=1)[:, None] / 2


def _uncovered(normals: Array, means: Array, least: float) -> Array:
    """The points at which log q/φ, with q summed over the parts, is under `least`."""
    return normals[:, logsumexp(_log_ratios(normals, means), axis=0) < least]


def _nearest(normals: Array, means: Array) -> Array:
    return np.argmax(_log_ratios(normals, means), axis=0)


def _parts(model: Model, normals: Array, repeats: int) -> Array:
    """The means of some clusters. Each is halved along its longest direction until none is stretched.

    `repeats` is how many of the points are worth one independent point.
    """
    features = normals
    if len(normals) > 2 * FEATURES:
        with suppress(Refusal):  # the gradients span the directions that matter, with none of the points' noise
            features = leading(Survey(model, Sample(model, normals)).gradients, FEATURES) @ normals
    waiting = [np.arange(normals.shape[1])]
    done: list[Array] = []
    while waiting:
        members = waiting.pop(0)
        centered = features[:, members] - features[:, members].mean(axis=1, keepdims=True)
        along = np.zeros(members.size)
        if members.size >= FEWEST_POINTS and centered.any():
            along = leading(centered, 1)[0] @ centered
        # Marchenko and Pastur's edge: the largest variance that noise alone would show.
        by_noise = (1 + np.sqrt(len(features) * repeats / members.size)) ** 2
        if along.var() > STRETCHED * by_noise and len(done) + len(waiting) + 2 <= MOST_CLUSTERS:
            waiting += [members[along < 0], members[along >= 0]]
        else:
            done.append(members)
    return np.array([normals[:, members].mean(axis=1) for members in done])


def _refined(model: Model, region: Region, level: float, rng: np.random.Generator) -> Region:
    """One step of the cross-entropy method: weighted points give each part's chance, and a less noisy mean."""
    means = region.means
    dimension = means.shape[1]
    count = int(np.clip(REFINING_NUMBERS // dimension, FEWEST_REFINING, MOST_REFINING))
    count = max(count, PART_POINTS * len(means))
    normals = rng.standard_normal((dimension, count)) + means[np.arange(count) % len(means)].T
    normals = normals[:, scores(model, region.side, normals) > level]
    if not normals.size:
        return region
    ratios = _log_ratios(normals, means)
    log_weights = -logsumexp(ratios, axis=0)
    weights = np.exp(log_weights - log_weights.max())
    owner = np.argmax(ratios, axis=0)

    parts: list[tuple[float, Array]] = []
    for k, mean in enumerate(means):
        own = weights[owner == k]
        if not own.size:  # too thin to be hit, which does not make it small
            parts.append((weights.sum() / count, mean))
        elif own.sum() > NEGLIGIBLE * weights.sum():
            effective = own.sum() ** 2 / (own @ own)
            new = normals[:, owner == k] @ own / own.sum() if effective > dimension / FEATURES else mean
            noise = NOISE / np.sqrt(effective + KEPT) * _scales(region.points)
            parts.append((own.sum(), np.where(np.abs(new) > noise, new, 0)))
    kept: list[tuple[float, Array]] = []
    for size, mean in sorted(parts, key=lambda part: -part[0]):
        if all(np.linalg.norm(mean - other) > SAME_PART for _, other in kept):
            kept.append((size, mean))
    sizes = np.array([size for size, _ in kept])
    points = region.points
    if weights.sum() ** 2 / (weights @ weights) > POINTS / KEPT:  # else the chains' own points are more varied
        points = normals[:, rng.choice(weights.size, POINTS, p=weights / weights.sum())]
    chance = float(np.exp(logsumexp(log_weights)) * len(means) / count)
    means = np.array([mean for _, mean in kept])
    return replace(region, means=means, contributions=sizes / sizes.sum(), points=points, chance=chance)
