"""The CDE along a direction: write the inputs through independent normals, and hide their component T along it.

With t* the root of h = x on the line that is left, f(x | G) = φ(t*)·dt*/dx. This is Liu and Owen's preintegration
along a rotated axis.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtr

from densest.arrays import Array, chunks
from densest.distributions.base import Z_TAIL
from densest.distributions.normal import Normal
from densest.errors import Refusal
from densest.estimators.allowance import Allowance
from densest.estimators.base import Estimator
from densest.estimators.problem import Problem
from densest.estimators.tails import conditional_caveats
from densest.kernels import normal
from densest.models.base import Monotone, Roots, Routes, Sample
from densest.models.brackets import LADDER, crossings, ladder, monotone_roots, operations

MOST_INPUTS = 256  # the rotation costs their square


class Line(Estimator):
    """The used inputs' normal scores are across·ζ + along·T. The first coordinates, ζ, go where h varies most."""

    def __init__(self, problem: Problem, along: Array, gradients: Array, how: str) -> None:
        """`gradients` (input, sample) are those of h in the normal scores."""
        self.model, self.x, self.rows = problem.model, problem.x, problem.model.used
        inputs = self.model.inputs
        factor = np.linalg.cholesky(inputs.correlation(self.rows))
        unit = np.linalg.solve(factor, along)
        self.along, unit = along / np.linalg.norm(unit), unit / np.linalg.norm(unit)
        complement = np.linalg.qr(unit[:, None], mode="complete")[0][:, 1:]
        spread = complement.T @ factor.T @ gradients
        self.across = factor @ complement @ np.linalg.eigh(spread @ spread.T)[1][:, ::-1]
        self.name = f"CDE along a direction ({how})"
        moves = {inputs.names[j]: round(float(w), 6) for j, w in zip(self.rows, self.along, strict=True)}
        self.choice = {"method": "cde", "direction": moves}

    def start(self) -> Array:
        return np.zeros(self.x.size)

    def base(self, sample: Sample) -> Array:
        """The normal scores at T = 0."""
        return self.across @ sample.normals[: len(self.rows) - 1]


class Envelope(Line):
    """On a network each route is linear in T, so the root is that of the route which reaches x last."""

    def __init__(self, problem: Problem, routes: Routes, along: Array, gradients: Array, how: str) -> None:
        super().__init__(problem, along, gradients, how)
        inputs, self.sign = self.model.inputs, routes.sign
        self.incidence = self.sign * routes.incidence[:, self.rows]
        fixed = [j for j in range(len(inputs)) if j not in inputs.laws]
        self.constants = self.sign * routes.incidence[:, fixed] @ inputs.bulk[fixed, :1]
        self.slopes = routes.incidence[:, self.rows] @ (_scales(problem) * self.along)
        self.points = np.sort(self.sign * self.x)
        self.cost = 2.0 * len(self.rows) * (len(self.rows) + len(self.slopes)) + 10 * self.x.size

    def add(self, sums: Array, sample: Sample) -> None:
        base, block = self.base(sample), np.zeros(sums.size)
        for part in chunks(base.shape[1], len(self.slopes)):
            y = self.model.inputs.values(np.ascontiguousarray(base[:, part]), self.rows)
            normal.add_envelope(block, self.points, self.incidence @ y + self.constants, self.slopes)
        sums += block[:: self.sign]


class Ray(Line):
    """On a monotone formula the root is found numerically."""

    def __init__(self, problem: Problem, monotone: Monotone, along: Array, gradients: Array, how: str) -> None:
        super().__init__(problem, along, gradients, how)
        self.gradient = monotone.gradient
        smooth = not self.model.has_kinks()
        self.allowance = Allowance(smooth)
        self.cost = operations(self.model.cost + 6 * len(self.rows), self.x.size, by_series=True) + 20 * self.x.size
        if len(self.rows) > 1:  # else nothing is left to vary
            z = problem.pilot.z[self.rows]
            t = np.linalg.solve(self.model.inputs.correlation(self.rows), self.along) @ z
            heights = (normal.density(t) / self._slope(z))[problem.hits]
            self.allowance = Allowance.of_cde(heights, smooth)
            self.caveats = conditional_caveats(heights, problem.width, "the inputs move along the direction")

    def _inputs(self, z: Array) -> Array:
        inputs = self.model.inputs
        if len(self.rows) == len(inputs):
            return inputs.values(z)
        y = np.repeat(inputs.bulk[:, :1], z.shape[1], axis=1)
        y[self.rows] = inputs.values(z, self.rows)
        return y

    def _h(self, t: Array, base: Array) -> Array:
        return self.model.evaluate(self._inputs(base + self.along[:, None] * t))

    def _slope(self, z: Array) -> Array:
        y = self._inputs(z)
        gradient, laws = self.gradient(y), self.model.inputs.laws
        moving = [(k, j) for k, j in enumerate(self.rows) if self.along[k]]
        return np.sum([gradient[j] * (self.along[k] * laws[j].stretch(y[j], z[k])) for k, j in moving], axis=0)

    def _ends(self, base: Array) -> Array:
        """The stretch of each line inside the box where h was proved monotone. The rest has a chance near 1e-15."""
        moving = self.along != 0
        middle, reach = -base[moving] / self.along[moving, None], Z_TAIL / np.abs(self.along[moving, None])
        return np.clip([(middle - reach).max(axis=0), (middle + reach).min(axis=0)], -Z_TAIL, Z_TAIL)

    def search(self, base: Array, x: Array) -> Roots:
        stretches = ladder(self._h, np.clip(LADDER[:, None], *self._ends(base)), base)
        sample, point, t, _ = crossings(self._h, stretches, base, x)
        return Roots(sample, point, t, self._slope(base.take(sample, axis=1) + self.along[:, None] * t))

    def add(self, sums: Array, sample: Sample) -> None:
        bases = self.base(sample)
        for part in chunks(bases.shape[1], max(self.x.size, 32 * len(self.rows))):
            for roots in monotone_roots(self._h, self._ends(bases[:, part]), bases[:, part], self.x, self.search):
                roots.add(sums, normal.density(roots.at), (-Z_TAIL, Z_TAIL))


