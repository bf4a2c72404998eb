from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from irf.history.made_up import (
    T,
    aumann_shapley,
    chance,
    dyad_laws,
    expected_cells,
    indices,
    made_up,
)

from fitnessvar.irf.history.attribution import counterfactual, decompose

CASES = {
    "undirected": [made_up("undirected")],
    "directed": [made_up("directed", hidden=True)],
    "two-mode": [made_up("two-mode")],
    "memory": [made_up("undirected", 2.0)],
    "two-mode memory": [made_up("two-mode", 2.0, hidden=True)],
    "reverse": [made_up("directed", 2.5, 1.5, hidden=True)],
    "amounts": [made_up("two-mode", amounts=True)],
    "hurdle": [made_up("directed"), made_up("directed", amounts=True)],
    "hurdle with memory": [made_up("undirected", 2.0), made_up("undirected", amounts=True)],
}


def setting(case, start):
    histories = CASES[case]
    links = histories[0].network.directed or 0.5

    def total(scales):
        return links * expected_cells(histories, start, scales).sum(axis=(1, 2))

    metric = "volume" if histories[-1].effects.family.weighted else "links"
    return histories, metric, total, histories[0].layout.k_states + 3


@pytest.mark.parametrize("start", [0, 2])
@pytest.mark.parametrize("case", CASES)
def test_contributions_lead_from_the_baseline_to_the_total(case, start):
    histories, metric, total, count = setting(case, start)
    found = decompose(histories, metric, range(start, T))
    np.testing.assert_allclose(found.baseline, total(np.zeros(count)), rtol=1e-8)
    np.testing.assert_allclose(found.total, total(np.ones(count)), rtol=1e-8)
    np.testing.assert_allclose(found.baseline + found.contributions.sum(axis=1), found.total, 1e-9)
    assert found.method == "exact" and not found.mc_stderr.to_numpy().any()


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_contributions_are_the_aumann_shapley_integrals(case):
    histories, metric, total, count = setting(case, 3)
    found = decompose(histories, metric, range(3, T), by="fitness").contributions
    assert list(found.columns[-4:]) == ["factor", "rate", "link.pact", "pairs"]
    truth = aumann_shapley(total, count, 8)
    # One chord is exact. Several leave a small error, as the reference does at the chain's kinks.
    one_chord = len(histories) == 1 and not histories[0].effects.dynamic
    np.testing.assert_allclose(
        found, truth, atol=np.abs(truth).max() * (1e-6 if one_chord else 5e-3)
    )


@pytest.mark.parametrize("case", CASES)
def test_a_counterfactual_drops_the_moves_of_its_sources(case):
    histories, metric, total, count = setting(case, 1)
    names = [*histories[0].layout.names, "factor", "rate", "link.pact", "pairs"]
    for without in ([], names[:1], [names[1], "rate"], ["factor", "link.pact"], ["pairs"], names):
        path = counterfactual(histories, metric, without, range(1, T), repetitions=2, rng=0)
        np.testing.assert_allclose(path["mean"], total(1.0 - np.isin(names, without)), rtol=1e-8)
        np.testing.assert_allclose(path["mean"] + path["effect"], total(np.ones(count)), rtol=1e-8)


def test_a_counterfactual_replays_the_draws_that_gave_the_observed_links():
    history = made_up("directed", 2.5, 1.5)
    scales = np.ones(history.layout.k_states + 3)
    scales[[0, 4]] = 0
    observed, rng = history.network.amounts() > 0, np.random.default_rng(0)
    links, counts = np.tile(observed[0], (20_000, 1, 1)), []
    paths = indices(history, 1, scales), indices(history, 1, np.ones(len(scales)))
    for t, (index, variance), (actual, _) in zip(range(1, T), *paths, strict=True):
        fitted = chance(actual + 2.5 * observed[t - 1] + 1.5 * observed[t - 1].T, variance)
        table = [chance(index + 2.5 * a + 1.5 * b, variance) for a, b in product((0, 1), repeat=2)]
        now = np.choose(2 * links + links.swapaxes(1, 2), table) * (1 - np.eye(4))
        counts.append(now.sum(axis=(1, 2)).mean())
        uniforms = rng.random(links.shape)
        links = np.where(observed[t], uniforms * fitted, fitted + uniforms * (1 - fitted)) < now
    path = counterfactual([history], "links", 0, range(1, T), rng=0)
    np.testing.assert_allclose(path["mean"], counts, atol=0.02)


def test_a_shock_lives_on_in_the_links_when_the_fitnesses_have_forgotten_it():
    history = made_up("undirected", 3.0, size=0.0)
    states = np.zeros_like(history.states)
    states[2, 0] = -3.0
    still = {"transition": 0 * history.transition, "intercepts": 0 * states, "states": states}
    parts = decompose([replace(history, **still)], "links", range(1, T)).contributions[0]
    assert parts[1] == 0 and parts[2] < parts[3] < -0.1
    forgetful = replace(history, effects=replace(history.effects, terms={}), **still)
    assert not decompose([forgetful], "links", range(1, T)).contributions[0].loc[3:].any()


