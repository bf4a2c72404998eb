"""What the summary says, and how it says it in each format."""

import csv
import io
import re

import numpy as np
import pandas as pd
import pytest
from statespace import pair_models
from statespace.cases import ESTIMATORS, fitted, links, network
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning

import fitnessvar as fv


def words(results, **arguments):
    return " ".join(results.summary(**arguments).as_text().split())


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_it_reports_the_network_the_dynamics_and_the_fit(estimator):
    results = fitted(estimator)
    text = words(results)
    radius = np.abs(np.linalg.eigvals(results.process.transition)).max()
    degrees = results.model.network.degrees().to_numpy()
    for expected in (
        "8 nodes, undirected",
        "Periods: 40",
        f"Observed density: {degrees.mean() / 7:.4f}",
        f"Boundary degrees: {np.isin(degrees, (0, 7)).mean():.1%}",
        f"Spectral radius: {radius:.4f}",
        f"Half-life (periods): {np.log(0.5) / np.log(radius):.1f}",
        "Converged: yes",
        f"a {results.params['a']:.4f} {results.bse['a']:.4f}",
        results.cov_kwds["description"],
    ):
        assert expected in text
    assert ("approximate. It is that of the links" in text) == (estimator == "bernoulli")
    assert "mu.n3" not in text
    assert "mu.n3" in words(results, full=True)


@pytest.mark.parametrize("options", [{}, {"dynamics": "diagonal", "error_cov_type": "diagonal"}])
def test_it_fits_one_screen_at_200_nodes(options):
    model = fv.FitnessStateSpace(network(200, 8, directed=not options), **options)
    lines = model.smooth(model.start_params, cov_type="none").summary().as_text().splitlines()
    assert len(lines) <= 45
    assert max(map(len, lines)) <= 80


def test_a_full_matrix_shows_its_penalty():
    results = fv.FitnessStateSpace(network(4), dynamics="full", penalty=20.0).fit()
    assert results.df_model < len(results.params)
    assert "Penalty: 20" in words(results)
    assert f"Effective parameters: {results.df_model:.1f}" in words(results)


def test_notes_speak_only_when_there_is_cause():
    text = words(fv.FitnessStateSpace(network(20, 60)).fit())
    assert not re.search("unit root|too sparse|never link|converge \\(|not determine", text)


def test_it_notes_a_near_unit_root():
    params = fitted().params
    params[["a", "b"]] = 0.99, 0.0
    assert "near a unit root" in words(fv.FitnessStateSpace(network()).smooth(params))


def test_it_notes_a_variance_at_zero():
    params = fitted().params
    params["sigma2.obs"] = 0.0
    assert "at zero, its boundary (sigma2.obs)" in words(
        fv.FitnessStateSpace(network()).smooth(params)
    )


def test_it_notes_a_singular_covariance():
    params = fitted().params
    params["cov"] = params["sigma2"]
    assert "gets no shocks" in words(fv.FitnessStateSpace(network()).smooth(params))


def test_it_notes_undetermined_parameters():
    params = fitted().params
    params[["sigma2", "cov"]] = 0.0
    model = fv.FitnessStateSpace(network())
    with pytest.warns(EstimationWarning, match="do not determine a, b"):
        results = model.fit_constrained(params[["sigma2", "cov"]].to_dict())
    assert "do not determine" in words(results)
    assert np.isnan(results.t_test("a = 0").pvalue)
    assert np.isfinite(results.t_test("sigma2.obs = 0").pvalue)


def test_it_notes_sparsity_and_nodes_that_never_link():
    adjacency = links(12, level=-1.3)
    adjacency[:, 4] = adjacency[:, :, 4] = False
    text = words(fv.FitnessStateSpace(adjacency).fit())
    assert "too sparse" in text
    assert "never link (4)" in text


def test_no_convergence_is_a_warning_and_a_note():
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        results = fv.FitnessStateSpace(network()).fit(maxiter=1, cov_type="none")
    assert not results.mle_retvals["converged"]
    assert "did not converge" in words(results)
    assert "not converged" in repr(results)


def test_a_stalled_search_is_told_from_one_out_of_iterations(monkeypatch):
    model = fv.FitnessStateSpace(network(), estimator="bernoulli", pair_effects=True)
    with pytest.warns(ConvergenceWarning, match="maxiter was reached"):
        model.fit(maxiter=1, cov_type="none")
    monkeypatch.setattr("fitnessvar.estimation.sequential.search._CONFIRMED", 0.0)
    with pytest.warns(ConvergenceWarning, match="the search stalled"):
        model.fit(cov_type="none")


def test_it_never_prints_nan():
    model = fv.FitnessStateSpace(network())
    for results in (
        model.fit(cov_type="none"),
        model.fit_constrained({"b": 0.0}),
        fitted().extend(np.full((1, 8), np.nan)),
    ):
        assert not re.search(r"\b(nan|inf)\b", words(results, full=True), re.IGNORECASE)


