"""The solvers for matrices of over a million entries, on small ones with closed forms."""

import numpy as np
import pytest
import scipy.sparse as sp

import lagkit as lk
from lagkit._numerics import eigen, lanczos, systems
from lagkit._numerics.products import Product


@pytest.fixture(autouse=True)
def every_matrix_is_large(monkeypatch):
    monkeypatch.setattr(eigen, "LARGE", 0)


def ring(size):
    return sp.csr_array(np.roll(np.eye(size), 1, axis=1) + np.roll(np.eye(size), -1, axis=1)) / 2


def torus(side):
    """A walk to one of six neighbours. Its eigenvalues are the means of three cosines."""
    walk = sp.kronsum(sp.kronsum(ring(side), ring(side)), ring(side)) / 3
    cosines = np.cos(2 * np.pi * np.indices((side,) * 3) / side)
    grid = lk.BoxGrid((0, 0, 0), (1, 1, 1), (side,) * 3)
    return sp.csr_array(walk), np.sort(cosines.mean(0).ravel())[::-1], grid


@pytest.mark.parametrize("count", [4, 16, 19])
def test_every_copy_of_an_eigenvalue_is_found(count):
    walk, exact, grid = torus(12)  # 1, then six alike, then twelve; and −1
    found = lk.eigenspectrum(lk.Operator.from_matrix(walk, grid=grid), n=count)
    np.testing.assert_allclose(found.values, exact[:count], atol=1e-5)


def test_lanczos_alone_finds_the_leading_vectors():
    walk, exact, _ = torus(12)
    start = np.random.default_rng(0).standard_normal((12**3, lanczos.WIDTH))
    vectors = lanczos.ritz_vectors(Product.of(walk).into, start, 19, lambda *_: False)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(19), atol=1e-4)
    np.testing.assert_allclose(walk @ vectors, vectors * exact[:19], atol=1e-5)


def test_the_filter_finishes_what_lanczos_leaves_undone():
    size = 1200  # the gaps are 3e-5, which takes hundreds of steps
    found = lk.eigenspectrum(lk.Operator.from_matrix(ring(size)), n=5)
    exact = np.cos(2 * np.pi * np.array([0, 1, 1, 2, 2]) / size)
    np.testing.assert_allclose(1 - found.values, 1 - exact, rtol=1e-3)


def test_a_matrix_of_low_rank_exhausts_lanczos_without_harm():
    tanks = np.kron([[0.9, 0.1], [0.1, 0.9]], np.full((600, 600), 1 / 600))
    found = lk.eigenspectrum(lk.Operator.from_matrix(tanks), n=4)
    np.testing.assert_allclose(found.values, [1, 0.8, 0, 0], atol=1e-5)


def test_a_mode_in_one_box_is_not_missed():
    walk, _, grid = torus(12)
    matrix = walk.toarray()
    matrix[777] *= 0.01
    matrix[:, 777] *= 0.01
    matrix += np.diag(1 - matrix.sum(1))
    found = lk.eigenspectrum(lk.Operator.from_matrix(matrix, grid=grid))
    np.testing.assert_allclose(found.values, np.linalg.eigvalsh(matrix)[:-13:-1], atol=1e-5)
    assert found.trapped == (1,)


@pytest.mark.parametrize("drift", [0, 0.9])
def test_the_stationary_vector_comes_by_iteration_alone(drift, monkeypatch):
    # Where each box holds on to a share of its contents, p is 1 / (the share that leaves).
    monkeypatch.setattr(systems, "MOST_DIRECT", 0)
    walk, _, grid = torus(12)
    around = sp.csr_array(np.roll(np.eye(12**3), 12**2, axis=1))
    leaving = np.random.default_rng(0).uniform(0.2, 1, 12**3)
    moves = sp.diags_array(leaving) @ ((1 - drift) * walk + drift * around)
    operator = lk.Operator.from_matrix(moves + sp.diags_array(1 - leaving), grid=grid)
    np.testing.assert_allclose(operator.stationary, 1 / leaving / (1 / leaving).sum(), rtol=1e-6)


def test_the_answer_is_the_same_on_any_number_of_threads(monkeypatch):
    walk, _, grid = torus(22)
    leaving = np.random.default_rng(0).uniform(0.5, 1, 22**3)
    matrix, found = sp.diags_array(leaving) @ walk + sp.diags_array(1 - leaving), []
    for threads in "13":
        monkeypatch.setenv("LAGKIT_THREADS", threads)
        found.append(lk.eigenspectrum(lk.Operator.from_matrix(matrix, grid=grid), n=7).vectors)
    np.testing.assert_array_equal(*found)
