"""Each compiled loop against NumPy or SciPy."""

import numba
import numpy as np
import pytest
from scipy import special, stats

from densest import kernels
from densest.kernels import bins, machine, normal, points
from densest.models.graph import instructions
from densest.models.graph.instructions import Compiled

rng = np.random.default_rng


def test_the_normal_quantile_over_its_whole_range():
    tail = 2.0 ** -np.linspace(1, 53, 3001)
    u = np.concatenate([tail, 1 - tail, rng(0).random(5000)])[None]
    assert np.abs(normal.quantile(u.copy()) - special.ndtri(u)).max() < 2e-13


def test_the_normal_density_in_any_layout():
    t = np.linspace(-36, 36, 1200).reshape(30, 40)
    for view in (t, t.T, t[::2, ::3]):
        np.testing.assert_allclose(normal.density(view), stats.norm.pdf(view), rtol=1e-12)
    assert normal.density(np.array([50.0, np.inf])).tolist() == [0, 0]


def test_each_lane_of_uniforms_is_numpys_sfc64():
    engines = [np.random.SFC64(seed) for seed in range(5)]
    state = np.array([engine.state["state"]["state"] for engine in engines]).T.copy()
    expected = np.array([(engine.random_raw(40) >> 12) + 0.5 for engine in engines]).T / 2**52
    assert np.array_equal(np.vstack([points.uniforms(state, 100).reshape(20, 5) for _ in range(2)]), expected)


@pytest.mark.parametrize(
    "edges", [np.sort(rng(1).normal(size=300)) ** 3, np.array([0.5]), np.linspace(1e9, 1e9 + 1, 7)]
)
def test_locate_is_searchsorted(edges):
    x = np.concatenate([edges, np.nextafter(edges, np.inf), rng(2).normal(edges.mean(), 5, 2000), [-1e300, 1e300]])
    assert np.array_equal(bins.Edges(edges).locate(x), np.searchsorted(edges, x))


def test_the_envelope_takes_the_last_line_to_reach_x():
    offsets, slopes, x = rng(3).normal(size=(7, 50)), rng(4).uniform(0.2, 2, 7), np.linspace(-3, 1, 19)
    t, weights = (x[:, None, None] - offsets) / slopes[:, None], rng(5).random(50)
    normal.add_envelope(density := np.zeros(19), sides := np.zeros((2, 19)), x, offsets, slopes, weights)
    np.testing.assert_allclose(density, stats.norm.pdf(t.max(axis=1)) / slopes[t.argmax(axis=1)] @ weights, rtol=1e-12)
    np.testing.assert_allclose(sides, special.ndtr([t.max(axis=1), -t.max(axis=1)]) @ weights, rtol=1e-12)


def test_the_normal_tails_keep_their_digits():
    t = np.linspace(-36, 36, 4001)
    expected = np.where(t < 0, special.ndtr(t), -special.ndtr(-t))
    np.testing.assert_allclose(normal.signed_tails(t), expected, rtol=5e-13)


AWKWARD = [0.0, -0.0, 1.0, -1.0, 0.5, 1e-320, 1e-300, 710.0, -750.0, 3e6, 1e300, np.inf, -np.inf, np.nan]


TOLERANCES = {"sin": (1e-15, 3e-16), "cos": (1e-15, 3e-16), "erfc": (1e-13, 1e-300), "ndtri": (4e-15, 2e-16)}
TOLERANCES |= {"gammaln": (1e-14, 1e-14), "polygamma": (1e-14, 1e-15)}


@pytest.mark.parametrize("name", machine.OPERATIONS[: -len(machine.MOVES)])
def test_each_of_the_machines_operations_is_numpys(name):
    function = next(getattr(home, name) for home in (instructions, np, special) if hasattr(home, name))
    pairs = np.array(np.meshgrid(AWKWARD, AWKWARD, AWKWARD[:2])).reshape(3, -1)
    values = np.hstack([pairs, rng(6).normal(size=(3, 700)) * 10 ** rng(7).uniform(-3, 3, 700)])
    values = values[: 3 if name in ("where", "branch") else getattr(function, "nin", 2)]
    if name in ("ndtri", "gammaln", "polygamma"):  # the libraries differ at the edges of a float's range
        values[0] = np.where(np.isinf(values[0]) | (np.abs(values[0]) == 1e-320), 0.25, values[0])
    if name == "polygamma":
        values[1] = np.arange(values.shape[1]) % 3
    with np.errstate(all="ignore"):
        expected = function(*values).astype(float)
    ours = Compiled(lambda rows: [function(*rows)], len(values))(values)[0]
    np.testing.assert_allclose(ours, expected, *TOLERANCES.get(name, (1e-15, 0)))


def test_the_machine_takes_more_constants_than_it_keeps_in_registers():
    def function(rows):
        return [sum(np.sin(rows[0] * k) for k in range(3 * machine.RESIDENT)), rows[0] * 0 + 1e3, 7e3]

    x = rng(8).normal(size=(1, 600))
    np.testing.assert_allclose(Compiled(function, 1)(x), np.broadcast_arrays(*function(x)), atol=1e-12)


def test_kernels_compile_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])
    with pytest.raises(RuntimeError):
        numba.njit(cache=True)(lambda: 1)
    assert kernels.kernel(lambda: 2)() == 2


def double(x):
    return 2 * x


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: bytes(len(data))],
    ids=["empty", "cut", "zeroed"],
)
def test_a_damaged_cache_is_mended(monkeypatch, tmp_path, suffix, damage):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert kernels.kernel(double)(1) == 2
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert kernels.kernel(double)(2) == 4
    mended = kernels.kernel(double)
    assert mended(3) == 6
    assert mended.stats.cache_hits.total() == 1
