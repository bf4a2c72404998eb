import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest

import fitnessvar as fv

LABELS = ["$a$", "b", "c", "d", "e", "f", "g", "h", "i", "factor"]
INDEX = pd.period_range("2000Q1", periods=32, freq="Q")
RATE = pd.DataFrame({"rate": np.sin(np.arange(32) / 3)}, INDEX)
MODELS = {
    "default": {},
    "n-ssi": {"estimator": "n-ssi"},
    "factor": {"estimator": "bernoulli", "common_factor": True, "dynamics": "own", "exog": RATE},
    "memory": {"estimator": "bernoulli", "link_memory": True},
}


@cache
def network():
    process = fv.FitnessProcess.meanfield(10, a=0.6, b=0.01, mu=0.0, sigma2=0.4)
    active = np.ones((32, 10), bool)
    active[:6, 3] = active[20] = False
    links = process.simulate(32, rng=0).network.to_numpy() * active[:, None] * active[..., None]
    return fv.TemporalNetwork(links, nodes=LABELS, index=INDEX, active=active)


@cache
def fitted(name):
    return fv.FitnessStateSpace(network(), **MODELS[name]).fit()


@pytest.mark.parametrize("name", MODELS)
def test_a_decomposition_leads_to_the_fitted_path_which_follows_the_observed_one(name):
    results = fitted(name)
    parts = results.decompose("density")
    np.testing.assert_allclose(parts.baseline + parts.contributions.sum(axis=1), parts.total)
    assert parts.total.isna().tolist() == [t == 20 for t in range(32)]
    assert not parts.contributions.iloc[0].any()
    assert parts.breaks.equals(INDEX[[6, 20, 21]])
    np.testing.assert_allclose(parts.observed, network().metric("density"))
    assert parts.total.corr(parts.observed) > 0.7
    np.testing.assert_allclose(results.counterfactual("density", [], rng=0)["mean"], parts.total)
    nothing = results.counterfactual("density", parts.contributions.columns, rng=0)
    np.testing.assert_allclose(nothing["mean"], parts.baseline)


def test_the_total_is_the_density_that_the_fit_implies():
    results = fitted("factor")
    links = results.decompose("links").total.sum() / network().parts.seen_counts().sum()
    assert links == pytest.approx(results._fit.fitted_density()[1])


@pytest.mark.parametrize("metric", ["density", ("degree", "b"), "transitivity"])
def test_the_order_of_the_nodes_does_not_matter(metric):
    results, order = fitted("memory"), [LABELS[i] for i in (4, 9, 0, 2, 7, 1, 3, 8, 6, 5)]
    model = fv.FitnessStateSpace(network().subset(order), **MODELS["memory"])
    others = model.smooth(results.params[model.param_names])
    one, two = (r.decompose(metric, start=-3, repetitions=40, rng=0) for r in (results, others))
    assert list(two.contributions.columns) == [*order, "pairs"]
    np.testing.assert_allclose(two.contributions[[*LABELS, "pairs"]], one.contributions, atol=1e-6)


def test_groups_sum_their_nodes_and_a_node_keeps_its_name():
    results = fitted("factor")
    nodes = results.decompose("links", "2003", "2004").contributions
    assert nodes.index.equals(INDEX[12:20])
    assert list(nodes.columns) == [*LABELS, "factor (common)", "rate"]
    for by in ({"x": ["b", "c"], "y": ["d"]}, pd.Series({"b": "x", "c": "x", "d": "y", "e": None})):
        groups = results.decompose("links", 12, 19, by=by).contributions
        assert list(groups.columns) == ["x", "y", "other nodes", "factor (common)", "rate"]
        np.testing.assert_allclose(groups["x"], nodes["b"] + nodes["c"])
        np.testing.assert_allclose(groups.sum(axis=1), nodes.sum(axis=1))


def test_a_simulated_counterfactual_without_anything_is_the_simulated_total():
    results, options = fitted("default"), {"start": -3, "repetitions": 40, "rng": 3}
    path = results.counterfactual("efficiency", [], **options)
    np.testing.assert_allclose(path["mean"], results.decompose("efficiency", **options).total)


