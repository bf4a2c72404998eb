"""One node's collapse is not blamed on the factor, and a common fall is."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fitnessvar as fv
from fitnessvar.irf.history import outliers
from worlds.crisis import CRISIS, MODELS, market
from worlds.exact import World

pytestmark = pytest.mark.slow


def decomposed(links, model="recommended"):
    results = MODELS[model](fv.TemporalNetwork(links, directed=True)).fit(cov_type="none")
    return results, results.decompose("links", start=-CRISIS)


@pytest.mark.parametrize("model", MODELS)
def test_a_collapsed_bank_is_credited_with_about_the_links_that_it_lost(model):
    (links, culprit), (calm, _) = market(1, "bank", 15, 50), market(1, None, 15, 50)
    lost = calm[-CRISIS:].sum(axis=0) - links[-CRISIS:].sum(axis=0)
    own = (lost[culprit].sum() + lost[:, culprit].sum()) / CRISIS
    results, parts = decomposed(links, model)
    assert list(parts.outliers) == [culprit] == [parts.ranking.index[0]]
    assert 0.8 * own < -parts.ranking[culprit] < lost.sum() / CRISIS * 1.2
    assert "too large for normal shocks" in " ".join(str(parts).split())
    assert_allclose(parts.baseline + parts.contributions.sum(axis=1), parts.total, atol=1e-6)
    path = results.counterfactual("links", [], start=-CRISIS, repetitions=20, rng=0)
    assert_allclose(path["mean"], parts.total)


def test_a_common_fall_has_no_outliers():
    parts = decomposed(market(1, "factor", 15, 50)[0])[1]
    assert parts.outliers.empty and parts.ranking.index[0] == "factor"


@pytest.mark.parametrize("kind", ["undirected", "directed", "two-mode"])
def test_one_node_s_fall_in_amounts_moves_the_factor_s_part_much_less(kind, monkeypatch):
    world = World(kind, 12, 40, amounts=True)
    fall = np.outer(np.arange(40) >= 35, np.nonzero(world.mask)[0] == 0)
    calm, fallen = (
        fv.FitnessStateSpace.recommended(
            world.network(world.draw(size * fall)), family="lognormal", common_factor=True
        ).fit()
        for size in (0.0, -3.0)
    )
    mended = fallen.decompose("volume", start=-5)
    monkeypatch.setattr(outliers, "_CHANCE", 0.0)
    true, plain = (x.decompose("volume", start=-5).ranking["factor"] for x in (calm, fallen))
    assert mended.outliers[0] == mended.contributions.columns[0]
    # Where heavy tails have followed the fall already, the error need only stay small beside it.
    allowed = max(0.6 * abs(plain - true), 0.3 * abs(mended.contributions.iloc[:, 0].mean()))
    assert abs(mended.ranking["factor"] - true) < allowed
