"""A first appearance is nobody's move, and a period's shares ignore where the window ends."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fitnessvar as fv
from fitnessvar.links.model import TERMS, LinkTerm

T, N, ENTRY = 14, 10, 8
SEQUENTIAL = ["recommended", "reverse", "amounts", "hurdle"]
MODELS = {
    "kf-ssi": fv.FitnessStateSpace,
    "n-ssi": lambda net: fv.FitnessStateSpace(net, estimator="n-ssi"),
    "factor": lambda net: fv.FitnessStateSpace(net, estimator="bernoulli", common_factor=True),
    "memory": lambda net: fv.FitnessStateSpace(net, estimator="bernoulli", link_memory=True),
    "recommended": fv.FitnessStateSpace.recommended,
    "reverse": lambda net: fv.FitnessStateSpace.recommended(net, link_formula="reverse"),
    "amounts": lambda net: fv.FitnessStateSpace.recommended(net, family="lognormal"),
    "hurdle": fv.HurdleModel.recommended,
}


def network(late, kind="directed"):
    """Node 0 is large, and it, its "out" side or its pairs are first seen in period ENTRY."""
    rng, levels = np.random.default_rng(0), np.zeros((T, N))
    levels[:, 0], levels[ENTRY + 1 :, 5] = 1.5, -4.0
    index = levels[:, :, None] + levels[:, None]
    values = (rng.logistic(size=index.shape) < index) * rng.lognormal(index, 0.3)
    seen = np.ones(index.shape, bool)
    seen[:ENTRY, 0] = False
    seen[:ENTRY, :, 0] = late == "side"
    options = {"bipartite": True} if kind == "two-mode" else {"directed": kind == "directed"}
    if kind != "two-mode":
        values *= 1 - np.eye(N)
    if kind == "undirected":
        values = np.triu(values) + np.triu(values).swapaxes(1, 2)
    if late == "node":
        options["active"] = seen.any(axis=2)
    net = fv.TemporalNetwork(values * seen, weighted=True, **options)
    if late == "side":
        return net.with_active({0: slice(ENTRY, None)}, side="out")
    return net.with_pairs(observed=seen) if late == "pairs" else net


def smoothed(model):
    """Any parameters will do, as long as every part of the model is at work."""
    if isinstance(model, fv.HurdleModel):
        return fv.HurdleResults(smoothed(model.links), smoothed(model.amounts))
    params = dict(zip(model.param_names, np.asarray(model.start_params), strict=True))
    terms = [name for name in params if name.endswith(("memory", "reverse", "recent"))]
    return model.smooth(np.array(list((params | dict.fromkeys(terms, 0.8)).values())))


@cache
def results(name, late, kind="directed"):
    metric = "volume" if name in ("amounts", "hurdle") else "links"
    return smoothed(MODELS[name](network(late, kind))), metric


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "late", "kind"),
    [(name, "node", "directed") for name in MODELS]
    + [(name, late, "directed") for name in SEQUENTIAL for late in ("side", "pairs")]
    + [("hurdle", "node", "undirected"), ("hurdle", "pairs", "two-mode")],
)
def test_a_newcomer_is_credited_only_after_its_entry(name, late, kind):
    res, metric = results(name, late, kind)
    own = res.decompose(metric, ENTRY - 2, ENTRY + 1, by="fitness").contributions.iloc[:, 0]
    assert not own.iloc[:-1].any() and own.iloc[-1] != 0
    key = (0, "out") if kind == "directed" else res.decompose(metric, -1).contributions.columns[0]
    path = res.counterfactual(metric, key, ENTRY - 2, ENTRY + 1, repetitions=2, rng=0)
    assert_allclose(path["effect"].iloc[:-1], 0, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "late"),
    [("memory", "node"), *product(["recommended", "amounts", "hurdle"], ["node", "pairs"])],
)
def test_a_new_pair_has_not_moved(name, late):
    res, metric = results(name, late)
    metric = "strength" if metric == "volume" else "degree", 0
    moves = res.decompose(metric, ENTRY - 2, ENTRY + 2).contributions["pairs"]
    assert moves[ENTRY] == 0 != moves.iloc[-1]


def test_a_new_pair_s_first_statistic_is_no_move(monkeypatch):
    class Recent(LinkTerm):
        name, meaning = "recent", "the last link"

        def advance(self, statistic, links):
            return 1.0 * links

    monkeypatch.setitem(TERMS, "recent", Recent())
    res = smoothed(fv.FitnessStateSpace.recommended(network("node"), link_formula="recent"))
    moves = res.decompose(("degree", 0), ENTRY - 2, ENTRY + 2).contributions["recent"]
    assert moves.iloc[-2] == 0 != moves.iloc[-1]


@pytest.mark.parametrize(
    ("name", "late", "simulated"),
    [(name, "node", None) for name in MODELS]
    + [("reverse", "side", None), ("reverse", "side", "reciprocity")],
)
def test_the_end_of_the_window_changes_no_earlier_period(name, late, simulated):
    res, metric = results(name, late)
    metric, options = simulated or metric, {"repetitions": 20, "rng": 0}
    start = ENTRY - 1
    short, long = (res.decompose(metric, start, end, **options) for end in (start, ENTRY + 3))
    assert short.outliers.equals(long.outliers)
    for part in ("contributions", "baseline", "total"):
        assert_allclose(getattr(short, part), getattr(long, part).iloc[:1], atol=1e-8)
    short, long = (res.counterfactual(metric, 5, start, end, **options) for end in (start, -1))
    assert_allclose(short, long.iloc[:1], atol=1e-8)
