"""Failures, replacement and diversion in simulated scenarios, against plain arithmetic."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from irf.worlds import KINDS, world
from numpy.testing import assert_allclose

import fitnessvar as fv
from fitnessvar.irf.amounts.hurdle import joined
from fitnessvar.irf.amounts.scenario import with_amounts
from fitnessvar.irf.request import Request
from fitnessvar.irf.result import NetworkIRF
from fitnessvar.irf.shocks import read_shock
from fitnessvar.links.family import LOGNORMAL
from fitnessvar.shocks import cut, impulse, remove

N = 5
LOGS = np.random.default_rng(0).normal(0, 0.7, (N, N))
FLOWS = np.exp(LOGS) * (1 - np.eye(N))


def still(transition, steps=3, **options):
    process = fv.FitnessProcess(0.0, transition, 0.0, directed=True)
    return replace(process._starting_at(0.0, steps), **options)


def economy(transition=None, steps=3, **options):
    """Give amounts that stay at FLOWS unless they are shocked."""
    s = still(0.5 * np.eye(2 * N) if transition is None else transition, steps, **options)
    effects = replace(s.effects, family=LOGNORMAL, offset=LOGS)
    return with_amounts(replace(s, effects=effects), 0.0, FLOWS > 0)


def respond(s, metric, shock, paths=10):
    return NetworkIRF(s, Request.read(s, metric, shock, "auto", paths, 1, 0, 1), "here")


def shocked_flows(s, shock):
    arm, pairs = read_shock(shock, 1, s).arm(s), s.linking.pairs
    logs = [arm.moved(pairs.sums(row), h, pairs) for h, row in enumerate(arm.shifts)]
    return FLOWS * np.exp(logs)


@pytest.mark.parametrize("memory", [0.0, 2.0])
@pytest.mark.parametrize("kind", KINDS)
def test_a_removal_is_the_cut_of_all_its_pairs(kind, memory):
    s = replace(world(kind, memory), made_up=(0.5, 0.0))
    others = list(s.all_pairs.split(s.nodes)[1].drop("n0", errors="ignore"))
    shocks = remove(("n0", "out") if s.directed else "n0", 2), cut("n0", others, 2)
    one, other = (respond(s, "links", shock) for shock in shocks)
    assert one.response.equals(other.response) and one.spillover.abs().max() > 0
    assert one.replaced[1] > 0


def test_partners_follow_b_times_the_log_of_what_stays_open():
    transition = np.kron(np.eye(2), 0.5 * np.eye(N) + 0.05 * (1 - np.eye(N)))
    s = economy(transition)
    shifts = read_shock(remove((0, "out"), 1), 1, s).states(s)
    push = np.append(np.zeros(N), 0.2 * np.log(1 - FLOWS[0] / FLOWS.sum(axis=0)))
    assert_allclose(shifts[:3], [0 * push, push, transition @ push], atol=1e-12)
    short, lasting = (respond(s, "volume", remove(0, n)).response for n in (1, None))
    assert (lasting <= short).all() and (short < 0).all()


@pytest.mark.parametrize("share", [0.0, 0.5, 1.0])
def test_a_target_replaces_its_share_and_lends_less_for_the_rest(share):
    s = economy(np.zeros((2 * N, 2 * N)), made_up=(share, 0.0), exposure=(0.6, 0.0))
    supply = np.ones(N)
    for found in shocked_flows(s, remove((0, "out"))):
        offers = FLOWS * (supply * (np.arange(N) > 0))[:, None]
        index = offers.sum(axis=0) / FLOWS.sum(axis=0)
        assert_allclose(found, offers * index**-share)
        supply = index ** (0.6 * (1 - share))


def test_shares_of_one_rescale_rows_and_columns():
    embargo, table = cut(0, 1) + cut(1, 0), FLOWS.copy()
    table[[0, 1], [1, 0]] = 0
    assert_allclose(shocked_flows(economy(), embargo)[0], table)
    for _ in range(500):
        table *= (FLOWS.sum(axis=1) / table.sum(axis=1))[:, None]
        table *= FLOWS.sum(axis=0) / table.sum(axis=0)
    assert_allclose(shocked_flows(economy(made_up=(1.0, 1.0)), embargo)[-1], table, rtol=1e-6)


def test_small_impulses_follow_the_linear_exposure():
    funding, demand = (x / x.sum(axis=1, keepdims=True) for x in (FLOWS.T, FLOWS))
    zero = np.zeros((N, N))
    transition = 0.5 * np.eye(2 * N) + np.block([[0.3 * funding, zero], [zero, 0.1 * demand]])
    shock, both = impulse({0: -1e-5}, permanent=0.4), (None, (0.3, 0.1))
    linear, found = (respond(economy(transition, exposure=x), "strength", shock) for x in both)
    assert_allclose(found.response, linear.response, rtol=1e-4)
    assert_allclose(found.direct, linear.direct)


@pytest.mark.parametrize("directed", [True, False])
def test_links_are_restored_though_probabilities_saturate(directed):
    process = fv.FitnessProcess(-0.1, 0.5 * np.eye(8 * (1 + directed)), 0.2, directed=directed)
    metric = ("in_degree" if directed else "degree", 1)
    irf = process.irf_network(metric, remove(0), steps=2, replacement=1)
    assert_allclose(irf.response, 0, atol=1e-6)
    assert (irf.direct < -0.3).all()


@pytest.mark.parametrize("hurdle", [False, True])
@pytest.mark.parametrize("exposure", [None, (0.2, 0.1)])
def test_the_parts_add_up_and_the_response_ends_at_its_long_run(exposure, hurdle):
    s = economy(0.3 * np.eye(2 * N) + 0.02, 40, made_up=(0.6, 0.3), exposure=exposure)
    s = joined(still(0.3 * np.eye(2 * N) + 0.02, 40), s) if hurdle else s
    irf = respond(s, "volume", remove(0))
    assert irf.long_run == pytest.approx(irf.response[40], rel=1e-6)
    irf, gross = pickle.loads(pickle.dumps(irf)), respond(s.gross(), "volume", remove(0))
    assert_allclose(irf.direct + irf.spillover + irf.replaced, irf.response)
    assert_allclose(irf.spillover, gross.spillover, atol=1e-9)
    assert (irf.shocked > 0).all() and (irf.replaced > 0).all() and (irf.spillover[1:] < 0).all()
    assert "replaced" in irf.summary().table and not gross.replaced.any()


@pytest.mark.parametrize("shock", ["impulse", "remove"])
def test_a_ranking_has_each_response_with_replacement(shock):
    process = fv.FitnessProcess.meanfield(6, 0.5, 0.02, -0.1, 0.2, directed=True)
    options = {"state": np.linspace(-1, 1, 12), "steps": 2, "replacement": 0.5}
    row = process.systemic_importance("links", by="node", shock=shock, **options).loc[3]
    irf = process.irf_network("links", remove(3) if shock == "remove" else {3: -1}, **options)
    assert_allclose(row[["cumulative", "replaced"]], [irf.response.sum(), irf.replaced.sum()])


def test_an_estimated_share_widens_the_interval_or_says_why_there_is_none(monkeypatch):
    process = fv.FitnessProcess.meanfield(10, 0.5, 0.01, -0.1, 0.2, directed=True)
    res = fv.FitnessStateSpace(process.simulate(40, rng=0).network).fit()
    columns = {"share": [0.5, np.nan], "stderr": [0.2, np.nan], "reason": ["", "too alike"]}
    table = pd.DataFrame(columns, ["replacement", "diversion"])
    monkeypatch.setattr(fv.FitnessResults, "replacement", lambda self: table, raising=False)
    shock = remove((0, "out"))
    irfs = [res.irf_network("links", shock, steps=0, replacement=x) for x in (0.5, "estimate", 0)]
    given, drawn = (np.ptp(irf.conf_int(draws=40, rng=0).to_numpy()) for irf in irfs[:2])
    assert irfs[0].response.equals(irfs[1].response) and drawn > 1.5 * given
    assert ["gross loss" in " ".join(x.summary().notes) for x in irfs] == [False, False, True]
    with pytest.raises(ValueError, match="too alike"):
        res.irf_network("links", shock, diversion="estimate")


@pytest.mark.parametrize("share", [-0.1, 1.5, True, np.nan, None, "all", "estimate"])
def test_a_bad_share_is_refused(share):
    with pytest.raises(ValueError, match=r"replacement.*share"):
        fv.FitnessProcess(0.0, 0.5 * np.eye(3), 0.1).irf_network("links", -1, replacement=share)
