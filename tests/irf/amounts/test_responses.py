"""Responses of amounts, against a simulation written from the model's equations."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import fitnessvar as fv
from fitnessvar.dynamics.layout import Layout
from fitnessvar.irf.amounts.hurdle import BothShocks, HurdleScenario, joined
from fitnessvar.irf.amounts.response import HurdleIRF
from fitnessvar.irf.amounts.scenario import with_amounts
from fitnessvar.irf.forecast import forecast_metric
from fitnessvar.irf.many import many_responses
from fitnessvar.irf.request import Request, bind_metric
from fitnessvar.irf.sample import draw_sample
from fitnessvar.irf.scenario import Scenario
from fitnessvar.irf.shocks import each
from fitnessvar.links.family import LOGNORMAL
from fitnessvar.links.model import LinkModel
from fitnessvar.links.pair_effects import PairEffects
from fitnessvar.network.labels import fitness_names
from fitnessvar.network.pairs import Pairs

STEPS, PATHS = 3, 20_000
KINDS = {
    "undirected": Pairs((4, 4), False),
    "directed": Pairs((4, 4), True),
    "two-mode": Pairs((2, 3), True, bipartite=True),
}


def cells(pairs, rng, *lead):
    values = rng.normal(size=(*lead, *pairs.shape))
    return values if pairs.directed else (values + values.swapaxes(-1, -2)) / np.sqrt(2)


def family(pairs, seed, memory=0.0):
    rng, nodes, k = np.random.default_rng(seed), pd.Index(list("abcde")[: pairs.n]), pairs.k
    transition = 0.6 * np.eye(k + 1)
    transition[:k, :k] += 0.3 * rng.random((k, k)) / k
    covs = np.array([0.04, 0.01, 0.05])[:, None, None] * np.ones(pairs.shape)
    return Scenario(
        nodes,
        pairs.directed,
        transition,
        np.diag(rng.uniform(0.01, 0.05, k + 1)),
        LinkModel.of(memory, 0.0, cells(pairs, rng) / 2),
        np.tile(rng.normal(size=k + 1) / 10, (STEPS, 1)),
        rng.normal(size=k + 1) / 3,
        network=(cells(pairs, rng) > -0.8) & pairs.mask,
        before=(cells(pairs, rng) > 0) & pairs.mask,
        layout=Layout(tuple(fitness_names(nodes, pairs)), pairs.directed, pairs.n_sources, True),
        pairs=pairs,
        pair_effects=PairEffects(cells(pairs, rng, 2) / 3, covs, 0.7, 0.03),
    )


def world(kind, hurdle=False, memory=0.0):
    pairs = KINDS[kind]
    sizes = family(pairs, 0)
    sizes = replace(sizes, effects=replace(sizes.effects, family=LOGNORMAL))
    alone = with_amounts(sizes, cells(pairs, np.random.default_rng(2)) ** 2 / 10, sizes.network)
    return joined(family(pairs, 1, memory), alone) if hurdle else alone


def indices(scenario, rng, push):
    """Yield drawn indices without a shock, and what ``push`` to the first fitness adds."""
    pairs, own = scenario.pairs, scenario.pair_effects
    rows, columns = pairs.shape
    states, shift = np.tile(scenario.mean, (PATHS, 1)), push * np.eye(pairs.k + 1)[0]
    first, second = cells(pairs, rng, 2, PATHS)
    lasting, fading = own.means[0] + 0.2 * first, own.means[1] + 0.05 * first + 0.0475**0.5 * second
    for h in range(STEPS + 1):
        if h:
            noise = rng.normal(size=states.shape) * np.sqrt(scenario.cov.diagonal())
            states = scenario.intercepts[0] + states @ scenario.transition.T + noise
            fading = 0.7 * fading + 0.03**0.5 * cells(pairs, rng, PATHS)
            shift = scenario.transition @ shift
        index = (
            states[:, -1, None, None] + states[:, :rows, None] + states[:, None, -1 - columns : -1]
        )
        added = shift[:rows, None] + shift[-1 - columns : -1]
        yield index + scenario.effects.offset + lasting + fading, added


def brute_force(scenario, push, link_push=0.0):
    """Give matrices of amounts, (arms, horizons, paths, sources, targets)."""
    rng, pairs, hurdle = (
        np.random.default_rng(0),
        scenario.pairs,
        isinstance(scenario, HurdleScenario),
    )
    links, matrices = [scenario.links] * 2, []
    binary = indices(scenario.linked, rng, link_push)
    for h, (index, added) in enumerate(indices(scenario, rng, push)):
        sizes = np.exp(index + np.sqrt(scenario.noise) * cells(pairs, rng, PATHS))
        if hurdle:
            (odds, moved), memory = next(binary), scenario.linked.effects.memory
            draws = rng.random(odds.shape)
            draws = draws if pairs.directed else np.triu(draws) + np.triu(draws).swapaxes(1, 2)
            if memory and not h:  # the draws that gave the observed network
                links = [scenario.linked.before] * 2
                p = expit(odds + memory * links[0])
                draws = np.where(scenario.linked.network, draws * p, p + draws * (1 - p))
            arms = zip((0, moved), links, strict=True)
            links = [(draws < expit(odds + x + memory * a)) & pairs.mask for x, a in arms]
        matrices.append([links[0] * sizes, links[1] * sizes * np.exp(added)])
    return np.array(matrices).swapaxes(0, 1)


def respond(scenario, metric, shock, method="auto", repetitions=3000):
    request = Request.read(scenario, metric, shock, method, repetitions, 1, 0, 1)
    kind = HurdleIRF if isinstance(scenario, HurdleScenario) else fv.NetworkIRF
    return kind(scenario, request, "now")


def assert_matches(irf, values):
    for found, draws in ((irf.baseline, values[0]), (irf.response, values[1] - values[0])):
        spread = draws.std(axis=1) * np.sqrt(1 / PATHS + (irf.method == "simulate") / 3000)
        assert (np.abs(found - draws.mean(axis=1)) < 4 * spread + 1e-12).all()


def largest(matrix):
    return matrix.max()


@pytest.mark.parametrize(("hurdle", "memory"), [(False, 0.0), (True, 0.0), (True, 2.0)])
@pytest.mark.parametrize("kind", KINDS)
def test_responses_match_brute_force(kind, hurdle, memory):
    scenario, directed = world(kind, hurdle, memory), kind != "undirected"
    key = ("a", "out") if directed else "a"
    shock = BothShocks({key: -0.5}, {key: -1.0}) if hurdle else {key: -0.5}
    matrices = brute_force(scenario, -0.5, -1.0)
    volume = respond(scenario, "volume", shock)
    assert volume.method == ("simulate" if memory else "exact")
    assert_matches(volume, matrices.sum(axis=(3, 4)) / (2 - directed))
    assert_matches(
        respond(scenario, "volume", shock, "simulate"), matrices.sum(axis=(3, 4)) / (2 - directed)
    )
    strength = ("in_strength" if directed else "strength", scenario.nodes[-1])
    assert_matches(respond(scenario, strength, shock), matrices[..., -1].sum(axis=3))
    every = respond(scenario, strength[0], shock).response[strength[1]]
    np.testing.assert_allclose(every, respond(scenario, strength, shock).response)
    if kind == "directed":
        assert_matches(respond(scenario, largest, shock), matrices.max(axis=(3, 4)))


SHOCKS = [
    {"a": -0.3},
    fv.shocks.remove("b", periods=2) + fv.shocks.hold({"a": 0.2}, 2).after(1),
    fv.shocks.cut("a", ["b", "c"]) + fv.shocks.driver({"factor": 0.1}),
    fv.shocks.impulse({("a", "out"): -1}, units="sd", generalized=True),
]


@pytest.mark.filterwarnings("ignore:The metric .herfindahl. is undefined")  # on an empty network
@pytest.mark.parametrize("shock", SHOCKS)
@pytest.mark.parametrize("hurdle", [False, True])
def test_the_unit_of_money_rescales_responses_and_changes_nothing_else(hurdle, shock):
    scenario = world("directed", hurdle)
    up = np.log(1e6) / 2 * (np.arange(9) < 8)
    rescaled = replace(
        scenario,
        mean=scenario.mean + up,
        intercepts=scenario.intercepts + up - scenario.transition @ up,
    )
    for metric, factor in (("volume", 1e6), ("herfindahl", 1)):
        one, two = (respond(s, metric, shock, repetitions=20) for s in (scenario, rescaled))
        np.testing.assert_allclose(two.response, factor * one.response, rtol=1e-8)


def test_a_removal_loses_its_links_and_shrinks_others_only_through_spillover():
    scenario = world("directed", hurdle=True)
    irf = pickle.loads(pickle.dumps(respond(scenario, "volume", fv.shocks.remove("a"))))
    strength = respond(scenario, ("strength", "a"), fv.shocks.remove("a"))
    np.testing.assert_allclose(strength.shocked, 0, atol=1e-12)
    np.testing.assert_allclose(irf.direct, -strength.baseline)
    np.testing.assert_allclose(irf.links + irf.amounts, irf.response)
    assert irf.amounts[0] == pytest.approx(0) and (irf.amounts[1:] < -0.01).all()
    links_alone = respond(scenario, "volume", BothShocks(None, fv.shocks.remove("a")))
    np.testing.assert_allclose(irf.links, links_alone.response)
    assert not links_alone.amounts.any() and not respond(scenario, "volume", {"a": 1}).links.any()


def test_removing_a_side_without_links_changes_nothing():
    scenario = world("directed")
    scenario = replace(scenario, links=scenario.links & (np.arange(4) > 0)[:, None])
    np.testing.assert_allclose(
        respond(scenario, "volume", fv.shocks.remove(("a", "out"))).response, 0, atol=1e-12
    )


@pytest.mark.parametrize("shock", [-0.3, "remove"])
@pytest.mark.parametrize("hurdle", [False, True])
def test_a_ranking_has_each_node_s_own_response(hurdle, shock):
    scenario = world("directed", hurdle)
    shocks = each(scenario, "node", shock, None)
    found = many_responses(scenario, bind_metric("volume", scenario), shocks.values(), 2, 0)
    for node, column in zip(shocks, found.responses.T, strict=True):
        own = fv.shocks.remove(node) if shock == "remove" else {node: shock}
        np.testing.assert_allclose(column, respond(scenario, "volume", own).response)


def test_absent_nodes_have_no_amounts():
    whole = world("directed")
    scenario = replace(whole, present=np.array([0, 2, 3]))
    kept = np.ix_([0, 2, 3], [0, 2, 3])
    *_, (mean, var) = whole.log_amounts()
    expected = (np.exp(mean + var / 2) * whole.links)[kept].sum()
    assert respond(scenario, "volume", {"a": 1}).baseline.iloc[-1] == pytest.approx(expected)
    with pytest.raises(ValueError, match=r"absent.*'b'"):
        respond(scenario, ("strength", "b"), {"a": 1})


@pytest.mark.parametrize("hurdle", [False, True])
def test_forecasts_and_samples_follow_the_same_law(hurdle):
    scenario, index = world("two-mode", hurdle), pd.RangeIndex(2)
    volumes = brute_force(scenario, 0.0)[0, -1].sum(axis=(1, 2))
    last = forecast_metric(scenario, "volume", index, 0.2, 4000, 0, 1).iloc[-1]
    truth = [volumes.mean(), *np.quantile(volumes, [0.1, 0.9])]
    np.testing.assert_allclose(last[["mean", "lower", "upper"]], truth, rtol=0.06)
    samples = [draw_sample(scenario, seed, index).network.amounts()[-1] for seed in range(100)]
    assert abs(np.sum(samples) / 100 - volumes.mean()) < 0.4 * volumes.std()
    assert hurdle != all(np.array_equal(sample > 0, scenario.links) for sample in samples)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("density", {"a": 1}), "describes links"),
        (("herfindahl", {"a": 1}, "exact"), "not a sum over amounts"),
        (("volume", {"a": 1}, "approx"), "formula for links"),
        (("volume", {"a": 5000}), "in logs"),
    ],
)
def test_bad_requests_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        respond(world("directed"), *arguments)
