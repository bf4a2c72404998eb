"""Exchangeable matrices and the VAR's moments against dense linear algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg
from simulated import problem_for, small_network

from fitnessvar.dynamics import moments
from fitnessvar.dynamics.covariances import COVARIANCES
from fitnessvar.dynamics.exchangeable import Exchangeable, unseen_direction
from fitnessvar.dynamics.structure import Layout
from fitnessvar.dynamics.transitions import TRANSITIONS, Full, MeanField, Spillover


def random_pair(seed, sides, n=5):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(sides, sides))
    transition = Exchangeable(n, rng.uniform(-0.45, 0.45, (sides, sides)), rng.uniform(-0.99, 0.99))
    return transition, Exchangeable(n, root @ root.T, rng.random())


def layout(directed, n=4):
    return Layout(tuple(map(str, range(n * (1 + directed)))), directed)


@pytest.mark.parametrize("sides", [1, 2])
@pytest.mark.parametrize("seed", range(5))
def test_exchangeable_algebra_and_moments_equal_the_dense_ones(seed, sides):
    b, q = random_pair(seed, sides)
    dense_b, dense_q = np.asarray(b), np.asarray(q)
    x = np.random.default_rng(seed).normal(size=(5 * sides, 3))
    assert_allclose(b @ q @ b.T - 2 * q, dense_b @ dense_q @ dense_b.T - 2 * dense_q, atol=1e-12)
    assert_allclose(b @ x, dense_b @ x, atol=1e-12)
    assert_allclose(x.T @ b, x.T @ dense_b, atol=1e-12)
    assert_allclose(b.diagonal(), dense_b.diagonal())
    assert_allclose(moments.spectral_radius(b), np.abs(linalg.eigvals(dense_b)).max())
    lyapunov = linalg.solve_discrete_lyapunov(dense_b, dense_q)
    for pair in ((b, q), (dense_b, dense_q)):
        assert_allclose(moments.stationary_cov(*pair), lyapunov, atol=1e-9)
    root = moments.square_root(q)
    assert_allclose(root @ root, dense_q, atol=1e-12)


def test_the_mean_field_has_a_on_the_diagonal_and_b_elsewhere():
    matrix = MeanField(layout(False)).matrix(np.array([0.6, 0.05]))
    assert_allclose(matrix, np.where(np.eye(4), 0.6, 0.05))


def test_equicorrelated_shocks_have_one_variance_and_one_covariance():
    matrix = COVARIANCES["equicorrelated"](layout(False), "sigma2", False).matrix([0.3, 0.1])
    assert_allclose(matrix, np.where(np.eye(4), 0.3, 0.1))


def test_directed_equicorrelated_shocks_are_the_stated_ones_once_normalised():
    structure = COVARIANCES["equicorrelated"](layout(True), "sigma2", True)
    stated = np.kron(np.array([[0.3, 0.05], [0.05, 0.2]]) - 0.01, np.eye(4)) + 0.01
    projection = np.eye(8) - np.outer(unseen_direction(4), unseen_direction(4))
    matrix = structure.matrix(np.array([0.3, 0.2, 0.05, 0.01]))
    assert_allclose(matrix, projection @ stated @ projection, atol=1e-14)


@pytest.mark.parametrize("directed", [False, True])
def test_every_structure_is_a_linear_map_with_the_stated_adjoint(directed):
    rng, shape = np.random.default_rng(0), layout(directed)
    structures = [make(shape) for make in TRANSITIONS.values()]
    structures += [make(shape, "sigma2", True) for make in COVARIANCES.values()]
    for structure in [*structures, Spillover(shape, rng.random((4, 4)))]:
        basis = np.array([np.asarray(structure.matrix(unit)) for unit in np.eye(structure.size)])
        gradient, vector = rng.normal(size=(shape.k, shape.k)), rng.normal(size=shape.k)
        assert_allclose(structure.pullback(gradient), np.tensordot(basis, gradient, 2), atol=1e-12)
        assert_allclose(structure.acting_on(vector), (basis @ vector).T, atol=1e-12)
        rank = np.linalg.matrix_rank(basis.reshape(structure.size, -1))
        assert rank == structure.size - len(structure.redundant())


@pytest.mark.parametrize(
    ("dynamics", "cause"),
    [
        ("mean-field", "meanfield"),
        (np.ones((3, 3)), "shape"),
        (np.eye(4), "multiple of the identity"),
        (np.full((4, 4), np.nan), "missing"),
    ],
)
def test_bad_dynamics_are_refused_with_the_cause(dynamics, cause):
    with pytest.raises(ValueError, match=cause):
        problem_for(small_network(0, False, n=4), dynamics=dynamics)


def test_a_full_matrix_too_large_for_memory_is_refused_with_an_alternative():
    with pytest.raises(ValueError, match=r"GB of memory.*meanfield"):
        Full(layout(True, 1000))
