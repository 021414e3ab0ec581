"""Random models whose outputs have known distributions, with atoms, kinks, jumps and turning points among them."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from math import factorial

import numpy as np
from scipy import optimize, stats


class Answers:
    """What the soak asks of a case, beside its `model`, `cdf`, `sf`, `quantile`, `moments` and `shortest`."""

    accuracy = 1e-11  # relative, of every answer
    probabilities = ()  # those whose quantiles are hard to find, as at a gap or a tie

    def shortfall(self, p):
        """The mean of the worst 1 − p of the outcomes; for p under ½, of the lowest p.

        `excess(x)` is E[(X − x)₊], and `deficit(x)` is E[(x − X)₊].
        """
        x = self.quantile(p)
        return x + self.excess(x) / (1 - p) if p >= 0.5 else x - self.deficit(x) / p


@dataclass
class Known(Answers):
    """A model, and its output's distribution. `floor` is the lower end of the support; the only atom is there."""

    model: dict
    cdf: Callable
    sf: Callable
    pdf: Callable
    bracket: tuple  # of all but a negligible part of the output
    corners: tuple = ()  # of the density
    floor: float = -np.inf
    accuracy: float = Answers.accuracy

    def quantile(self, below, above=None):
        above = 1 - below if above is None else above
        if self.cdf(self.floor) >= below:
            return self.floor
        gap = (lambda x: self.cdf(x) - below) if below < above else (lambda x: above - self.sf(x))
        if gap(self.bracket[1]) < 0:  # so small a tail is lost in the rounding of the bracket's end
            return self.bracket[1]
        return optimize.brentq(gap, *self.bracket, xtol=1e-300, rtol=1e-15, maxiter=2000)

    def _integral(self, function, low, high):
        """By Gauss's rule, on pieces that shrink toward both ends and every corner."""
        marks = np.array([low, high, *self.corners], float)
        knots = marks[:, None] + np.outer([-1, 1], (high - low) * 0.7 ** np.arange(90)).ravel()
        knots = np.unique(np.clip(np.r_[knots.ravel(), marks, np.linspace(low, high, 200)], low, high))
        nodes, weights = np.polynomial.legendre.leggauss(16)
        x = knots[:-1, None] + np.diff(knots)[:, None] * (nodes + 1) / 2
        return np.diff(knots) / 2 @ (function(x) @ weights)

    def excess(self, x):
        return self._integral(self.sf, x, self.bracket[1])

    def deficit(self, x):
        return self._integral(self.cdf, self.bracket[0], x)

    def moments(self):
        """The mean and the sd, from the integrals of the two tails."""
        middle, (low, high) = self.quantile(0.5), self.bracket
        first = self.excess(middle) - self.deficit(middle)
        second = self._integral(lambda x: 2 * (middle - x) * self.cdf(x), low, middle)
        second += self._integral(lambda x: 2 * (x - middle) * self.sf(x), middle, high)
        return middle + first, np.sqrt(second - first**2)

    def shortest(self, coverage):
        outside = 1 - coverage

        def ends(share):
            return self.quantile(outside * share), self.quantile(1 - outside * (1 - share), outside * (1 - share))

        def imbalance(odds):
            lower, upper = ends(1 / (1 + np.exp(-odds)))
            if lower == self.floor:
                return np.inf
            with np.errstate(divide="ignore"):
                return np.log(self.pdf(lower)) - np.log(self.pdf(upper))

        places = np.concatenate([[-30, -15], np.linspace(-8, 8, 33), [15, 30]])
        signs = np.sign([imbalance(odds) for odds in places])
        roots = [optimize.brentq(imbalance, *places[k : k + 2], xtol=1e-13) for k in np.flatnonzero(np.diff(signs) > 0)]
        found = [ends(1 / (1 + np.exp(-odds))) for odds in roots]
        found += [(self.bracket[0], self.quantile(coverage)), (self.quantile(outside), self.bracket[1])]
        return min(found, key=lambda pair: pair[1] - pair[0])


def of(model, law, **more):
    """From a SciPy distribution."""
    low, high = law.support()
    bracket = low if np.isfinite(low) else law.ppf(1e-25), high if np.isfinite(high) else law.isf(1e-16) * 2
    return Known(model, law.cdf, law.sf, law.pdf, bracket, floor=low, **more)


def formula(expression, inputs):
    return {"type": "formula", "expression": expression, "inputs": inputs}


def normal(mean, sd):
    return {"dist": "normal", "mean": mean, "sd": sd}


def some(rng, low, high, count=None):
    return np.round(rng.uniform(low, high, count), 3).tolist()


def gammas(rng, count, prefix="G"):
    shapes = [1.0 if rng.random() < 0.5 else shape for shape in some(rng, 1, 4, count)]
    return {f"{prefix}{j}": {"dist": "gamma", "shape": s, "scale": 1} for j, s in enumerate(shapes)}, sum(shapes)


def gamma_sum(rng):
    inputs, shape = gammas(rng, rng.integers(2, 12))
    return of(formula(" + ".join(inputs), inputs), stats.gamma(shape))


def gamma_share(rng):
    (part, a), (rest, b) = gammas(rng, 2), gammas(rng, rng.integers(2, 4), "H")
    return of(formula(f"(G0 + G1) / ({' + '.join(part | rest)})", part | rest), stats.beta(a, b))


