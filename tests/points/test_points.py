"""One contract for every point set, and what is particular to each."""

import subprocess
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import kstest, qmc

from densest.errors import ConfigError
from densest.kernels.points import net
from densest.points import (
    POINT_SETS,
    FunctionPoints,
    Halton,
    LatinHypercube,
    Lattice,
    MonteCarlo,
    Sobol,
    Stratified,
    halton,
    joe_kuo,
    lattice,
    sobol,
)

ALL = [
    *(kind(5) for kind in POINT_SETS.values() if kind is not FunctionPoints),
    FunctionPoints(5, lambda n, d, rng: rng.random((n, d))),
    Lattice(5, baker=True),
    Lattice(5, vector=[1, 3, 5, 7, 9]),
    Sobol(5, sobol.LEMIEUX),
    Sobol(5, scramble="nested"),
    Sobol(5, scramble="nested", order=2),
    Sobol(5, order=3),
]


def draw(points, log2_n, seed=0, size=None):
    return np.hstack(list(points.blocks(np.random.default_rng(seed), log2_n, size or 1 << log2_n)))


def one_in_each_box(u, *halvings):
    boxes = np.floor(u[: len(halvings)] * 2.0 ** np.array(halvings)[:, None])
    return np.unique(boxes, axis=1).shape[1] == u.shape[1] == 2 ** sum(halvings)


@pytest.mark.parametrize("points", ALL, ids=lambda points: points.name)
class TestContract:
    def test_points_have_52_bits_and_lie_strictly_inside(self, points):
        u = draw(points, 9, size=64)
        assert u.shape == (5, 512)
        assert ((u > 0) & (u < 1)).all()
        assert (u * 2**53 % 2 == 1).all()

    def test_the_seed_decides(self, points):
        assert np.array_equal(draw(points, 6), draw(points, 6))
        assert not np.isin(draw(points, 6), draw(points, 6, seed=1)).any()

    def test_a_point_taken_at_random_is_uniform_on_the_cube(self, points):
        picks = np.random.default_rng(1).integers(16, size=400)
        u = np.array([draw(points, 4, seed)[:, pick] for seed, pick in enumerate(picks)])
        assert min(kstest(column, "uniform").pvalue for column in u.T) > 1e-4
        assert np.abs(np.corrcoef(u.T) - np.eye(5)).max() < 4.5 / np.sqrt(400)


@pytest.mark.parametrize(
    "points",
    [Sobol(3), Sobol(3, sobol.LEMIEUX), Sobol(3, scramble="nested"), Lattice(3)],
    ids=["joe-kuo", "lemieux", "nested", "lattice"],
)
def test_each_first_power_of_two_is_evenly_spread_whatever_the_blocks(points):
    u = draw(points, 10, size=256)
    assert np.array_equal(u, draw(points, 10, size=8))
    assert all(one_in_each_box(row[None, : 1 << k], k) for row in u for k in range(11))


@pytest.mark.parametrize(
    ("points", "stream"),
    [
        (MonteCarlo(3), "MonteCarlo(dimension=3)"),
        (Stratified(2), "Stratified(dimension=2)"),
        (Lattice(4), "Lattice(dimension=4, baker=False)"),
        (Lattice(4, baker=True), "Lattice(dimension=4, baker=True)"),
        (Sobol(11), "Sobol(dimension=11, directions=None)"),
        (Sobol(2, scramble="nested"), "Sobol(dimension=2, directions=None, nested, order=1)"),
        (Sobol(3, sobol.LEMIEUX[:2]), "Sobol(dimension=3, directions=((3, (1,)), (7, (1, 1))))"),
    ],
)
def test_the_names_that_seed_the_streams_never_change(points, stream):
    assert points.stream == stream


@pytest.mark.parametrize("scramble", sobol.SCRAMBLES)
def test_a_scrambled_net_is_still_a_net(scramble):
    assert all(one_in_each_box(draw(Sobol(2, scramble=scramble), 8, size=32), k, 8 - k) for k in range(9))


def test_the_papers_points_never_change():
    u = draw(Sobol(11, sobol.LEMIEUX), 12, size=1024)
    assert zlib.crc32(u.astype("<f8").tobytes()) == 4208795309


def test_the_scramble_is_more_than_a_shift():
    first, second = ((draw(Sobol(1), 4, seed)[0] * 2**52).astype(int) for seed in (0, 1))
    assert len(set(first ^ second)) > 1


def test_strata_hold_one_point_each():
    assert one_in_each_box(draw(Stratified(3), 8, size=32), 3, 3, 2)


def test_unscrambled_points_are_scipys():
    u = net(sobol.columns(None, 40, 9), np.zeros(40, np.int64), 0, 512) - 2.0**-53
    index = np.arange(512)
    assert np.array_equal(u[:, index ^ index >> 1].T, qmc.Sobol(40, scramble=False).random_base2(9))


@pytest.mark.parametrize(("dimension", "log2_n"), [(1, 4), (2, 1), (10_000, 5), (10_000, 17), (300, 21)])
def test_the_matrices_are_scipys(dimension, log2_n):
    assert joe_kuo.numbers() is not None
    assert np.array_equal(sobol.columns(None, dimension, log2_n), joe_kuo.columns_from_scipy(dimension, log2_n))