def candidates(problem: Problem) -> Sequence[Estimator]:
    if len(problem.model.used) > MOST_INPUTS:
        raise Refusal(f"a direction takes at most {MOST_INPUTS} random inputs. Hide inputs instead.")
    offer = problem.model.direction(problem.interval)
    if isinstance(offer, Monotone):
        return [_ray(problem, offer)]
    found: list[Envelope] = []
    for along, gradients, how in _network_directions(problem, offer):
        new = Envelope(problem, offer, along, gradients, how)
        if new.slopes.min() > 0 and not any(np.allclose(new.along, old.along, atol=1e-3) for old in found):
            found.append(new)
    return found


def _scales(problem: Problem) -> Array:
    return np.array([problem.model.inputs.laws[j].scale for j in problem.model.used])


def _ray(problem: Problem, offer: Monotone) -> Ray:
    model, y, z = problem.model, problem.pilot.y[:, :4096], problem.pilot.z[:, :4096]
    partials = offer.gradient(y)
    gradients = np.array([partials[j] * model.inputs.laws[j].stretch(y[j], z[j]) for j in model.used])
    gradients = np.nan_to_num(gradients, posinf=0, neginf=0)
    signs = offer.signs[model.used]
    along = model.inputs.correlation(model.used) @ gradients.mean(axis=1)
    # The proof needs each of these inputs to move, and the way that raises h.
    # Behind a kink a seldom-seen input may alone decide X, and then it must not crawl: see `_least_slopes`.
    least = 0.4 if model.has_kinks() else 1e-3
    along = signs * np.maximum(signs * along, least * np.abs(along).max() or 1.0)
    return Ray(problem, offer, along, gradients, "the mean gradient")


def _network_directions(problem: Problem, routes: Routes) -> Iterator[tuple[Array, Array, str]]:
    """Directions in the normal arcs along which every route grows."""
    model, pilot = problem.model, problem.pilot
    linear = np.array([isinstance(model.inputs.laws[j], Normal) for j in model.used])
    gradients = routes.incidence[:, model.used] * _scales(problem)
    if not (covered := gradients[:, linear].any(axis=1)).all():
        route = model.inputs.named(np.flatnonzero(routes.incidence[np.argmin(covered)]))
        raise Refusal(
            f"it needs an untruncated normal arc on every route, and {{{route}}} has none. Hide arcs instead."
        )
    # A soft count of the winners also ranks the routes that nearly win.
    gaps = routes.sign * (routes.incidence @ pilot.y[:, :4096] - pilot.x[:4096]) / np.std(pilot.x)
    shares = np.exp(-10 * np.maximum(gaps, 0))
    share = (shares / np.maximum(shares.sum(axis=0), 1e-300)).mean(axis=1)
    # In coordinates v of unit variance: along = basis·v, and the routes' slopes are rates·v.
    precision = np.linalg.inv(model.inputs.correlation(model.used))[np.ix_(linear, linear)]
    basis = np.eye(linear.size)[:, linear] @ np.linalg.cholesky(np.linalg.inv(precision))
    rates = gradients @ basis
    rates /= np.linalg.norm(share @ rates) or np.abs(rates).max()
    floor, weighted = _least_slopes(problem, routes, gaps, bool(linear.all())), gradients.T * np.sqrt(share + 1e-9)

    mean = share @ rates
    if (step := _shortest(rates, floor - rates @ mean)) is not None:
        yield basis @ (mean + step), weighted, "the mean gradient"
    # Where competing routes have equal slopes the estimator is continuous, which RQMC rewards.
    for least in (1e-2, 1e-4, 0.0):
        equal = share >= least * share.max()
        bounds = np.concatenate([np.where(equal, 1, floor), np.full(equal.sum(), -1 - 1e-9)])
        if (v := _shortest(np.vstack([rates, -rates[equal]]), bounds)) is not None:
            yield basis @ v, weighted, f"equal slopes on {equal.sum()} of {equal.size} routes"
    if step is None:
        yield linear.astype(float), weighted, "all normal arcs alike"


def _least_slopes(problem: Problem, routes: Routes, gaps: Array, gaussian: bool) -> Array:
    """A route that hardly moves gives its share of the density in spikes too rare to see, which acts as a bias.

    So only a route that next to never decides X in the interval may have a small slope.
    """
    if not gaussian:
        return np.full(len(gaps), 0.5)
    lengths = routes.sign * routes.incidence @ problem.pilot.y[:, :4096]
    end = max(routes.sign * value for value in problem.interval)
    rarity = np.fmax(gaps.mean(axis=1) / gaps.std(axis=1), (lengths.mean(axis=1) - end) / lengths.std(axis=1))
    return np.clip(np.sqrt(ndtr(-rarity) / 1e-6) / 2, 1e-3, 0.5)


def _shortest(matrix: Array, bounds: Array) -> Array | None:
    """The shortest v with matrix·v ≥ bounds, by Lawson and Hanson's reduction to nonnegative least squares."""
    from scipy.optimize import nnls

    system, target = np.vstack([matrix.T, bounds]), np.append(np.zeros(matrix.shape[1]), 1)
    try:
        residual = system @ nnls(system, target, maxiter=30 * sum(system.shape))[0] - target
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    v = -residual[:-1] / residual[-1]
    return v if (matrix @ v >= bounds - 1e-6).all() else None
