"""What a careful user of NumPy and SciPy would write by hand. Each function is one randomization."""

import numpy as np
from scipy import special
from scipy.stats import qmc

PATHS = np.array(
    [
        [j in path for j in range(1, 12)]
        for path in [(1, 4, 10), (1, 4, 8, 11), (2, 5, 10), (2, 5, 8, 11), (2, 6, 9, 11), (3, 7, 9, 11)]
    ]
)
ROWS = 64  # samples at a time, so that the arrays of samples × points stay in cache


def _normals(dimension, log2_n):
    return special.ndtri(qmc.Sobol(dimension, bits=52).random_base2(log2_n))


def _bell(t):
    return np.exp(t * t * -0.5)


def table_2(log2_n, x):
    """The paper's six estimators of the shortest path's density, from its closed forms."""
    sd = np.arange(1.0, 12)
    z = _normals(11, log2_n)
    noise = z * sd
    lengths = (noise + 10 * sd) @ PATHS.T.astype(float)
    shortest = lengths.min(axis=1)

    counts, edges = np.histogram(shortest, 2**14, (x[0] - 4, x[-1] + 4))
    sums = [counts @ _bell((edges[1:, None] - (edges[1] - edges[0]) / 2 - x) / 0.4) / (0.4 * np.sqrt(2 * np.pi))]
    for cut in ([3, 4, 5, 6], [9, 10]):
        means = np.array([lengths[:, PATHS[:, j]].min(axis=1) - noise[:, j] for j in cut])
        total = np.zeros(x.size)
        for block in np.split(means, len(z) // ROWS, axis=1):
            t = (block[:, :, None] - x) / sd[cut, None, None]
            tails, bells = special.ndtr(t), _bell(t)
            density, alive = bells[0] / sd[cut[0]], tails[0]
            for k in range(1, len(cut)):
                density, alive = density * tails[k] + alive * bells[k] / sd[cut[k]], alive * tails[k]
            total += density.sum(axis=0)
        sums.append(total / np.sqrt(2 * np.pi))
    cells = np.searchsorted(x, shortest)
    weights = [11 - np.einsum("ij,ij->i", z, z + 10), -z[:, :3] @ (1 / sd[:3]), -z[:, 9:] @ (1 / sd[9:])]
    lrde, *glr_u = (np.bincount(cells, weight, x.size + 1).cumsum()[:-1] for weight in weights)
    return np.array([*sums, lrde / x, *glr_u]) / len(z)


def cantilever(log2_n, x):
    """The CDE that hides the modulus E, with its root worked out by hand."""
    _, horizontal, vertical = _normals(3, log2_n).T
    load = 5e5 * np.hypot((1000 + 100 * vertical) / 4, (500 + 100 * horizontal) / 16)
    total = np.zeros(x.size)
    for block in np.split(load, load.size // (4 * ROWS)):
        modulus = block[:, None] / x
        total += (_bell((modulus - 2.9e7) / 1.45e6) * modulus).sum(axis=0)
    return total / (x * 1.45e6 * np.sqrt(2 * np.pi) * load.size)


def plan(log2_n, tasks):
    """The finish times of a plan of pert tasks, listed in the order of their precedence."""
    finish = {}
    for (name, task), u in zip(tasks.items(), qmc.Sobol(len(tasks)).random_base2(log2_n).T, strict=True):
        low, span = task["min"], task["max"] - task["min"]
        p = 1 + 4 * (task["mode"] - low) / span
        start = np.max([finish[other] for other in task["after"]], axis=0) if task["after"] else 0
        finish[name] = start + low + span * special.betaincinv(p, 6 - p, u)
    return np.max(list(finish.values()), axis=0)
