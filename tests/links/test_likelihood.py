import itertools
import pickle

import numpy as np
import pytest
from scipy import sparse, special

from fitnessvar.links.likelihood import LinkData
from fitnessvar.network.container import TemporalNetwork

POINTS = np.arange(-8, 8.01, 0.1)
MASSES = np.exp(-(POINTS**2) / 2) / np.exp(-(POINTS**2) / 2).sum()


def random_case(n, directed, seed, density=0.1):
    """Six snapshots with absent nodes, one unobserved period and one with a lone node."""
    rng = np.random.default_rng(seed)
    active = rng.random((6, n)) < 0.9
    active[2], active[4] = False, np.arange(n) == 1
    links = rng.random((7, n, n)) < density
    covariates = rng.normal(size=(2, n, n))
    if not directed:
        links = np.triu(links) | np.triu(links).swapaxes(1, 2)
        covariates += covariates.swapaxes(1, 2)
    links &= ~np.eye(n, dtype=bool)
    links[1:] &= active[:, :, None] & active[:, None, :]
    net = TemporalNetwork(links[1:], directed=directed, active=active)
    k = n * (1 + directed)
    root = rng.normal(size=(6, k, k)) / np.sqrt(k)
    return net, links, covariates, rng.normal(-1, 1.5, (6, k)), root @ root.swapaxes(1, 2)


def brute_force(net, links, lags, covariates, known_start, mean, cov, coefs):
    n, k = len(net.nodes), mean.shape[1]
    rows = []
    for t in range(len(net)):
        known = net.active[t - 1] if t else known_start
        used = net.active[t] & (known | (not any(lags)))
        pairs = np.outer(used, used)
        i, j = np.nonzero(pairs & ~np.eye(n, dtype=bool) if net.directed else np.triu(pairs, 1))
        ends = np.eye(k)[i] + np.eye(k)[k - n + j]
        terms = [*itertools.compress([links[t], links[t].T], lags), *covariates]
        z = np.array([term[i, j] for term in terms], float).reshape(len(terms), len(i)).T
        sd = np.sqrt((ends @ cov[t] * ends).sum(axis=1))
        odds = (ends @ mean[t] + z @ coefs)[:, None] + sd[:, None] * POINTS
        seen, chance = links[t + 1, i, j], special.expit(odds)
        p, w = chance @ MASSES, chance * (1 - chance) @ MASSES
        rows.append(
            {
                "value": (special.log_expit(np.where(seen[:, None], odds, -odds)) @ MASSES).sum(),
                "gradient": (seen - p) @ ends,
                "weight": w @ ends,
                "precision": ends.T * w @ ends,
                "coef_gradient": (seen - p) @ z,
                "coef_precision": z.T * w @ z,
                "coef_cross": ends.T * w @ z,
                "links": p.sum(),
            }
        )
    result = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    for name in ("coef_gradient", "coef_precision", "coef_cross"):
        result[name] = result[name].sum(axis=0)
    return result


@pytest.mark.parametrize(("n", "dense"), [(7, True), (7, False), (45, False)])
@pytest.mark.parametrize(
    ("directed", "lags", "count", "known_start"),
    [
        (False, (False, False), 0, False),
        (False, (True, False), 0, True),
        (False, (True, False), 2, False),
        (True, (False, False), 0, False),
        (True, (False, False), 1, False),
        (True, (False, True), 0, True),
        (True, (True, True), 0, False),
        (True, (True, True), 2, True),
    ],
)
def test_terms_equal_quadrature(n, dense, directed, lags, count, known_start):
    net, links, covariates, mean, cov = random_case(n, directed, n, density=3 / n)
    data = LinkData.from_network(
        net,
        memory=lags[0],
        reverse=lags[1],
        covariates=covariates[:count] if count else None,
        previous=sparse.csr_array(links[0]) if known_start else None,
    )
    coefs = np.array([2.0, -0.7, 0.4, 0.3])[: data.k_coefs]
    if not dense:
        cov = cov * np.eye(cov.shape[1])
    expected = brute_force(net, links, lags, covariates[:count], known_start, mean, cov, coefs)
    mean[~np.tile(data.used, 1 + directed)] = np.nan
    if dense:
        terms = data.terms_dense(mean, cov, coefs)
    else:
        terms = data.terms_separable(mean, cov.diagonal(axis1=1, axis2=2), coefs)
        assert terms.precision is None
        del expected["precision"]
    for name, value in expected.items():
        np.testing.assert_allclose(getattr(terms, name), value, 0, 1e-11 * n**2, err_msg=name)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("spread", "variance"), [(0, 0), (1, 0.1), (12, 1), (3, 40)])
def test_series_equals_the_sum_over_pairs(directed, spread, variance):
    net, *_, mean, _ = random_case(90, directed, 1, density=0.02)
    data = LinkData.from_network(net, memory=True)
    mean, var = mean * spread / 1.5, variance * np.random.default_rng(0).random(mean.shape)
    assert data._plan(mean, var)[1].any()
    fast = data.terms_separable(mean, var, [3.0])
    slow = data.terms_dense(mean, var[:, :, None] * np.eye(var.shape[1]), [3.0])
    np.testing.assert_allclose(fast.value, slow.value, rtol=0, atol=1e-11 * 90**2)
    np.testing.assert_allclose(fast.gradient, slow.gradient, rtol=0, atol=1e-11 * 90)
    np.testing.assert_allclose(fast.weight, slow.weight, rtol=0, atol=1e-11 * 90)


def test_weights_stay_positive_far_in_the_tail():
    net, *_, mean, _ = random_case(90, True, 2)
    data = LinkData.from_network(net)
    mean[:, :10] = -60
    weight = data.terms_separable(mean, np.zeros_like(mean), []).weight
    np.testing.assert_array_equal(weight > 0, np.tile(data.used, 2))


def test_a_window_keeps_its_lag_and_survives_pickling():
    net, _, _, mean, cov = random_case(8, True, 3, density=0.4)
    data = LinkData.from_network(net, memory=True, reverse=True)
    whole = data.terms_dense(mean, cov, [1.0, 0.5])
    window = pickle.loads(pickle.dumps(data.window(1, 6).window(0, 2)))
    part = window.terms_dense(mean[1:3], cov[1:3], [1.0, 0.5])
    assert part.value[0] < 0
    np.testing.assert_array_equal(part.value, whole.value[1:3])
    np.testing.assert_array_equal(part.precision, whole.precision[1:3])
