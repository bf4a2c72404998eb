"""The filter that follows only the pairs that link, against the one that follows all."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import fitnessvar as fv
from fitnessvar.estimation.sequential import thinning
from fitnessvar.filters.sequential import sparse as stand_ins
from fitnessvar.filters.sequential.panel import Panel
from fitnessvar.filters.sequential.transition import Transition
from fitnessvar.network.pairs import Pairs

KINDS = ["directed", "undirected", "two modes"]
OPTIONS = {"estimator": "bernoulli", "dynamics": "network", "intercept": "random"}
OPTIONS |= {"pair_effects": True, "link_memory": True, "error_cov_type": "independent"}


@pytest.fixture(autouse=True)
def fewest_stand_ins(monkeypatch):
    """Treat these small networks as the largest are treated."""
    monkeypatch.setattr(stand_ins, "AFFORDABLE", 0)


def network(kind="directed", n=150, order=slice(None)):
    rng = np.random.default_rng(0)
    fitness = rng.normal(-2.9, 0.7, (2, 1, n)) + rng.normal(0, 0.3, (2, 8, n))
    index = fitness[0, :, :, None] + fitness[int(kind != "undirected"), :, None]
    links = rng.random(index.shape) < expit(index + rng.normal(0, 0.7, (n, n)))
    links, nodes = links & ~np.eye(n, dtype=bool), np.arange(n)
    if kind == "two modes":
        labels = {"sources": nodes[order], "targets": (n + nodes[:90])[order]}
        return fv.TemporalNetwork(links[..., :90][:, order, order], bipartite=True, **labels)
    if kind == "undirected":
        links = np.triu(links) | np.triu(links).swapaxes(1, 2)
    return fv.TemporalNetwork(links[:, order, order], nodes=nodes[order])


def models(net, **more):
    return [fv.FitnessStateSpace(net, sparse=sparse, **OPTIONS | more) for sparse in (False, True)]


def gap(found, exact):
    return float(np.abs(found - exact).to_numpy().sum() / exact.to_numpy().sum())


@pytest.mark.parametrize("kind", KINDS)
def test_likelihood_and_slopes_are_near_those_of_all_pairs(kind):
    dense, sparse = models(network(kind))
    panel, params = sparse._problem.panel, np.asarray(dense.start_params)
    assert len(panel) < 0.3 * panel.pairs.count
    assert panel.counts.sum() == pytest.approx(panel.pairs.count, rel=0.03)
    assert sparse.loglike(params) == pytest.approx(dense.loglike(params), rel=0.005)
    slopes = sparse.score(params), dense.score(params)
    assert np.linalg.norm(np.subtract(*slopes)) < 0.15 * np.linalg.norm(slopes[1])


def test_more_stand_ins_come_nearer_to_all_pairs(monkeypatch):
    dense, lean = models(network())
    params = np.asarray(dense.start_params)
    monkeypatch.setattr(stand_ins, "AFFORDABLE", 10**6)
    rich = models(network())[1]
    errors = [np.linalg.norm(one.score(params) - dense.score(params)) for one in (lean, rich)]
    assert rich._problem.panel.weighted
    assert errors[1] < errors[0] / 2


@pytest.mark.parametrize("kind", KINDS)
def test_the_start_suits_the_density_of_all_pairs(kind):
    dense, sparse = models(network(kind))
    np.testing.assert_allclose(sparse.start_params, dense.start_params, atol=0.05)
    assert np.abs(sparse.endog - dense.endog).mean() < 0.15


def test_guessed_reverse_links_do_not_tell_which_pairs_will_link():
    # At this mean, every link before the first snapshot is guessed to be there.
    both = models(network(), link_formula="reverse")
    params = pd.Series(both[0].start_params, both[0].param_names)
    params[["mean", "reverse"]] = 3.0, -3.0
    for model in both:
        forward = model._problem.forward(params.to_numpy())
        forward.enter(0)
        assert np.ptp(forward.prediction.index[0]) < 1e-9


@pytest.mark.parametrize("kind", KINDS)
def test_a_long_sample_is_estimated_on_a_balanced_share_of_its_pairs(kind, monkeypatch):
    model = models(network(kind))[1]
    panel, parts = model._problem.panel, model.network.parts
    monkeypatch.setattr(thinning, "SAMPLE_SPARSE", len(panel) * panel.nobs * 2 // 3)
    few = panel.take(*thinning.thinned_sparse(panel, parts))
    assert len(few) == pytest.approx(len(panel) * 2 / 3, rel=0.1)
    raking, width = stand_ins.Raking(parts), panel.pairs.shape[1]
    exposures = [raking.totals(one.rows * width + one.columns, one.counts) for one in (few, panel)]
    assert np.median(np.abs(exposures[0] / exposures[1] * 1.5 - 1)) < 0.1
    if kind == "directed":
        linked = (few.signs > 0).any(axis=0)
        assert (few.find(few.columns, few.rows)[linked] < len(few)).all()


def test_too_many_nodes_are_refused_before_the_search(monkeypatch):
    net = network()
    model = models(net)[1]
    monkeypatch.setenv("FITNESSVAR_MAX_GB", "0.005")
    with pytest.raises(ValueError, match=r"300 fitnesses over 8 periods.*network\.top"):
        model.fit()
    assert models(net.top(30))[1].fit().mle_retvals["converged"]


@pytest.mark.parametrize("kind", KINDS)
def test_order_of_nodes_does_not_matter(kind):
    nets = network(kind), network(kind, order=slice(None, None, -1))
    first, second = (fv.FitnessStateSpace(net, sparse=True, **OPTIONS) for net in nets)
    params = first.start_params
    assert first.loglike(params) == pytest.approx(second.loglike(params), rel=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_predictions_of_chosen_pairs(kind):
    net = network(kind)
    both = models(net)
    fits = [model.filter(both[0].start_params) for model in both]
    dense, sparse = (fit.predict_links() for fit in fits)
    assert gap(sparse, dense) < 0.2
    for fit, whole in zip(fits, (dense, sparse), strict=True):
        pairs = [(3, whole.columns[7]), (9, whole.columns[2])]
        np.testing.assert_allclose(fit.predict_links(pairs=pairs), [whole.loc[p] for p in pairs])
        pd.testing.assert_frame_equal(fit.predict_links(nodes=[5, 2]), whole.loc[[5, 2]])
        new = whole.to_numpy() * ~net.parts.links.dense().any(axis=0)
        new = new if net.directed else np.triu(new)
        np.testing.assert_allclose(fit.likeliest_links(5), np.sort(new.ravel())[:-6:-1])


@pytest.mark.parametrize("kind", KINDS)
def test_without_pair_effects_the_pairs_left_out_lose_little(kind):
    both = models(network(kind), pair_effects=False)
    dense, sparse = (model.filter(both[0].start_params).predict_links() for model in both)
    assert gap(sparse, dense) < 0.1


def test_refusals():
    net = network(n=20)
    for options in ({"reciprocity": True}, {"link_formula": "ever"}):
        with pytest.raises(ValueError, match="sparse=True cannot be combined"):
            fv.FitnessStateSpace(net, sparse=True, **OPTIONS, **options)
    model = models(net[:6])[1]
    fit = model.filter(model.start_params)
    with pytest.raises(ValueError, match="use append"):
        fit.extend(net[6:])
    with pytest.raises(ValueError, match="no target 99"):
        fit.predict_links(pairs=[(1, 99)])


@pytest.mark.parametrize("kind", ["directed", "two modes"])
def test_no_matrix_of_pairs_or_fitnesses_is_built(kind, tmp_path, monkeypatch):
    def refuse(*args):
        pytest.fail("A dense matrix was built.")

    net = network(kind, n=100)
    for owner, name in (Panel, "matrix"), (Transition, "matrix"), (Pairs, "mask"):
        monkeypatch.setattr(owner, name, property(refuse))
    model = fv.FitnessStateSpace.recommended(net, sparse=True)
    fit = model.smooth(model.start_params)
    assert "b" in fit.params
    assert "sparse=True" in str(fit.summary())
    assert len(fit.states.smoothed) == net.nobs
    fit.save(tmp_path / "fit.pickle")
    assert fv.FitnessResults.load(tmp_path / "fit.pickle").llf == pytest.approx(fit.llf)