def test_plots_name_the_largest_sources_and_stack_to_the_total():
    results = fitted("factor")
    parts = pickle.loads(pickle.dumps(results.decompose("density", start=8)))
    (ax,) = parts.plot(top=3).axes
    largest = parts.contributions.abs().mean().nlargest(3).index
    labels = [bars.get_label().replace("\\", "") for bars in ax.containers]
    assert labels == [*largest, "9 others"]
    heights = np.sum([[bar.get_height() for bar in bars] for bars in ax.containers], axis=0)
    np.testing.assert_allclose(heights, parts.total - parts.baseline)
    assert str(parts.ranking.index[0]) in repr(parts)
    assert "pairs change in 2005Q1, 2005Q2." in repr(parts)
    assert ax.get_legend_handles_labels()[1].count("observed pairs change") == 1
    path = pickle.loads(pickle.dumps(results.counterfactual("density", ["b", "rate"], rng=0)))
    assert path.plot().axes[0].get_title() == "Without the moves of b, rate"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2005", "end": "2003"}, "empty: end='2003' comes before start='2005'"),
        ({"start": "1990"}, "start='1990' is outside the sample"),
        ({"end": 2004}, "end=2004 is outside the sample"),
        ({"start": 20, "end": 20}, "No period"),
        ({"metric": ("degree", "d"), "end": 5}, "degree of d"),
        ({"metric": "degree"}, "Name a node"),
        ({"metric": "volume"}, "amounts"),
        ({"by": "nodes"}, "by must be"),
        ({"by": {"zz": 1}}, "no node 'zz'"),
        ({"by": {"x": ["b"], "y": ["b"]}}, "'b' in two groups"),
        ({"by": {"b": "rate"}}, "group 'rate'"),
        ({"repetitions": 10**9}, "repetitions"),
    ],
)
def test_bad_requests_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        fitted("factor").decompose(**{"metric": "density"} | options)


def test_an_unknown_source_is_named_with_the_known_ones():
    with pytest.raises(ValueError, match=r"no node 'rat'.*'rate'"):
        fitted("factor").counterfactual("density", ["b", "rat"])


def test_a_simulated_change_is_that_of_the_levels():
    options = {"metric": "transitivity", "end": 12, "repetitions": 20, "rng": 0}
    levels = fitted("default").decompose(start=10, **options)
    changes = fitted("default").decompose(start=11, relative_to="start", **options)
    for name in ("total", "observed"):
        level = getattr(levels, name)
        np.testing.assert_allclose(getattr(changes, name), level[1:] - level.iloc[0], atol=1e-9)
    assert "since 2002Q3" in repr(changes)
    with pytest.raises(ValueError, match="No pair was observed in 2005Q1"):
        fitted("default").decompose("links", start=21, relative_to="start")
    with pytest.raises(ValueError, match="relative_to"):
        fitted("default").decompose("links", relative_to="end")


@pytest.mark.parametrize("hurdle", [False, True])
def test_intervals_are_quantiles_of_decompositions_at_drawn_parameters(hurdle):
    results, metric, rng = fitted("default"), "links", np.random.default_rng(0)
    if hurdle:
        process = fv.FitnessProcess.meanfield(6, a=0.6, b=0.01, mu=0.2, sigma2=0.4)
        links = process.simulate(25, rng=0).network.to_numpy()
        logs = rng.normal(size=(25, 6, 1)).cumsum(axis=0) / 3 + rng.normal(size=links.shape) / 2
        net = fv.TemporalNetwork(links * np.exp(logs), weighted=True)
        options = {"dynamics": "own", "pair_effects": "lasting", "error_cov_type": "scalar"}
        model = fv.HurdleModel(net, **options)
        results, metric = model.fit(), "volume"
    rng = np.random.default_rng(1)
    if hurdle:
        both = (x._draw_params(3, rng) for x in (results.links, results.amounts))
        drawn = [{"links": a, "amounts": b} for a, b in zip(*both, strict=True)]
    else:
        model, drawn = results.model, results._draw_params(3, rng)
    each = np.array([model.smooth(x).decompose(metric, -3).contributions for x in drawn])
    parts = results.decompose(metric, -3, relative_to="start")
    # Of three draws, the quartiles are the least and the greatest.
    bounds = parts.conf_int(0.5, 3, rng=1)
    np.testing.assert_allclose(bounds["lower"], each.min(axis=0), rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(bounds["upper"], each.max(axis=0), rtol=1e-4, atol=1e-6)
    assert bounds["lower"].columns.equals(parts.contributions.columns)
    table = parts.summary(2, alpha=0.5, draws=3, rng=1)
    first = parts.contributions.columns.get_loc(parts.ranking.index[0])
    lower = float(table.tables[1][1][2].data)
    assert lower == pytest.approx(each[..., first].mean(axis=1).min(), rel=1e-2, abs=1e-4)
    assert "parameters only" in table.as_latex()
    with pytest.raises(ValueError, match="pickled"):
        pickle.loads(pickle.dumps(parts)).conf_int()