def test_labels_stay_text_in_every_format():
    nodes = ["<b>&x", "$x_1$", "50%, net", "a\\b", "Côte d'Ivoire", "two\nlines"]
    index = [f"=SUM({i})" for i in range(40)]
    model = fv.FitnessStateSpace(network(6, nodes=nodes, index=index))
    summary = model.fit().summary(full=True, title="@title")
    assert all(f"mu.{node}" in summary.as_text() for node in nodes[:5])
    assert "mu.&lt;b&gt;&amp;x" in summary.as_html()
    assert "$x_1$" not in summary.as_html()
    for escaped in (r"mu.\$x\_1\$", r"mu.50\%, net", r"mu.a\textbackslash{}b"):
        assert escaped in summary.as_latex()
    cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
    assert {"mu.50%, net", "'=SUM(0)", "'@title", "mu.two lines"} <= set(cells)


def test_models_and_results_display():
    results = fitted()
    assert "KF-SSI" in repr(results) and "8 undirected nodes" in repr(results.model)
    assert "Spectral radius" in results._repr_html_()
    assert "meanfield" in results.model._repr_html_()


def test_weeks_go_by_their_first_day():
    weeks = pd.period_range("2014-01-06", periods=40, freq="W")
    sizes = pd.MultiIndex.from_product([weeks, network().nodes])
    sizes = pd.Series(np.random.default_rng(0).normal(size=len(sizes)), sizes, name="size")
    model = fv.FitnessStateSpace(network(index=weeks), node_exog=sizes)
    results = model.smooth(model.start_params, cov_type="none")
    assert "From: 2014-01-06 " in words(results) and "To: 2014-10-06 " in words(results)
    with pytest.raises(ValueError, match="2 periods from 2014-10-13 to 2014-10-20: pass node_exog"):
        results.forecast_network("density", 2)


def test_meanings_come_on_request_and_in_html():
    results, meaning = fitted(directed=True), "last receiving on its own sending"
    assert meaning not in words(results) and meaning in words(results, explain=True)
    assert re.search(rf"a\.out\.in</th>.*{meaning}", results.summary().as_html())


def test_the_half_life_is_that_of_the_links_when_they_have_memory():
    model = fv.FitnessStateSpace(network(), estimator="bernoulli", link_memory=True)
    params = dict(zip(model.param_names, model.start_params, strict=True))
    params |= {name: -1.0 for name in params if name.startswith("mu.")}
    results = model.smooth(params | {"a": 0.5, "b": 0.0, "memory": 5.0}, cov_type="none")
    response = results.irf_network("density", 0.01, steps=30, repetitions=300, rng=0).response
    halved = (response.cummax() > 2 * response).idxmax()
    words = str(results.summary()).split()
    assert halved > 3 and "memory:" not in words
    assert float(words[words.index("(periods):") + 1]) == pytest.approx(halved, rel=0.4)


@pytest.mark.parametrize("options", [{}, {"pair_effects": "lasting"}])
def test_the_half_life_follows_the_level_and_not_a_root_that_oscillates(options):
    model = fv.FitnessStateSpace(
        network(directed=True), estimator="bernoulli", link_memory=True, **options
    )
    params = dict(zip(model.param_names, model.start_params, strict=True))
    params |= {"a.out": -0.9, "a.in": -0.9, "a.out.in": 0, "a.in.out": 0, "a.level": 0.4}
    params |= {name: 0.02 for name in ("sigma2.out", "sigma2.in")} | {"cov": 0, "cov.own": 0}
    results = model.smooth(params | {"memory": 2.0}, cov_type="none")
    response = results.irf_network("density", 0.01, steps=10, repetitions=300, rng=0).response
    words = str(results.summary()).split()
    halved = (response.cummax() > 2 * response).idxmax()
    assert halved - 1.2 < float(words[words.index("(periods):") + 1]) < halved + 0.2


def test_one_unobserved_cell_makes_the_effects_random_and_the_model_says_so():
    net, observed = network(directed=True), np.ones((40, 8, 8), bool)
    observed[3, 0, 1] = False
    holed = net.with_pairs(observed=observed)
    assert 'fixed (intercept="node")' in fitted("bernoulli", True).summary().as_text()
    with pytest.warns(UserWarning, match="random effects.*unobserved pairs"):
        model = fv.FitnessStateSpace(holed, estimator="bernoulli")
    assert "ruled out by unobserved pairs" in " ".join(str(model.fit().summary()).split())
    asked = fv.FitnessStateSpace(holed, estimator="bernoulli", intercept="random")
    assert asked.param_names == model.param_names


def test_it_has_one_half_life_and_no_interval_beyond_a_bound():
    results = pair_models.fitted("recommended")[0]
    rows = {row[0]: row for row in csv.reader(io.StringIO(results.summary().as_csv())) if row}
    room, whole = 1 - abs(results.params["a"]), results.conf_int().loc["b"]
    assert whole.abs().max() > room
    shown = np.array(rows["b"][-2:], float)
    np.testing.assert_allclose(shown, whole.clip(-room, room), atol=0.01)
    assert re.search(r"An interval is cut [^(]*\([^)]*\bb\b", words(results))
    assert "without link memory" not in words(results)
