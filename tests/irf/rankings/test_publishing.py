import numpy as np
import pytest
from numpy.testing import assert_allclose

import fitnessvar as fv
from fitnessvar.irf.ranking import rank_interval

RELEASED = ["peak", "peak_horizon", "cumulative", "recovery_time"]
REMOVAL = {"by": "node", "shock": "remove", "steps": 3}


@pytest.fixture(scope="module")
def res():
    process = fv.FitnessProcess(np.linspace(-0.5, 0.3, 9), 0.45 * np.eye(9) + 0.02, 0.2)
    return fv.FitnessStateSpace(process.simulate(80, rng=0).network).fit()


@pytest.fixture(scope="module")
def table(res):
    return res.systemic_importance("links", alpha=0.2, draws=30, rng=0, **REMOVAL)


@pytest.mark.parametrize("memory", [0.0, 1.5])
@pytest.mark.parametrize(("shock", "duration"), [("remove", None), ("remove", 2), ("impulse", 2)])
def test_nodes_against_separate_responses(uneven, memory, shock, duration):
    process = uneven(4, True, nodes=list("wxyz"), memory=memory)
    options = {"steps": 3, "repetitions": 10, "rng": 0}
    table = process.systemic_importance(by="node", shock=shock, duration=duration, **options)
    assert table.index.name == "node" and table["rank"].tolist() == [1, 2, 3, 4]
    for node, row in table.iterrows():
        if shock == "remove":
            irf = process.irf_network("density", fv.shocks.remove(node, duration), **options)
        else:
            irf = process.irf_network("density", {node: -1}, duration=duration, **options)
        total = irf.response.sum()
        expected = total, irf.spillover.sum() / total
        assert_allclose(row[["cumulative", "spillover_share"]], expected, atol=1e-8)


def test_the_plain_call_keeps_its_table(res):
    rng = np.random.default_rng(0)
    assert list(res.systemic_importance(steps=2, rng=rng)) == RELEASED
    assert rng.random() == np.random.default_rng(0).random()


def test_an_effect_has_the_interval_of_its_response(res, table):
    node = table.index[0]
    irf = res.irf_network("links", fv.shocks.remove(node), steps=3, rng=0)
    expected = irf.conf_int(0.2, cumulative=True, draws=30).iloc[-1]
    assert_allclose(table.loc[node, ["lower", "upper"]], expected, rtol=1e-3)
    assert "denominator" in str(irf.summary())
    assert table["rank"].between(table["rank_lower"], table["rank_upper"]).all()
    assert table["rank_upper"].iloc[0] < table["rank_lower"].iloc[-1]


def test_a_simulated_ranking_has_intervals_too(res, table):
    options = {"alpha": 0.2, "draws": 10, "repetitions": 40, "rng": 0, **REMOVAL}
    simulated = res.systemic_importance("isolated_share", **options)
    assert (simulated["lower"] < simulated["upper"]).all() and "mc_stderr" in simulated


@pytest.mark.parametrize("gap", [0.0, 0.02, 1.0])
def test_rank_intervals_hold_their_level_even_among_near_ties(gap):
    rng, truth, hits, widths = np.random.default_rng(0), 20 - (gap + 1e-6) * np.arange(8), [], []
    for _ in range(150):
        estimate = truth + 0.1 * rng.normal(size=8)
        best, worst = rank_interval(-estimate + 0.1 * rng.normal(size=(200, 8)), 0.1)
        hits.append((best <= np.arange(1, 9)) & (np.arange(1, 9) <= worst))
        widths.append(worst - best)
    assert np.mean(hits, axis=0).min() >= 0.88
    assert (np.max(widths) == 0) == (gap == 1.0)


def test_equal_or_undefined_effects_have_any_rank():
    for effects in (np.zeros((30, 3)), np.ones((30, 3)), np.full((30, 3), np.nan)):
        assert rank_interval(effects, 0.1).tolist() == [[1, 1, 1], [3, 3, 3]]


def test_the_plot_points_left_and_shows_the_intervals(table):
    ax, panel = fv.plot_ranking(table, top=4).axes
    assert not ax.xaxis_inverted() and not panel.xaxis_inverted()
    assert all(bar.get_width() < 0 for bar in ax.patches)
    drawn = [segment[:, 0] for segment in ax.collections[0].get_segments()]
    assert_allclose(drawn, table[["lower", "upper"]][:4])
    assert "80% intervals" in ax.get_xlabel() and "removal of each node" in ax.get_title()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "nodes"}, "Did you mean 'node'"),
        ({"shock": -1.0}, "no shock=-1.0"),
        ({"shock": "remove", "size": -3}, "A removal has no size"),
        ({"alpha": 90}, "alpha must lie"),
        ({"bootstrap": object()}, "Give their alpha"),
        ({"alpha": 0.1, "draws": 10**5, "steps": 10**4}, "above the limit"),
    ],
)
def test_bad_arguments(res, options, message):
    with pytest.raises(ValueError, match=message):
        res.systemic_importance(**options)
