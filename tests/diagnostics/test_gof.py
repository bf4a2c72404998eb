import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from statespace.cases import ESTIMATORS, fitted, network

import fitnessvar as fv
from fitnessvar.links import statistics as gof_statistics
from fitnessvar.links.probabilities import link_probabilities


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("chunk", [1, 200, 10**6])
def test_statistics_equal_a_plain_count(directed, chunk, monkeypatch):
    monkeypatch.setattr(gof_statistics, "_CHUNK_ENTRIES", chunk)
    sample = network(nobs=12, directed=directed, gaps=True)
    statistics, shares = gof_statistics.measure(sample)
    links, active = sample.to_numpy(), sample.active
    kind = nx.DiGraph if directed else nx.Graph
    graphs = [kind(a[np.ix_(on, on)]) for a, on in zip(links, active, strict=True) if on.any()]
    assert statistics["density"] == pytest.approx(np.mean([nx.density(g) for g in graphs]))
    if directed:
        assert statistics["reciprocity"] == pytest.approx(np.mean([*map(nx.reciprocity, graphs)]))
    else:
        assert statistics["transitivity"] == pytest.approx(np.mean([*map(nx.transitivity, graphs)]))
    degrees = np.array([degree for graph in graphs for _, degree in graph.degree])
    np.testing.assert_allclose(shares, [(degrees >= d).mean() for d in range(len(shares))])

    both = active[1:] & active[:-1]
    pairs = both[:, :, None] & both[:, None]
    assert statistics["persistence"] == pytest.approx(links[1:][pairs & (links[:-1] == 1)].mean())
    residuals = links - link_probabilities(fv.snapshot_fitness(sample).to_numpy(), directed)
    x, y = residuals[1:][pairs], residuals[:-1][pairs]
    assert statistics["excess_persistence"] == pytest.approx(x @ y / np.sqrt((x @ x) * (y @ y)))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_no_memory_is_asked_for_where_there_is_none(estimator):
    check = fitted(estimator, directed=True, gaps=True).gof(39, rng=0)
    assert not check.needs_link_memory
    assert np.isfinite(check.summary_frame()).all(axis=None)
    assert check.summary_frame().loc["density", "pvalue"] > 0.05
    assert "reciprocity" in check._repr_html_()


def test_memory_is_asked_for_until_the_model_has_it():
    process = fv.FitnessProcess(-0.5, 0.5 * np.eye(12), 0.1, memory=2.0)
    sample = process.simulate(50, rng=0).network
    without = fv.FitnessStateSpace(sample).fit().gof(39, rng=0)
    assert without.needs_link_memory
    assert "Link memory is needed" in repr(without)
    model = fv.FitnessStateSpace(sample, estimator="bernoulli", link_memory=True)
    check = model.fit().gof(39, rng=0)
    assert not check.needs_link_memory
    assert check.summary_frame().loc["excess_persistence", "pvalue"] > 0.05


def test_an_inflated_density_is_explained():
    check = fv.FitnessStateSpace(network(15, level=-1.8)).fit().gof(39, rng=0)
    assert "too dense" in repr(check)


def test_a_seed_repeats_the_check_and_it_plots():
    check = fitted().gof(39, rng=1)
    pd.testing.assert_frame_equal(check.simulated, fitted().gof(39, rng=1).simulated)
    assert len(check.plot().axes) == 7
    figure, ax = plt.subplots()
    assert check.plot("persistence", ax=ax) is figure
    assert ax.lines[0].get_xdata()[0] == check.observed["persistence"]


def test_one_snapshot_has_no_persistence():
    check = fitted().apply(network()[:1]).gof(39, rng=0)
    assert check.summary_frame().loc["persistence"].isna().all()
    assert "persistence is undefined in 39 of 39" in repr(check)
    assert check.plot("persistence").axes[0].texts[0].get_text() == "undefined"


def test_degree_persistence_is_that_of_a_two_way_regressions_residuals():
    sample = network(directed=True, gaps=True)
    residuals = []
    for side in np.hsplit(sample.degrees().to_numpy(float), 2):
        periods, nodes = np.nonzero(sample.active)
        design = np.hstack([np.eye(40)[periods], np.eye(8)[nodes]])
        values, rest = side[periods, nodes], np.full(side.shape, np.nan)
        rest[periods, nodes] = values - design @ np.linalg.lstsq(design, values, rcond=None)[0]
        residuals.append(rest)
    rest, statistics = np.hstack(residuals), gof_statistics.measure(sample)[0]
    for lag in (1, 2, 4, 8):
        both = np.isfinite(rest[lag:] + rest[:-lag])
        x, y = rest[lag:][both], rest[:-lag][both]
        expected = x @ y / np.sqrt((x @ x) * (y @ y))
        assert statistics[f"degree_persistence_{lag}"] == pytest.approx(expected, abs=1e-6)


def test_a_fit_whose_shocks_fade_too_fast_is_told_so():
    hasty = fv.FitnessStateSpace(network(20, 60)).fit_constrained({"a": 0.0, "b": 0.0})
    check = hasty.gof(39, rng=0)
    assert "die out too fast" in " ".join(repr(check).split())
    assert len(check.plot("degree_persistence").axes) == 1
