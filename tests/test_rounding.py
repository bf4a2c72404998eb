"""The option ``--disturb`` changes the last digits, and does so repeatably."""

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rounding import ULPS, disturb, disturbed
from scipy import linalg
from simulated import problem_for, small_network

from fitnessvar._parallel import run_tasks
from fitnessvar.estimation.fitting import fit

TIED = np.eye(12) + 0.1


def test_a_matrix_moves_by_a_few_ulps_and_keeps_its_zeros_and_symmetry():
    matrix = TIED - 0.1 * np.eye(12)[::-1]
    moved = disturbed(matrix, 1)
    assert_allclose(moved, matrix, rtol=(ULPS + 1) * np.finfo(float).eps, atol=0)
    assert_array_equal(moved, moved.T)
    assert_array_equal(disturbed([TIED, matrix], 1)[1], moved)
    assert (moved != matrix).any() and (moved != disturbed(matrix, 2)).any()


@pytest.mark.parametrize("routine", ["eigvals", "eigvalsh", "pinv"])
@pytest.mark.parametrize("library", [np.linalg, linalg], ids=["numpy", "scipy"])
def test_an_eigenproblem_is_disturbed(library, routine, monkeypatch):
    plain = getattr(library, routine)(TIED)
    disturb(monkeypatch, 7)
    first, second = getattr(library, routine)(TIED), getattr(library, routine)(a=TIED)
    assert_array_equal(first, second)
    assert (first != plain).any()
    assert_allclose(np.sort(first), np.sort(plain), atol=1e-12)


@pytest.mark.parametrize(
    "options",
    [{}, {"estimator": "bernoulli", "pair_effects": True}],
    ids=["paths", "sequential"],
)
def test_the_start_of_a_fit_is_disturbed_but_not_a_fixed_value(options, monkeypatch):
    problem = problem_for(small_network(0, False), **options)
    start, held = problem.start_params() + 0.01, problem.spec.names.index("a")
    plain, gaps = fit(problem, start, {held: 0.3}, maxiter=0).params, []
    for seed in range(3):
        with monkeypatch.context() as patch:
            disturb(patch, seed)
            gaps.append(fit(problem, start, {held: 0.3}, maxiter=0).params - plain)
    assert 0 < np.abs(gaps).max() < 1e-12
    assert not np.array(gaps)[:, held].any()


def test_the_option_alone_turns_it_on(pytestconfig):
    # LAPACK gives the eigenvalues of a diagonal matrix exactly, on any processor.
    exact = (np.linalg.eigvalsh(np.eye(30)) == 1).all()
    assert exact == (pytestconfig.getoption("disturb") is None)


@pytest.mark.slow
def test_workers_round_as_their_parent_does():
    def task(matrix):
        return np.linalg.eigh(matrix)[1]

    with joblib.parallel_config(backend="loky"):
        results, _ = run_tasks(task, [TIED] * 2, n_jobs=2, description="test")
    assert_array_equal(results, [task(TIED)] * 2)
