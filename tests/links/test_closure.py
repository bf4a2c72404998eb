"""The terms shared_partners and ever, on simulated networks."""

import io
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fitnessvar as fv
from fitnessvar._warnings import ReliabilityWarning
from fitnessvar.links.degeneracy import warn_if_degenerate
from fitnessvar.links.model import SHARED_PARTNERS
from worlds.closure import Closure

OPTIONS = {"dynamics": "own", "error_cov_type": "scalar", "intercept": "random"}


def model(network, formula, **options):
    terms = {"link_memory": True, "link_formula": formula}
    return fv.FitnessStateSpace(network, estimator="bernoulli", **terms, **OPTIONS, **options)


@pytest.fixture(scope="module")
def world():
    return Closure(0, 16, 50, closure=2.0, level=-2.5)


@pytest.fixture(scope="module")
def fitted(world):
    return model(world.network, "auto(shared_partners) + auto(ever)").fit()


def test_shared_partners_counts_two_paths(world):
    graph = nx.DiGraph(world.links)
    found = SHARED_PARTNERS.advance(0.0, world.links.astype(np.float32))
    counts = np.array([[len({*graph.succ[i]} & {*graph.pred[j]}) for j in graph] for i in graph])
    assert counts.max() > 1
    assert_allclose(found, counts / (counts + 2), rtol=1e-6)


def test_ever_is_recovered_where_pairs_seldom_link_twice():
    res = model(Closure(0, 16, 25, ever=-2.0).network, "auto(ever)").fit()
    assert abs(res.params["ever"] + 2) < 3 * res.bse["ever"] < 1


def test_an_optional_term_is_kept_only_if_it_is_needed(fitted):
    assert abs(fitted.params["shared_partners"] - 2) < 3 * fitted.bse["shared_partners"] < 1
    file = io.BytesIO()
    fitted.save(file)
    file.seek(0)
    for res in (fitted, fv.FitnessResults.load(file)):
        assert res.params["ever"] == 0 and not res.fixed_params
        assert "holds ever at 0" in " ".join(res.summary().as_text().split())


def test_a_term_that_the_user_names_or_fixes_is_not_dropped(world):
    assert model(world.network, "shared_partners + ever").fit().params["ever"] != 0
    fixed = model(world.network, "shared_partners + auto(ever)").fit_constrained({"ever": 0})
    assert fixed.fixed_params == ["ever"]


def test_dropped_terms_leave_the_responses_of_a_model_without_them():
    net = Closure(1, 12, 30).network
    res = model(net, "auto(shared_partners) + auto(ever)").fit()
    plain = model(net, None).filter(res.params.drop(["shared_partners", "ever"]))
    ours, theirs = (one.irf_network("links", {0: -1.0}, steps=3, rng=0) for one in (res, plain))
    assert_allclose(ours.response, theirs.response, rtol=1e-4)


def test_what_passes_through_shared_partners_is_spillover(world, fitted):
    node = int(world.links.sum(axis=0).argmax())
    irf = fitted.irf_network("links", fv.shocks.remove(node, periods=1), steps=2, rng=0)
    total, direct = (
        world.removal(node, lambda links: links.sum(axis=(1, 2)), 2, direct=flag).sum()
        for flag in (False, True)
    )
    assert irf.method == "simulate" and total < 1.5 * direct < 0
    assert irf.direct.iloc[1:].sum() == pytest.approx(direct, rel=0.3)
    assert irf.spillover.iloc[1:].sum() == pytest.approx(total - direct, rel=0.3)
    with pytest.raises(ValueError, match="shared_partners"):
        fitted.irf_network("links", {0: -1.0}, method="exact")


def test_simulations_that_fill_up_warn(fitted):
    params = fitted.params.copy()
    params["shared_partners"] = 8.0
    res = fitted.model.filter(params)
    for call in (
        lambda: res.simulate_network(20, rng=0),
        lambda: res.gof(39, rng=0),
        lambda: res.irf_network("links", {0: -1.0}, steps=20, repetitions=10, rng=0),
    ):
        with pytest.warns(ReliabilityWarning, match="fill up"):
            call()


def test_an_empty_night_is_no_degeneracy_but_an_empty_week_is(world):
    links = world.network.to_numpy() * (np.arange(50) % 10 > 3)[:, None, None]
    parts = fv.TemporalNetwork(links, directed=True).parts
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warn_if_degenerate(np.zeros(6), parts)
    with pytest.warns(ReliabilityWarning, match="empty out"):
        warn_if_degenerate(np.zeros(40), parts)


def test_recommended_offers_the_terms_where_they_apply(world):
    def terms(network, **options):
        names = fv.FitnessStateSpace.recommended(network, **options).param_names
        return {"shared_partners", "ever"}.intersection(names)

    two_modes = fv.TemporalNetwork(world.network.to_numpy()[:, :8, 8:], bipartite=True)
    assert terms(world.network) == {"shared_partners", "ever"}
    assert terms(two_modes) == {"ever"}
    assert not terms(world.network[:5]) | terms(world.network, link_formula="reverse")
    with pytest.raises(ValueError, match="no two-path"):
        model(two_modes, "shared_partners")


def test_a_covariate_named_ever_stays_a_covariate(world):
    rows = [(i, j, (i + j) % 2) for i in range(16) for j in range(16) if i != j]
    dyads = pd.DataFrame(rows, columns=["source", "target", "ever"])
    assert "link.ever" in model(world.network, "ever", dyads=dyads).param_names
