"""Eigenvalue routines on graphs of 2 to 100 nodes whose tied spectra are known exactly."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse
from scipy.spatial.distance import pdist
from simulated import problem_for, small_network

from fitnessvar._drawing.network import _classical_scaling, layout
from fitnessvar.diagnostics.causality import _quadratic
from fitnessvar.dynamics import moments
from fitnessvar.dynamics.usual_links import visible_roots
from fitnessvar.estimation import resampling
from fitnessvar.filters.likelihood import matrix_power
from fitnessvar.irf.surface import _tails
from fitnessvar.network.metrics import get_metric

SIZES = range(2, 101)
# For the dearer routines. The stars of 47 to 64 nodes defeat LAPACK's partial solver with AVX-512.
SOME = (2, 3, 4, 5, 8, 17, 26, 47, 53, 56, 60, 64, 100)


def star(n):
    links = np.zeros((n, n))
    links[0, 1:] = links[1:, 0] = 1
    return links, np.r_[-((n - 1) ** 0.5), np.zeros(n - 2), (n - 1) ** 0.5]


def clique(n):
    return 1 - np.eye(n), np.r_[-np.ones(n - 1), n - 1]


def empty(n):
    return np.zeros((n, n)), np.zeros(n)


def disconnected(n):
    links, roots = zip(clique(n // 2), clique(n // 2), empty(n % 2), strict=True)
    return linalg.block_diag(*links), np.sort(np.concatenate(roots))


def radius_metric(links, roots):
    for directed in (False, True):
        metric = get_metric("spectral_radius", pd.RangeIndex(len(links)), directed)
        assert_allclose(metric(links[None] > 0), roots[-1], atol=1e-8)


def radius(links, roots):
    assert_allclose(moments.spectral_radius(links), roots[-1], atol=1e-10)


def persistent_roots(links, roots):
    identity, scale = np.eye(len(links)), 0.04 / max(roots[-1], 1)
    moduli, gradients = zip(*moments.persistent_roots(0.95 * identity + scale * links), strict=True)
    assert_allclose(sorted(moduli), 0.95 + scale * roots)
    # A tied root has no gradient of its own, but the sum of all roots is the trace.
    assert_allclose(sum(gradients), identity, atol=1e-6)


def capped_roots(links, roots):
    scale, owner = 0.2 / max(roots[-1], 1), SimpleNamespace(_largest_root=0.98)
    capped = resampling.ErrorScale._capped(owner, np.eye(len(links)) + scale * links)
    assert_allclose(np.linalg.eigvalsh(capped), np.minimum(1 + scale * roots, 0.98), atol=1e-6)


def square_roots(links, roots):
    cov = links @ links
    for root in (moments.square_root(cov), matrix_power(cov, 0.5)):
        assert_allclose(root @ root, cov, atol=1e-9)
        assert_allclose(root.trace(), np.abs(roots).sum(), atol=1e-4)


def quadratic_form(links, roots):
    cov = links @ links + np.eye(len(links))
    assert _quadratic(cov[0], cov, cov) == pytest.approx((cov[0, 0], len(links)))


def principal_coordinates(links, roots):
    # The rows, as points, have these squared distances and these sums of squares.
    squares = links.sum(axis=0) + links.sum(axis=0)[:, None] - 2 * links @ links
    leading = linalg.svdvals(links - links.mean(axis=0))[:2] ** 2
    points = _classical_scaling(squares)
    assert_allclose(points.T @ points, np.diag(leading), atol=1e-9)


def positions(links, roots):
    points = layout(links)
    assert np.abs(points).max() == pytest.approx(1)
    assert pdist(points).min() > 0.5 / len(points) ** 0.5


def extreme_draws(links, roots):
    assert set() < set(_tails(links)) <= set(range(len(links)))


@pytest.mark.parametrize("graph", [star, clique, empty, disconnected])
@pytest.mark.parametrize(
    "check", [radius_metric, radius, square_roots, quadratic_form, principal_coordinates]
)
def test_every_size(check, graph):
    for n in SIZES:
        check(*graph(n))


@pytest.mark.parametrize("graph", [star, clique, empty, disconnected])
@pytest.mark.parametrize("check", [persistent_roots, capped_roots, positions, extreme_draws])
@pytest.mark.parametrize(
    "sizes", [SOME, pytest.param(SIZES, marks=pytest.mark.slow)], ids=["some", "all"]
)
def test_the_dearer_routines(check, graph, sizes):
    for n in sizes:
        check(*graph(n))


def test_complex_roots_are_capped_and_short_ones_stay():
    matrix = np.random.default_rng(0).normal(0, 0.4, (12, 12))
    capped = resampling.ErrorScale._capped(SimpleNamespace(_largest_root=0.98), matrix)
    before, after = (np.sort(np.abs(np.linalg.eigvals(x))) for x in (matrix, capped))
    assert before[0] < 0.98 < before[-1]
    assert_allclose(after, np.minimum(before, 0.98), atol=1e-8)


@pytest.mark.parametrize("groups", [1, 2])
@pytest.mark.parametrize("sources", [1, 2, 25])
def test_complete_graphs_of_two_modes(sources, groups):
    for targets in (1, 2, 3, 25):
        links = np.kron(np.eye(groups), np.ones((sources, targets)))
        steps = sparse.bmat([[None, links / targets], [sparse.csr_array(links.T / sources), None]])
        found = visible_roots(sparse.csr_array(steps), len(links))
        assert_allclose(found, [1, 1 - groups], atol=1e-6)


@pytest.mark.parametrize("graph", [star, clique])
def test_a_unit_root_is_refused_whichever_way_it_is_rounded(graph):
    for n in range(4, 13):
        links = graph(n)[0]
        weights = links / links.sum(axis=1, keepdims=True)
        spec = problem_for(small_network(0, False, n=n), dynamics=weights).spec
        values = {"a": 0.5, "b": 0.5, "sigma2": 0.1, "sigma2.obs": 0.1}
        params = np.array([values.get(name, 0.0) for name in spec.names])
        assert "not stationary" in spec.fault(params)
