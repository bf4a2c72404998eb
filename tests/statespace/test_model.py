"""Fitting the networks that users bring, the awkward ones included."""

import re
import threading
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statespace.cases import ESTIMATORS, fitted, links, network
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning

import fitnessvar as fv


def few_links():
    adjacency = links(6, 20)
    adjacency[:6] = False
    for t in range(4):
        adjacency[t, 0, 1 : t + 1] = True
    adjacency[4, 0, 1:] = True
    adjacency[5] = ~np.eye(6, dtype=bool)
    return adjacency | adjacency.transpose(0, 2, 1)


def hermit():
    adjacency = links(6, 20, directed=True)
    adjacency[:, 2] = adjacency[:, :, 2] = False
    return adjacency


def twins():
    adjacency = links(6, 20)
    adjacency[:, 1, 2:] = adjacency[:, 2:, 1] = adjacency[:, 0, 2:]
    return adjacency


def assert_presentable(results):
    assert np.isfinite(results.params).all()
    assert np.isfinite(results.llf)
    assert np.isfinite(results.get_forecast(2).conf_int()).all(axis=None)
    assert not re.search(r"\b(nan|inf)\b", results.summary(full=True).as_text())


@pytest.mark.filterwarnings("ignore:The data do not determine")
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("adjacency", [few_links(), links(10, 10)], ids=["0 to all", "T = n"])
def test_extreme_snapshots_give_a_finite_fit(adjacency, estimator):
    results = fv.FitnessStateSpace(adjacency, estimator=estimator).fit()
    assert results.mle_retvals["converged"]
    assert_presentable(results)


AWKWARD = {
    "eight periods": links(6, 8),
    "a node that never links": hermit(),
    "two nodes with one degree path": twins(),
    "no change": links(6, 1).repeat(12, axis=0),
    "no links": np.zeros((12, 6, 6), dtype=bool),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        # Some of these crawl toward a variance of zero; the cap only saves time.
        *({"estimator": estimator, "maxiter": 60} for estimator in ESTIMATORS),
        {"dynamics": "diagonal", "maxiter": 60},
        {"error_cov_type": "unstructured", "maxiter": None},
    ],
    ids=str,
)
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_networks_give_a_result_or_the_cause(case, options):
    options = dict(options)
    maxiter = options.pop("maxiter")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EstimationWarning)
            warnings.simplefilter("ignore", ConvergenceWarning)
            results = fv.FitnessStateSpace(AWKWARD[case], **options).fit(maxiter=maxiter)
    except ValueError as error:
        assert not isinstance(error, np.linalg.LinAlgError)
        assert re.search("change|vary|varies|periods|no links|same", str(error))
    else:
        assert_presentable(results)


def test_a_full_matrix_that_the_data_cannot_fix_is_refused():
    with pytest.raises(ValueError, match="auto"):
        fv.FitnessStateSpace(network(12, 8), dynamics="full", penalty=0).fit()


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_order_of_the_nodes_changes_nothing(estimator):
    results = fitted(estimator, True, True)
    net = results.model.network
    other = fv.FitnessStateSpace(net.subset(net.nodes[::-1]), estimator=estimator).fit()
    assert_allclose(other.params[results.params.index], results.params, atol=1e-4)
    assert_allclose(other.bse[results.params.index], results.bse, atol=1e-4)
    assert_allclose(other.forecast(2)[results.model.state_names], results.forecast(2), atol=1e-4)


def test_fit_takes_statsmodels_arguments_and_prints_nothing(capsys):
    model = fv.FitnessStateSpace(network())
    params = model.fit(disp=5, method="lbfgs", maxiter=500, low_memory=True, return_params=True)
    assert_allclose(params, fitted().params)
    start = model.untransform_params(model.start_params)
    assert_allclose(model.fit(start, transformed=False).llf, fitted().llf)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("cov_type", ["oim", "approx", "robust", "robust_oim", "opg"])
def test_each_kind_of_covariance(cov_type):
    results = fv.FitnessStateSpace(network()).fit(cov_type=cov_type)
    assert_allclose(results.cov_params(), getattr(fitted(), f"cov_params_{cov_type}"))
    assert 0.4 < results.bse["a"] / fitted().bse["a"] < 2.5


def test_the_papers_parameters_have_the_papers_names():
    model = fv.FitnessStateSpace(network(), intercept="common", error_cov_type="scalar")
    assert model.param_names == ["mu", "a", "b", "sigma2", "sigma2.obs"]


def test_constraints_do_not_reach_a_fit_in_another_thread():
    model, found = fv.FitnessStateSpace(network()), []

    def fit_meanwhile(params):
        if not found:
            thread = threading.Thread(
                target=lambda: found.append(model.fit_constrained({"a": 0.5}))
            )
            thread.start()
            thread.join()

    assert model.fit_constrained({"b": 0.0}, callback=fit_meanwhile).fixed_params == ["b"]
    assert found[0].fixed_params == ["a"]
    assert model.fit().fixed_params == []


def test_the_arguments_of_statsmodels_are_taken():
    text = " ".join(str(fitted().summary(model_name="Mine", start=2)).split())
    assert "Model: Mine" in text and "From: 2001Q3" in text
    steps = []
    results = fv.FitnessStateSpace(network()).fit(callback=steps.append)
    assert_allclose(steps[-1], results.params, atol=0.01)


@pytest.mark.parametrize("seed", [8, 15])
def test_a_variance_at_zero_is_a_result(seed):
    exog = np.random.default_rng(seed).normal(size=(40, 4))
    results = fv.FitnessStateSpace(network(seed=seed), exog=exog).fit()
    assert results.mle_retvals["converged"]
    assert results.params["sigma2.obs"] == pytest.approx(0.0, abs=1e-4)
    assert np.isfinite(results.bse["a"])


@pytest.mark.filterwarnings("ignore::fitnessvar._warnings.ReliabilityWarning")
def test_a_bernoulli_fit_with_known_weights_and_drivers_gives_a_result():
    rng = np.random.default_rng(70)  # the search on this sample once met a singular covariance
    weights = (rng.random((30, 30)) < 0.15) * (1 - np.eye(30))
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1)
    net, exog = fv.TemporalNetwork(links(30, 16, seed=70)), rng.normal(size=(16, 2))
    results = fv.FitnessStateSpace(net, exog, estimator="bernoulli", dynamics=weights).fit()
    assert results.mle_retvals["converged"]
    assert np.isfinite([results.llf, results.bse["a"]]).all()