def test_without_scipys_file_threads_get_the_same_matrices(monkeypatch, tmp_path):
    expected = sobol.columns(None, 50, 10)
    monkeypatch.setattr(joe_kuo, "FILE", tmp_path / "absent.npz")
    assert joe_kuo.numbers() is None
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda _: sobol.columns.__wrapped__(None, 50, 10), range(4)))
    assert all(np.array_equal(matrices, expected) for matrices in found)


def test_sobol_points_do_not_import_scipy_stats():
    code = "import sys, densest.points.sobol as s; s.columns(None, 9, 9); print('scipy.stats' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_a_file_of_joe_and_kuos_numbers_gives_scipys_matrices():
    text = "d s a m_i\n2 1 0 1\n3 2 1 1 3\n4 3 1 1 3 1\n5 3 2 1 1 1\n6 4 1 1 1 3 3\n7 4 4 1 3 5 13\n"
    assert np.array_equal(sobol.columns(sobol.parse_directions(text), 7, 14), sobol.columns(None, 7, 14))


@pytest.mark.parametrize("text", ["2 1 0 2", "3 1 0 1", "2 2 0 1", "2 1 0 1\n3 2 1 1 x", "2 2 2 1 1"])
def test_wrong_direction_numbers_are_refused(text):
    with pytest.raises(ConfigError, match="line"):
        sobol.parse_directions(text)


def test_lemieux_names_joe_kuo_past_its_end():
    with pytest.raises(ConfigError, match="joe-kuo"):
        Sobol(12, sobol.LEMIEUX)


def test_a_given_vector_makes_its_lattice():
    vector = np.array([1, 433, 2**31 + 229])
    u = draw(Lattice(3, vector=[*vector.tolist(), 2]), 10, size=64)
    steps = np.rint((u - u[:, :1]) % 1 * 1024).astype(int) % 1024
    assert np.array_equal(steps[:, np.argsort(steps[0])], np.outer(vector, np.arange(1024)) % 1024)


@pytest.mark.parametrize(
    "text",
    [
        "1\n433\n229\n",
        "[1, 433, 229]",
        "1 1\n2 433\n\n3 229",
        "# lattice\n3 # dimensions\n1024 # points\n# the vector\n1\n433\n229\n",
    ],
)
def test_a_vector_is_read_in_each_usual_form(text):
    assert lattice.parse_vector(text) == [1, 433, 229]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 433", "has 2 components, and the model needs 3"),
        ("1 433 230", "component 3 is even"),
        ("z\n1\n433\n229", "line 1"),
        ("1 433.5 229", "line 1"),
        ("3\n1021\n1\n433\n229", "n = 1021"),
        ("5\n1024\n1\n433\n229", "3 components follow"),
    ],
)
def test_a_wrong_vector_is_refused(text, cause):
    with pytest.raises(ConfigError, match=cause):
        Lattice(3, vector=lattice.parse_vector(text))


def test_a_latin_hypercube_has_one_point_in_each_slice_and_no_more_structure():
    u = draw(LatinHypercube(4), 10, size=64)
    assert all(one_in_each_box(row[None], 10) for row in u)
    assert np.abs(np.corrcoef(u) - np.eye(4)).max() < 4.5 / 32


def test_scrambled_halton_points_fill_the_boxes_of_their_bases():
    u = draw(Halton(3), 10, size=16)
    assert np.array_equal(u, draw(Halton(3), 10))
    for sides in ([8, 9, 5], [1024, 1, 1], [1, 729, 1], [1, 27, 25]):
        boxes = np.floor(u[:, : np.prod(sides)] * np.array(sides)[:, None])
        assert np.unique(boxes, axis=1).shape[1] == np.prod(sides)


def test_unscrambled_halton_points_are_scipys():
    ours = [halton.radical_inverses(100, 900, base, [np.arange(base)] * 10, 0.0) for base in halton.primes(200)]
    assert np.allclose(np.transpose(ours), qmc.Halton(200, scramble=False).random(900)[100:], rtol=0, atol=1e-15)
    assert (halton.primes(1), halton.primes(10_000)[-1]) == ([2], 104_729)


def test_the_fast_lattice_search_finds_what_a_plain_one_does():
    def criterion(vector, n):
        u = np.outer(vector, np.arange(n)) % n / n
        weights = np.array([[lattice.weight(j)] for j in range(len(vector))])
        return np.prod(1 + weights * 2 * np.pi**2 * (u * u - u + 1 / 6), axis=0).mean() - 1

    vector = lattice.generating_vector(5, 8).tolist()
    for j in range(1, 5):
        table = np.array([[criterion([*vector[:j], z], n) for n in (64, 128, 256)] for z in range(1, 256, 2)])
        worst = (table / table.min(axis=0)).max(axis=1)
        assert worst[vector[j] % 256 // 2] == pytest.approx(worst.min())


def test_plain_points_do_not_depend_on_the_size_of_a_block():
    def points(size):
        return np.hstack(list(MonteCarlo(11).blocks(np.random.default_rng(0), 16, size)))

    np.testing.assert_array_equal(points(2**12), points(2**15))
