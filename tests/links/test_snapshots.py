import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize
from simulated import draw_uniforms

from fitnessvar._warnings import ConvergenceWarning, DataWarning, ReliabilityWarning
from fitnessvar.links.probabilities import link_probabilities
from fitnessvar.links.snapshots import estimate_snapshots, snapshot_fitness
from fitnessvar.network.container import TemporalNetwork

kinds = pytest.mark.parametrize("directed", [False, True])


def degrees_of(links, directed):
    return np.concatenate([links.sum(axis=-1), links.sum(axis=-2)][: 1 + directed], axis=-1)


def estimate(links, directed, correction=0.5):
    active = np.ones(links.shape[:2], dtype=bool)
    return estimate_snapshots(degrees_of(links, directed), active, directed, correction)


def draw(rng, nobs, n, directed, level, spread):
    fitness = rng.normal(level, spread, (nobs, n * (1 + directed)))
    return draw_uniforms(rng, (nobs,), n, directed) < link_probabilities(fitness, directed)


def pair_design(n, directed):
    i, j = np.nonzero(~np.eye(n, dtype=bool)) if directed else np.triu_indices(n, 1)
    identity = np.eye(n * (1 + directed))
    return i, j, identity[i] + identity[n * directed + j]


@kinds
@pytest.mark.parametrize("n", [3, 4, 10, 60, 500])
@pytest.mark.parametrize("correction", [0.05, 0.5, 20])
def test_expected_degrees_meet_their_targets(directed, n, correction):
    rng = np.random.default_rng(n)
    # From empty to complete, and from even to so uneven that the links are nested.
    settings = [(-50, 0), (50, 0), (-3, 1), (0, 0.3), (-1, 2), (2, 3), (0, 50), (-60, 50)]
    links = np.concatenate([draw(rng, 1 + 100 // n, n, directed, *s) for s in settings])
    fitness, converged = estimate(links, directed, correction)
    assert converged.all()
    targets = (degrees_of(links, directed) + correction) * (n - 1) / (n - 1 + 2 * correction)
    expected = degrees_of(link_probabilities(fitness, directed), directed)
    np.testing.assert_allclose(expected, targets, rtol=0, atol=1e-8)
    np.testing.assert_allclose(fitness[:, :n].mean(1), fitness[:, -n:].mean(1), atol=1e-12)


@kinds
def test_the_plain_estimate_is_a_logit_regression(directed):
    links = draw(np.random.default_rng(0), 1, 20, directed, -0.2, 0.4)
    i, j, design = pair_design(20, directed)
    logit = sm.Logit(links[0, i, j].astype(float), design[:, int(directed) :]).fit(disp=False)
    np.testing.assert_allclose(
        design @ estimate(links, directed, 0)[0][0], logit.fittedvalues, atol=1e-7
    )


@pytest.mark.parametrize(
    ("directed", "n"), [(False, 3), (False, 6), (False, 7), (True, 3), (True, 5)]
)
def test_existence_agrees_with_linear_programming(directed, n):
    degrees = degrees_of(draw(np.random.default_rng(0), 3000, n, directed, 0, 0.7), directed)
    degrees = np.unique(degrees if directed else np.sort(degrees), axis=0)
    # Degrees of 0 or n - 1 are the easy cases, so most of the sample goes to the others.
    easy = ((degrees == 0) | (degrees == n - 1)).any(axis=1)
    degrees = np.concatenate([degrees[easy][:5], degrees[~easy][:120]])
    fitness, converged = estimate_snapshots(degrees, np.ones((len(degrees), n), bool), directed, 0)
    design = pair_design(n, directed)[2].T
    for row, degree in enumerate(degrees):
        inside = optimize.linprog(
            np.zeros(design.shape[1]), A_eq=design, b_eq=degree, bounds=(1e-4, 1 - 1e-4)
        ).success
        assert converged[row] == inside == np.isfinite(fitness[row]).all(), degree


@kinds
def test_absent_nodes_and_node_order_change_nothing(directed):
    rng = np.random.default_rng(1)
    links = draw(rng, 4, 9, directed, -0.5, 1)
    order = rng.permutation(12)
    padded = np.pad(links, [(0, 0), (0, 3), (0, 3)])[:, order][:, :, order]
    active = np.tile(order < 9, (4, 1))
    result = snapshot_fitness(TemporalNetwork(padded, directed=directed, active=active))
    alone = estimate(links, directed)[0].reshape(4, -1, 9)
    expected = np.pad(alone, [(0, 0), (0, 0), (0, 3)], constant_values=np.nan)[:, :, order]
    np.testing.assert_array_equal(result, expected.reshape(4, -1))


def test_labels():
    index = pd.period_range("2020", periods=2, freq="Y")
    net = TemporalNetwork(np.zeros((2, 3, 3)), directed=True, nodes=list("abc"), index=index)
    result = snapshot_fitness(net)
    assert result.index.equals(index)
    assert list(result) == [f"{n}.{s}" for s, n in itertools.product(["out", "in"], "abc")]


def test_a_missing_estimate_is_reported():
    path = np.eye(4, k=1) + np.eye(4, k=-1)
    ring = path + np.eye(4, k=3) + np.eye(4, k=-3)
    with pytest.warns(ReliabilityWarning, match=r"does not exist in 1 of 2 snapshots \(first: 1"):
        result = snapshot_fitness([ring, path], correction=0)
    np.testing.assert_allclose(result, [[np.log(2) / 2] * 4, [np.nan] * 4])


def test_a_failure_to_converge_is_reported():
    star = np.zeros((1, 5, 5))
    star[0, 0, 1:] = star[0, 1:, 0] = 1
    with pytest.warns(ConvergenceWarning, match="did not converge in 1 of 1"):
        assert snapshot_fitness(star, correction=1e-300).isna().all(axis=None)


def test_too_few_nodes_are_reported():
    active = np.arange(3) < np.array([[3], [2], [0]])
    with pytest.warns(DataWarning, match="Fewer than three nodes are present in 1 of 3"):
        result = snapshot_fitness(TemporalNetwork(np.zeros((3, 3, 3)), active=active))
    assert result.notna().sum(axis=1).tolist() == [3, 0, 0]
