"""A sparse fit's responses, against the dense engine at the same parameters."""

import pickle
from functools import cache

import numpy as np
import pytest

import fitnessvar as fv

VALUES = {"a": 0.6, "b": 0.2, "b.funding": 0.2, "b.demand": 0.1, "sigma2": 0.1, "memory": 1.0}


@cache
def fits(memory=False, directed=True, dynamics="network", family="binary"):
    """Give the dense and the sparse fit of a simulated network, and its busiest node."""
    rng, n = np.random.default_rng(0), 150
    sizes = rng.normal(-2.7, 0.7, n)
    odds = sizes[:, None] + sizes + rng.normal(0, 1.2, (n, n))
    links = (rng.logistic(size=(10, n, n)) < odds) & ~np.eye(n, dtype=bool)
    links = links if directed else np.triu(links) | np.triu(links).swapaxes(1, 2)
    options = {"estimator": "bernoulli", "link_memory": memory}
    net = fv.TemporalNetwork(links, directed=directed)
    if family != "binary":
        net = fv.TemporalNetwork(links * rng.lognormal(size=links.shape), weighted=True)
        options = {"family": family}
    models = [
        fv.FitnessStateSpace(net, dynamics=dynamics, pair_effects=True, sparse=sparse, **options)
        for sparse in (False, True)
    ]
    start = zip(models[0].param_names, models[0].start_params, strict=True)
    params = np.array([VALUES.get(name, value) for name, value in start])
    return *(model.filter(params) for model in models), int(sizes.argmax())


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    [{}, {"memory": True}, {"directed": False}, {"dynamics": "exposure"}, {"family": "lognormal"}],
    ids=str,
)
def test_cumulative_responses_match_the_dense_engine(kind):
    *both, node = fits(**kind)
    metric, gaps = "volume" if "family" in kind else "links", []
    cut = fv.shocks.cut(list(range(40)), list(range(40, 100)), 3)
    for shock in {node: -1.0}, fv.shocks.hold({node: -1}, 3), fv.shocks.remove(node), cut:
        dense, sparse = (x.irf_network(metric, shock, steps=5, repetitions=20, rng=0) for x in both)
        gaps.append(sparse.response.sum() / dense.response.sum() - 1)
    # With memory the recursion is approximate, and the dense engine simulates.
    assert np.abs(gaps).max() < (0.1 if "memory" in kind else 0.05)


@pytest.mark.slow
def test_memory_and_uncertain_pair_effects_keep_the_dense_engine_s_links():
    *both, node = fits(True)
    changes = {"memory": 4.0, "sigma2.pair.fading": 12.0, "pair.phi": 0.7, "mean": -4.5}
    params = {**both[0].params, **changes}
    dense, sparse = (
        x.model.filter(params).irf_network("links", {node: -2}, steps=6, repetitions=100, rng=0)
        for x in both
    )
    np.testing.assert_allclose(sparse.baseline, dense.baseline, rtol=0.07)
    assert sparse.response.sum() == pytest.approx(dense.response.sum(), rel=0.1)


@pytest.mark.parametrize("shock", ["impulse", "remove"])
@pytest.mark.parametrize("memory", [False, True])
def test_ranking_matches_single_responses(shock, memory):
    _, fit, busiest = fits(memory)
    table = fit.systemic_importance("links", by="node", shock=shock, steps=5)
    for node in busiest, table.index[30]:
        one = {node: -1.0} if shock == "impulse" else fv.shocks.remove(node)
        irf, row = fit.irf_network("links", one, steps=5), table.loc[node]
        direct = row["cumulative"] * (1 - row["spillover_share"])
        assert direct == pytest.approx(irf.direct.sum(), rel=0.02)
        assert row["cumulative"] == pytest.approx(irf.response.sum(), rel=0.03)
    assert len(fit.systemic_importance(steps=1)) == 300


def test_long_run_and_forecast_match_the_dense_engine():
    *both, node = fits()
    dense, sparse = (x.irf_network("links", fv.shocks.remove(node), steps=3).long_run for x in both)
    assert sparse == pytest.approx(dense, rel=0.05)
    assert both[1].irf_network("links", {node: -1}, steps=3).long_run == 0
    dense, sparse = (
        x.forecast_network("density", 2, repetitions=2, parameter_uncertainty=False)["mean"]
        for x in both
    )
    np.testing.assert_allclose(sparse, dense, rtol=0.05)


def test_response_says_that_it_is_approximate_and_can_be_saved():
    _, fit, node = fits(True)
    irf = pickle.loads(pickle.dumps(fit.irf_network("degree", fv.shocks.remove(node), steps=2)))
    assert "approximate" in irf.method and "approximation" in str(irf)
    assert np.abs(irf.shocked[node]).max() < 1e-12


def test_what_needs_every_pair_is_refused():
    fit = fits()[1]
    for call in (
        lambda: fit.irf_network("transitivity", {0: -1}),
        lambda: fit.irf_network("links", {0: -1}, replacement=0.5),
        lambda: fit.irf_network("links", fv.shocks.pairs({(0, 1): 1})),
        lambda: fit.irf_network("links", {0: -1}, steps=1).quantile(0.5),
        lambda: fit.systemic_importance(alpha=0.1),
        lambda: fit.decompose("links"),
        lambda: fit.simulate_network(2),
        fit.pair_effects,
    ):
        with pytest.raises(ValueError, match="sparse=False"):
            call()
