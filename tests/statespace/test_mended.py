"""Faults that users met in the results, each with its right value."""

import copy
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statespace.cases import fitted, network

import fitnessvar as fv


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


@pytest.mark.parametrize("estimator", ["kf-ssi", "bernoulli"])
def test_editing_what_the_results_gave_does_not_change_them(estimator):
    results = fitted(estimator)
    for name in dir(results):
        value = None if name.startswith("_") else getattr(results, name, None)
        if isinstance(value, np.ndarray) and value.dtype == float and value.flags.writeable:
            before = value.copy()
            value += 1
            assert_allclose(getattr(results, name), before, err_msg=name)


def test_use_t_reaches_the_tests_the_intervals_and_the_summary():
    results = copy.copy(fitted())
    results.use_t = True
    law = stats.t(results.df_resid)
    assert_allclose(results.pvalues, 2 * law.sf(results.zvalues.abs()))
    assert_allclose(results.conf_int()[1], results.params + law.isf(0.025) * results.bse)
    assert "P>|t|" in str(results.summary()) and not fitted().use_t


def test_the_arguments_of_statsmodels_are_taken():
    text = " ".join(str(fitted().summary(model_name="Mine", start=2)).split())
    assert "Model: Mine" in text and "From: 2001Q3" in text
    steps = []
    results = fv.FitnessStateSpace(network()).fit(callback=steps.append)
    assert_allclose(steps[-1], results.params, atol=0.01)


def test_the_half_life_is_that_of_the_links_when_they_have_memory():
    model = fv.FitnessStateSpace(network(), estimator="bernoulli", link_memory=True)
    params = dict(zip(model.param_names, model.start_params, strict=True))
    params |= {name: -1.0 for name in params if name.startswith("mu.")}
    results = model.smooth(params | {"a": 0.5, "b": 0.0, "memory": 5.0}, cov_type="none")
    response = results.irf_network("density", 0.01, steps=30, repetitions=300, rng=0).response
    halved = (response.cummax() > 2 * response).idxmax()
    words = str(results.summary()).split()
    assert halved > 3 and words[words.index("memory:") + 1] == "1.0"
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


def test_the_bootstrap_does_not_pile_up_below_a_unit_root():
    sample = network(10, 60, directed=True, push=np.linspace(-0.35, 0.35, 60))
    results = fv.FitnessStateSpace(sample).fit()
    boot, root = results.bootstrap(19, rng=1), results.params["a.level"]
    lower, upper = boot.conf_int(0.1).loc["a.level"]
    assert lower < root - 1.5 * boot.bse["a.level"] and root < upper
    assert "from a unit root" in " ".join(str(boot.summary()).split())


def test_granger_tests_keep_their_size_when_links_persist():
    pvalues = []
    for seed in range(2):
        offset = np.triu(np.random.default_rng(seed).normal(0, 2.5, (12, 12)))
        results = fv.FitnessStateSpace(network(12, 80, seed=seed, offset=offset)).fit()
        assert "Links persist more" in " ".join(str(results.summary()).split())
        pvalues += results.causality_table()["pvalue"].tolist()
    assert 0.01 < np.mean(np.less(pvalues, 0.05)) < 0.09