def stop_loss(rng):
    """An atom at 0."""
    inputs, shape = gammas(rng, rng.integers(2, 6))
    law = stats.gamma(shape)
    kept = round(law.ppf(rng.uniform(0.01, 0.6)), 3)
    model = formula(f"max({' + '.join(inputs)} - {kept}, 0)", inputs)
    return Known(
        model,
        cdf=lambda x: np.where(x < 0, 0, law.cdf(x + kept)),
        sf=lambda x: np.where(x < 0, 1, law.sf(x + kept)),
        pdf=lambda x: law.pdf(x + kept),
        bracket=(0, law.isf(1e-25)),
        floor=0.0,
    )


def squares(rng):
    """Turning points."""
    means = some(rng, -1.5, 1.5, rng.integers(2, 6))
    inputs = {f"Z{j}": normal(mean, 1) for j, mean in enumerate(means)}
    return of(formula(" + ".join(f"{name}^2" for name in inputs), inputs), stats.ncx2(len(means), np.dot(means, means)))


def uniform_sum(rng):
    return sum_of_uniforms(some(rng, 0.5, 3, rng.integers(3, 6)))


def sum_of_uniforms(widths):
    widths = np.array(widths)
    inputs = {f"U{j}": {"dist": "uniform", "min": 0, "max": float(width)} for j, width in enumerate(widths)}
    chosen = np.array(list(product([0, 1], repeat=widths.size)))
    corners, signs, total = chosen @ widths, (-1.0) ** chosen.sum(axis=1), widths.sum()

    def spline(x, power):
        return np.maximum(np.subtract.outer(x, corners), 0) ** power @ signs / (factorial(power) * widths.prod())

    def cdf(x):
        x = np.clip(x, 0, total)
        return np.where(x < total / 2, spline(x, widths.size), 1 - spline(total - x, widths.size))

    def pdf(x):
        return spline(np.minimum(x, total - x), widths.size - 1)

    model = formula(" + ".join(inputs), inputs)
    return Known(model, cdf, lambda x: cdf(total - x), pdf, (0, total), tuple(corners), floor=0.0)


def greatest(model, laws, floor=-np.inf):
    def log_cdf(x):
        return np.sum([law.logcdf(x) for law in laws], axis=0)

    def pdf(x):
        return np.exp(log_cdf(x)) * np.sum([np.exp(law.logpdf(x) - law.logcdf(x)) for law in laws], axis=0)

    bracket = max(floor, *(law.ppf(1e-25) for law in laws)), max(law.isf(1e-25) for law in laws)
    return Known(model, lambda x: np.exp(log_cdf(x)), lambda x: -np.expm1(log_cdf(x)), pdf, bracket, floor=floor)


def maximum(rng):
    """Kinks."""
    (inputs, shape), (mean, sd, location, scale) = gammas(rng, 2), some(rng, [2, 0.5, 1, 0.3], [6, 2, 5, 1.5])
    inputs |= {"N": normal(mean, sd), "W": {"dist": "gumbel", "location": location, "scale": scale}}
    laws = [stats.gamma(shape), stats.norm(mean, sd), stats.gumbel_r(location, scale)]
    return greatest(formula("max(G0 + G1, N, W)", inputs), laws, floor=0.0)


def parallel_chains(rng):
    """A plan."""
    tasks, laws = {}, []
    for chain in range(rng.integers(2, 5)):
        inputs, shape = gammas(rng, rng.integers(1, 6), f"C{chain}.")
        names, scale = list(inputs), round(10 / shape * rng.uniform(0.7, 1.2), 3)
        tasks |= {name: inputs[name] | {"scale": scale, "after": names[:k][-1:]} for k, name in enumerate(names)}
        laws.append(stats.gamma(shape, scale=scale))
    return greatest({"type": "longest_path", "inputs": tasks}, laws, floor=0.0)


def mixture(rng):
    """A jump."""
    chance, shift, sd = some(rng, [0.1, 0.5, 0.6], [0.6, 2, 2])
    inputs = {"A": normal(0, 1), "B": normal(shift, sd), "U": {"dist": "uniform", "min": 0, "max": 1}}
    first, second = stats.norm(), stats.norm(shift, np.hypot(1, sd))

    def mixed(name):
        return lambda x: (1 - chance) * getattr(first, name)(x) + chance * getattr(second, name)(x)

    model = formula(f"A + where(U < {chance}, B, 0)", inputs)
    return Known(model, mixed("cdf"), mixed("sf"), mixed("pdf"), (-30, 30))


def delayed(rng):
    mean, sd = some(rng, [0.3, 0.3], [3, 2])
    inputs = {"N": normal(0, sd), "E": {"dist": "exponential", "mean": mean}}
    law = stats.exponnorm(mean / sd, scale=sd)
    return Known(formula("N + E", inputs), law.cdf, law.sf, law.pdf, (-12 * sd, 12 * sd + 60 * mean))


def black_box(rng):
    """A function with no trace and no declaration, so its cdf is counted."""
    inputs, shape = gammas(rng, rng.integers(2, 6))
    model = {"type": "python", "function": lambda **y: sum(y.values()), "inputs": inputs, "trace": False}
    return of(model, stats.gamma(shape))


KINDS = [gamma_sum, gamma_share, stop_loss, squares, uniform_sum, maximum, parallel_chains, mixture, delayed, black_box]