def test_small_shocks_give_the_linear_decomposition_of_the_var():
    history = made_up("directed", size=1e-4)
    history = replace(history, states=history.states - history.lasting, lasting=0 * history.lasting)
    found = decompose([history], "density", range(1, T), by="fitness").contributions
    driven = history.intercepts + history.drivers["rate"]
    shocks = history.states[1:] - driven[1:] - history.states[:-1] @ history.transition.T
    for h, (index, variance) in enumerate(indices(history, 1, np.zeros(12))):
        slope = (chance(index + 1e-4, variance) - chance(index - 1e-4, variance)) / 2e-4
        slope = slope * (1 - np.eye(4)) / 12
        loading = np.concatenate([slope.sum(axis=1), slope.sum(axis=0), [slope.sum()]])
        powers = [np.linalg.matrix_power(history.transition, h - s) for s in range(h + 1)]
        linear = sum(loading @ power * shock for power, shock in zip(powers, shocks, strict=False))
        np.testing.assert_allclose(found.iloc[h, :9], linear, rtol=1e-3)


def mutual(matrix):
    return (matrix * matrix.T).sum()


def squares(matrix):
    return (matrix**2).sum()


def assert_within_error(found, truth, total):
    scores = (found.contributions - truth) / (found.mc_stderr + 3e-3 * np.abs(truth).max())
    assert np.abs(scores).max(axis=None) < 4.5 and 0.2 < scores.std(axis=0).mean() < 1.5
    assert found.mc_stderr.to_numpy().mean() < 0.15 * np.abs(truth).mean()
    assert (np.abs(found.total - total) < 4 * found.total_stderr).all()
    np.testing.assert_allclose(found.baseline + found.contributions.sum(axis=1), found.total)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["directed", "reverse"])
def test_a_simulated_metric_of_links_is_within_its_stated_error(case):
    def total(scales):
        return np.array(
            [
                (law[1, 1] * (sum(law.values()).T > 0)).sum()
                for law in dyad_laws(CASES[case][0], 2, scales)
            ]
        )

    found = decompose(CASES[case], mutual, range(2, T), "fitness", 600, rng=1)
    assert found.method == "simulate"
    assert_within_error(found, aumann_shapley(total, 12, 6), total(np.ones(12)))


@pytest.mark.parametrize("hurdle", [False, True])
def test_a_simulated_metric_of_amounts_is_within_its_stated_error(hurdle):
    amounts = made_up("undirected", amounts=True, size=0.25, seed=1)
    amounts = replace(amounts, variance=lambda t: 0.0, noise=lambda t: 0.01)
    histories = [made_up("undirected", size=0.25, seed=1)] * hurdle + [amounts]

    def total(scales):
        moments = [np.exp(m + 1.5 * (v + 0.01)) for m, v in indices(amounts, 2, scales)]
        return (expected_cells(histories, 2, scales) * moments).sum(axis=(1, 2))

    found = decompose(histories, squares, range(2, T), repetitions=600, rng=0)
    assert_within_error(found, aumann_shapley(total, 8, 6), total(np.ones(8)))


def test_the_band_holds_the_quantiles_of_drawn_networks():
    (history,) = CASES["two-mode"]
    path = counterfactual([history], "links", [], range(T), alpha=0.5, repetitions=4000, rng=0)
    for t, chances in enumerate(expected_cells([history], 0, np.ones(11))):
        law = np.ones(1)
        for p in chances.ravel():
            law = np.convolve(law, [1 - p, p])
        for bound, level in zip(path.loc[t, ["lower", "upper"]], (0.25, 0.75), strict=True):
            assert law[: int(bound)].sum() - 0.03 < level < law[: int(bound) + 1].sum() + 0.03


def test_a_hurdle_splits_each_contribution_between_links_and_amounts():
    links, amounts = CASES["hurdle"]
    found = decompose([links, amounts], "volume", range(1, T))
    np.testing.assert_allclose(found.links + found.amounts, found.contributions)
    steady = made_up("directed", amounts=True, size=0.0)
    found = decompose([links, steady], "volume", range(1, T))
    np.testing.assert_allclose(found.amounts, 0, atol=1e-12)
    alone = decompose([links, amounts], "density", range(1, T))
    assert alone.amounts is None
    assert alone.contributions.equals(decompose([links], "density", range(1, T)).contributions)


@pytest.mark.parametrize("start", [0, 3])
@pytest.mark.parametrize("case", CASES)
def test_changes_are_from_the_period_before_the_window(case, start):
    histories, metric, total, count = setting(case, 0)
    levels, origin = total(np.ones(count)), max(start - 1, 0)
    found = decompose(histories, metric, range(start, T), relative_to="start")
    np.testing.assert_allclose(found.origin, levels[origin], rtol=1e-8)
    added = found.baseline + found.contributions.sum(axis=1)
    for change in (found.total, added):
        np.testing.assert_allclose(
            change, levels[start:] - levels[origin], atol=1e-6 * levels.max()
        )
