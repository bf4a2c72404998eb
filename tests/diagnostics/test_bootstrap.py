import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from statespace.cases import ESTIMATORS, drivers, fitted, network

import fitnessvar as fv
from fitnessvar._warnings import ConvergenceWarning
from fitnessvar.estimation import resampling
from fitnessvar.estimation.resampling import ErrorScale


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_draws_are_valid_models(estimator):
    results = fitted(estimator, directed=True, gaps=True)
    boot = results.bootstrap(3, rng=0)
    assert list(boot.params) == results.model.param_names
    assert boot._draws().shape == boot.params.shape == (3, len(results.params))
    for params in boot._draws():
        results.model._problem.spec.check(params)
    np.testing.assert_allclose(boot.cov_params(), np.cov(boot.params.T), atol=1e-12)
    np.testing.assert_allclose(boot.bse, boot.params.std(), atol=1e-12)


def test_intervals_undo_the_bias_of_noisy_snapshot_estimates():
    process = fv.FitnessProcess.meanfield(30, a=0.7, b=0.003, mu=-0.07, sigma2=0.1)
    sample = process.simulate(100, rng=0).network
    options = {"intercept": "common", "error_cov_type": "scalar"}
    results = fv.FitnessStateSpace(sample, estimator="n-ssi", **options).fit()
    boot = results.bootstrap(39, rng=0)
    assert results.params["a"] < 0.45
    assert boot.bias["a"] < -0.2
    assert boot.conf_int().loc["a"].mean() == pytest.approx(0.7, abs=0.1)
    assert "only partly corrected" in " ".join(str(boot.summary()).split())


@pytest.mark.slow
def test_errors_agree_with_the_information_when_the_model_is_right():
    process = fv.FitnessProcess.meanfield(30, a=0.7, b=0.003, mu=0.0, sigma2=0.1)
    results = fv.FitnessStateSpace(process.simulate(100, rng=1).network, intercept="common").fit()
    boot = results.bootstrap(60, rng=0)
    names = ["a", "sigma2", "sigma2.obs"]
    np.testing.assert_allclose(boot.bse[names], results.bse[names], rtol=0.35)
    assert boot.bias.isna().tolist() == [name == "sigma2.obs" for name in boot.params]


def test_samples_have_the_shape_of_the_observed_one():
    sample = network(directed=True, gaps=True)
    model = fv.FitnessStateSpace(
        sample, drivers()[["rate"]], estimator="bernoulli", link_memory=True
    )
    params = pd.Series(model.start_params, model.param_names)
    params["memory"] = 2.0
    results = model.smooth(params)
    drawn = results._fit.sampler().draw(0)
    assert drawn.index.equals(sample.index)
    np.testing.assert_array_equal(drawn.active, sample.active)
    np.testing.assert_array_equal(drawn.to_numpy()[0], sample.to_numpy()[0])


def test_fixed_parameters_stay_fixed():
    results = fv.FitnessStateSpace(network()).fit_constrained({"b": 0.01, "cov": 0.02})
    boot = results.bootstrap(4, rng=0)
    assert boot.bse["b"] == boot.bias["cov"] == 0
    assert boot.conf_int(0.5).loc[["b", "cov"]].to_numpy().tolist() == [[0.01] * 2, [0.02] * 2]


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"intercept": "common", "dynamics": "diagonal", "error_cov_type": "diagonal"},
        {"dynamics": "full", "error_cov_type": "unstructured"},
        {"dynamics": np.eye(4, k=1), "enforce_stationarity": False},
    ],
)
def test_coordinates_invert_and_always_give_a_valid_model(directed, options):
    model = fv.FitnessStateSpace(network(4, directed=directed), drivers()[["rate"]], **options)
    spec, params = model._problem.spec, np.array(model.start_params)
    params[spec.slices["exog"]] = 0.3
    fixed = [spec.slices["transition"].start]
    coordinates = ErrorScale(spec, params, fixed, model._problem.loadings)
    centre = coordinates.encode(params)
    assert model.loglike(coordinates.decode(centre)) == pytest.approx(model.loglike(params))
    for noise in np.random.default_rng(0).normal(size=(10, len(centre))):
        moved = coordinates.decode(centre + noise)
        spec.check(moved)
        assert moved[fixed] == params[fixed]


@pytest.mark.slow
def test_a_seed_gives_one_result_on_any_workers():
    pytest.importorskip("distributed")
    from worlds.loopback import dask_on_loopback

    alone = fitted().bootstrap(4, rng=3)
    with dask_on_loopback():
        on_dask = fitted().bootstrap(4, rng=3, n_jobs=2)
    for other in (on_dask, fitted().bootstrap(4, rng=3, n_jobs=2)):
        np.testing.assert_array_equal(other._draws(), alone._draws())
    assert not alone.params.equals(fitted().bootstrap(4, rng=4).params)


def test_appended_results_bootstrap_the_sample_that_was_fitted():
    sample = network()
    results = fv.FitnessStateSpace(sample[:30]).fit()
    later = results.extend(sample[30:]).bootstrap(2, rng=0)
    pd.testing.assert_frame_equal(later.params, results.bootstrap(2, rng=0).params)


def test_failed_refits_are_counted_and_reported(monkeypatch):
    calls, fit = iter(range(100)), resampling.fit

    def flaky(*args, **kwargs):
        call = next(calls)
        if call == 1:
            raise np.linalg.LinAlgError("singular")
        return replace(fit(*args, **kwargs), converged=call != 2)

    monkeypatch.setattr(resampling, "fit", flaky)
    with pytest.warns(ConvergenceWarning, match="2 of 4 refits failed"):
        boot = fitted("bernoulli").bootstrap(4, rng=0)
    assert list(boot.params.index) == [0, 3]
    assert "singular" in boot.failures[1]
    assert "did not converge" in boot.failures[2]
    assert "2 refits failed" in str(boot.summary())


def test_display_keeps_labels_as_text():
    results = fv.FitnessStateSpace(network(nodes=["<b>", *"bcdefgh"])).fit()
    boot = pickle.loads(pickle.dumps(results.bootstrap(2, rng=0)))
    assert "2 replicates" in repr(boot)
    assert "mu." not in boot._repr_html_()
    assert "mu.&lt;b&gt;" in boot.summary(full=True).as_html()


@pytest.mark.slow
def test_the_bootstrap_does_not_pile_up_below_a_unit_root():
    sample = network(10, 60, directed=True, push=np.linspace(-0.35, 0.35, 60))
    results = fv.FitnessStateSpace(sample).fit()
    boot, root = results.bootstrap(19, rng=1), results.params["a.level"]
    lower, upper = boot.conf_int(0.1).loc["a.level"]
    assert lower < root - 1.5 * boot.bse["a.level"] and root < upper
    assert "from a unit root" in " ".join(str(boot.summary()).split())
