"""Every public member of the model and its results gives a checked value, or a documented refusal.

A member that a new release of statsmodels adds fails here until it is put in one of the tables.
"""

import copy
import io
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from scipy.special import expit
from statespace.cases import ESTIMATORS, fitted, links, network

import fitnessvar as fv

N, K, T = 8, 16, 40
NEW = links(nobs=2, directed=True, seed=7)

REFUSED = {
    "model": {
        "initial_variance",
        "initialize_approximate_diffuse",
        "set_conserve_memory",
        "set_filter_method",
        "set_inversion_method",
        "set_smoother_output",
        "set_stability_method",
    },
    "results": {"initialize", "t_test_pairwise", "wald_test_terms"},
}
FROM_DENSE_SMOOTHER = {
    "scaled_smoothed_estimator",
    "scaled_smoothed_estimator_cov",
    "smoothed_measurement_disturbance",
    "smoothed_measurement_disturbance_cov",
    "smoothed_state_autocov",
    "smoothed_state_disturbance",
    "smoothed_state_disturbance_cov",
    "smoothing_error",
}
REFUSED_BY_BERNOULLI = {"get_smoothed_decomposition", "simulation_smoother", "smoother_results"}


def close(actual, expected, atol=1e-7):
    same_shape = np.ndim(expected) == 0 or np.shape(actual) == np.shape(expected)
    return same_shape and np.allclose(actual, expected, atol=atol, equal_nan=np.ndim(expected) > 0)


def finite(value, *shape):
    return np.shape(value) == shape and np.isfinite(np.asarray(value, dtype=float)).all()


def probabilities(values):
    return ((np.asarray(values) >= 0) & (np.asarray(values) <= 1)).all()


def semidefinite(cov):
    return close(cov, np.transpose(cov)) and np.linalg.eigvalsh(cov)[0] > -1e-8


def saved(results):
    file = io.BytesIO()
    results.save(file)
    return io.BytesIO(file.getvalue())


def without_data(results):
    results = copy.copy(results)
    results.remove_data()
    return results


def fixed_at(model, params):
    with model.fix_params({"a.out": 0.3}):
        return model.handle_params(params)[model.param_names.index("a.out")]


def started_at(model, params):
    model.initialize_known(np.ones(K), np.eye(K))
    return model.smooth(params).states.predicted.iloc[0]


def drawn_state(model):
    smoother = model.simulation_smoother()
    smoother.simulate()
    return smoother.simulated_state


def decomposed(results):
    short = results.apply(results.model.network[:4])
    total = sum(part.sum(axis=1) for part in short.get_smoothed_decomposition())
    return close(total, short.smoothed_state.ravel())


def curvature(model):
    params = model.start_params
    along = 1e-3 * (np.arange(len(params)) == K)
    below, at, above = (model.loglike(params + sign * along) for sign in (-1, 0, 1))
    return (above - 2 * at + below) / 1e-6


def opg_where_possible(results):
    with pytest.raises(ValueError, match="cannot measure"):
        _ = results.cov_params_opg
    held = copy.copy(results.model).fit_constrained(results.params.drop("a.out").to_dict())
    return 0.3 < held.cov_params_opg.loc["a.out", "a.out"] / held.bse["a.out"] ** 2 < 3


def needs(option, use):
    with pytest.raises(ValueError, match=option):
        use()
    return True


def step(results, state):
    return results.process.intercept + results.process.transition @ state


# Each check takes a fresh model `m` that was updated to the parameters `p` of the results `r`.
MODEL = {
    "backtest": lambda m, r, p: probabilities(m.backtest("density", 2, repetitions=20)["coverage"]),
    "clone": lambda m, r, p: close(m.clone(m.network).loglike(p), r.llf),
    "data": lambda m, r, p: m.data.row_labels.equals(m.network.index),
    "endog": lambda m, r, p: close(m.endog, fv.snapshot_fitness(m.network)),
    "endog_names": lambda m, r, p: m.endog_names[N] == "n0.in",
    "evaluate": lambda m, r, p: "log" in str(m.evaluate()).lower(),
    "exog": lambda m, r, p: m.exog is None,
    "exog_names": lambda m, r, p: m.exog_names is None,
    "filter": lambda m, r, p: close(m.filter(p).filtered_state, r.filtered_state),
    "fit": lambda m, r, p: close(m.fit(p).llf, r.llf, 1e-4),
    "fit_constrained": lambda m, r, p: m.fit_constrained(p.to_dict()).df_model == 0,
    "fix_params": lambda m, r, p: fixed_at(m, p) == 0.3,
    "from_formula": lambda m, r, p: (
        m.from_formula("fitness ~ 1", None, network=m.network).nobs == T
    ),
    "recommended": lambda m, r, p: "sigma2.pair.lasting" in m.recommended(m.network).param_names,
    "handle_params": lambda m, r, p: close(m.handle_params(p[::-1]), p),
    "hessian": lambda m, r, p: close(m.hessian(m.start_params)[K, K], curvature(m) / T, 1e-2),
    "impulse_responses": lambda m, r, p: close(m.impulse_responses(p, 2), r.impulse_responses(2)),
    "information": lambda m, r, p: (m.information(p).diagonal() > 0).all(),
    "initialization": lambda m, r, p: close(m.initialization.constant, r.predicted_state[:, 0]),
    "initialize": lambda m, r, p: m.initialize() is None and close(m.loglike(p), r.llf),
    "initialize_known": lambda m, r, p: close(started_at(m, p), 1.0),
    "initialize_statespace": lambda m, r, p: m.ssm is not (m.initialize_statespace() or m.ssm),
    "initialize_stationary": lambda m, r, p: (
        m.initialize_stationary() or close(m.loglike(p), r.llf)
    ),
    "k_constant": lambda m, r, p: m.k_constant == 0,
    "k_endog": lambda m, r, p: m.k_endog == K,
    "k_exog": lambda m, r, p: m.k_exog == 0,
    "k_states": lambda m, r, p: m.k_states == K,
    "loglike": lambda m, r, p: close(m.loglike(p), r.llf),
    "loglikelihood_burn": lambda m, r, p: m.loglikelihood_burn == 0,
    "loglikeobs": lambda m, r, p: close(m.loglikeobs(p), r.llf_obs, 1e-4),
    "network": lambda m, r, p: m.network.nobs == T,
    "nobs": lambda m, r, p: m.nobs == T,
    "observed_information_matrix": lambda m, r, p: close(
        m.observed_information_matrix(p), m.information(p) / T
    ),
    "opg_information_matrix": lambda m, r, p: semidefinite(m.opg_information_matrix(p)),
    "param_names": lambda m, r, p: m.param_names == list(p.index),
    "predict": lambda m, r, p: close(m.predict(p), r.fittedvalues),
    "prepare_data": lambda m, r, p: close(m.prepare_data()[0], m.endog),
    "score": lambda m, r, p: close(m.score(p)[:K], 0.0, 1e-2),
    "score_obs": lambda m, r, p: close(m.score_obs(p).sum(axis=0), m.score(p), 1e-3),
    "simulate": lambda m, r, p: close(m.simulate(p, 3, rng=0), r.simulate(3, rng=0)),
    "simulation_smoother": lambda m, r, p: finite(drawn_state(m), K, T),
    "smooth": lambda m, r, p: close(m.smooth(p).smoothed_state, r.smoothed_state, 1e-5),
    "ssm": lambda m, r, p: close(m.ssm.filter().filtered_state, r.filtered_state, 1e-6),
    "start_params": lambda m, r, p: m.loglike(m.start_params) <= r.llf,
    "state_names": lambda m, r, p: m.state_names == m.endog_names,
    "tolerance": lambda m, r, p: m.tolerance == m.ssm.tolerance,
    "transform_jacobian": lambda m, r, p: finite(
        m.transform_jacobian(p.to_numpy()), len(p), len(p)
    ),
    "transform_params": lambda m, r, p: np.isfinite(m.loglike(m.transform_params(p + 1))),
    "untransform_params": lambda m, r, p: close(m.transform_params(m.untransform_params(p)), p),
    "update": lambda m, r, p: close(m.update(p), p) and close(m["state_cov"], r.process.cov),
}

RESULTS = {
    "aic": lambda r: close(r.aic, 2 * r.df_model - 2 * r.llf),
    "aicc": lambda r: r.aic < r.aicc < r.aic + 5,
    "append": lambda r: close(r.append(NEW).filtered_state[:, :T], r.filtered_state),
    "apply": lambda r: close(r.apply(r.model.network).llf, r.llf),
    "bic": lambda r: close(r.bic, np.log(r.nobs_effective) * r.df_model - 2 * r.llf),
    "bse": lambda r: close(r.bse**2, np.diag(r.cov_params())) and np.isfinite(r.bse).all(),
    "conf_int": lambda r: close(r.conf_int()[1], r.params + stats.norm.isf(0.025) * r.bse),
    "cov_kwds": lambda r: "errors" in r.cov_kwds["description"],
    "cov_params": lambda r: close(r.cov_params(column=0), r.bse.iloc[0] ** 2),
    "cov_params_default": lambda r: close(r.cov_params_default, r.cov_params_oim),
    **{
        name: lambda r, name=name: semidefinite(getattr(r, name))
        for kind in ("approx", "oim", "robust", "robust_approx", "robust_oim")
        for name in [f"cov_params_{kind}"]
    },
    "cov_params_opg": opg_where_possible,
    "cov_type": lambda r: r.cov_type == "oim",
    "data": lambda r: r.data.ynames == r.model.state_names,
    # One of the intercepts is spent on making the mean out- and in-fitness equal.
    "df_model": lambda r: r.df_model == len(r.params) - 1,
    "df_resid": lambda r: r.df_resid == r.nobs_effective - r.df_model > 0,
    "extend": lambda r: close(r.extend(NEW).forecast(), r.append(NEW).forecast()),
    "f_test": lambda r: close(r.f_test("a.out = 0").fvalue, r.zvalues["a.out"] ** 2),
    "filter_results": lambda r: close(r.filter_results.filtered_state, r.filtered_state, 1e-6),
    "filtered_state": lambda r: close(step(r, r.filtered_state[:, 3]), r.predicted_state[:, 4]),
    "filtered_state_cov": lambda r: semidefinite(
        r.predicted_state_cov[..., 3] - r.filtered_state_cov[..., 3]
    ),
    "fittedvalues": lambda r: close(r.fittedvalues, r.predict()),
    "fixed_params": lambda r: r.fixed_params == [],
    "forecast": lambda r: close(r.forecast().iloc[0], step(r, r.filtered_state[:, -1])),
    "forecasts": lambda r: close(r.forecasts.T, r.fittedvalues),
    "forecasts_error": lambda r: close(r.forecasts_error.T, r.resid),
    "forecasts_error_cov": lambda r: semidefinite(r.forecasts_error_cov[..., 3]),
    "forecasts_error_diffuse_cov": lambda r: r.forecasts_error_diffuse_cov is None,
    "get_forecast": lambda r: close(
        r.get_forecast(1, True).var_pred_mean[0], r.predicted_state_cov[..., -1]
    ),
    "get_prediction": lambda r: close(
        r.get_prediction(information_set="smoothed").predicted_mean, r.states.smoothed
    ),
    "get_smoothed_decomposition": decomposed,
    "hqic": lambda r: r.aic < r.hqic < r.bic,
    "impulse_responses": lambda r: close(r.impulse_responses().iloc[1], r.process.transition[:, 0]),
    "info_criteria": lambda r: r.info_criteria("bic") == r.bic,
    "k_constant": lambda r: r.k_constant == 0,
    "k_diffuse_states": lambda r: r.k_diffuse_states == 0,
    "llf": lambda r: close(r.llf, r.llf_obs.sum()),
    "llf_obs": lambda r: finite(r.llf_obs, T),
    "load": lambda r: r.load(saved(r)).llf == r.llf,
    "loglikelihood_burn": lambda r: r.loglikelihood_burn == 0,
    "mae": lambda r: close(r.mae, np.abs(r.forecasts_error).mean()),
    "mle_retvals": lambda r: r.mle_retvals["converged"],
    "model": lambda r: isinstance(r.model, fv.FitnessStateSpace),
    "mse": lambda r: close(r.mse * T, r.sse),
    "news": lambda r: close(
        r.news(r.append(NEW), impact_date=T + 2).post_impacted_forecasts,
        r.append(NEW).forecast(),
        1e-6,
    ),
    "nobs": lambda r: r.nobs == T,
    "nobs_diffuse": lambda r: r.nobs_diffuse == 0,
    "nobs_effective": lambda r: r.nobs_effective in ((K - 1) * T, N * (N - 1) * T),
    "normalized_cov_params": lambda r: r.normalized_cov_params is None,
    "param_names": lambda r: r.param_names == r.model.param_names,
    "pair_effects": lambda r: needs("pair_effects=True", r.pair_effects),
    "params": lambda r: finite(r.params, len(r.param_names)),
    "penalty": lambda r: r.penalty is None,
    "plot_diagnostics": lambda r: len(r.plot_diagnostics("n1.in").axes) == 4,
    "predict": lambda r: close(r.predict(T, T + 1), r.forecast(2)),
    "predicted_diffuse_state_cov": lambda r: r.predicted_diffuse_state_cov is None,
    "predicted_state": lambda r: close(r.predicted_state[:, 0], r.process.steady_state),
    "predicted_state_cov": lambda r: semidefinite(r.predicted_state_cov[..., 3] - r.process.cov),
    "pvalues": lambda r: close(r.pvalues, 2 * stats.norm.sf(r.zvalues.abs())),
    "remove_data": lambda r: str(without_data(r).summary()) == str(r.summary()),
    "resid": lambda r: finite(r.resid, T, K) and abs(r.resid.to_numpy().mean()) < 0.1,
    "save": lambda r: fv.FitnessResults.load(saved(r)).params.equals(r.params),
    "scale": lambda r: r.scale == 1,
    "simulate": lambda r: finite(r.simulate(3, repetitions=2, rng=0), 3, 2 * K),
    "smoothed_state": lambda r: close(r.smoothed_state[:, -1], r.filtered_state[:, -1], 0.05),
    "smoothed_state_cov": lambda r: semidefinite(r.smoothed_state_cov[..., 3]),
    "smoother_results": lambda r: close(r.smoother_results.smoothed_state, r.smoothed_state),
    **{
        name: lambda r, name=name: close(getattr(r, name), getattr(r.model.ssm.smooth(), name))
        for name in FROM_DENSE_SMOOTHER
    },
    "sse": lambda r: close(r.sse, (r.forecasts_error**2).sum()),
    "standardized_forecasts_error": lambda r: 0.8 < r.standardized_forecasts_error.std() < 1.2,
    "states": lambda r: close(r.states.filtered.T, r.filtered_state),
    "summary": lambda r: f"{r.llf:.1f}" in r.summary().as_text(),
    "t_test": lambda r: close(r.t_test("a.out = 0").tvalue, r.zvalues["a.out"]),
    "test_heteroskedasticity": lambda r: probabilities(r.test_heteroskedasticity(None)[:, 1]),
    "test_normality": lambda r: probabilities(r.test_normality(None)[:, 1]),
    "test_serial_correlation": lambda r: probabilities(r.test_serial_correlation(None)[:, 1]),
    "tvalues": lambda r: r.tvalues.equals(r.zvalues),
    "use_t": lambda r: r.use_t is False,
    "wald_test": lambda r: close(r.wald_test("a.out = 0").statistic, r.zvalues["a.out"] ** 2),
    "zvalues": lambda r: close(r.zvalues * r.bse, r.params),
    # What the package adds to statsmodels has its own test files; here it need only make sense.
    "bootstrap": lambda r: r.bootstrap(2, rng=0) is not None,
    "causality_table": lambda r: probabilities(r.causality_table()["adjusted"].dropna()),
    "check_response": lambda r: len(r.check_response(steps=1, draws=39, rng=0).summary_frame()),
    "replacement": lambda r: r.replacement()["share"].isna().all(),
    "likeliest_links": lambda r: len(r.likeliest_links(2)) <= 2,
    "permanent_share": lambda r: not r.permanent_share.any(),
    "connectedness": lambda r: np.isfinite(r.connectedness(3).iloc[:K, :K]).all(axis=None),
    "factor": lambda r: needs("common_factor=True", lambda: r.factor),
    "plot_factor": lambda r: needs("common_factor=True", r.plot_factor),
    "forecast_network": lambda r: probabilities(r.forecast_network("density", 2)),
    "gof": lambda r: "density" in str(r.gof(repetitions=39, rng=0)),
    "irf_network": lambda r: (r.irf_network("density", -0.3, steps=2).response < 0).all(),
    "plot_fitness": lambda r: isinstance(r.plot_fitness(), Figure),
    "plot_transition": lambda r: isinstance(r.plot_transition(), Figure),
    "counterfactual": lambda r: close(
        r.counterfactual("density", [], rng=0)["mean"], r.decompose("density").total
    ),
    "decompose": lambda r: finite(r.decompose("density").contributions, T, N),
    "predict_amounts": lambda r: needs('family="lognormal"', r.predict_amounts),
    "predict_links": lambda r: close(
        r.predict_links().iloc[0, 1], expit(r.forecast().iloc[0, [0, N + 1]].sum()), 0.06
    ),
    "process": lambda r: 0 < r.process.spectral_radius < 1,
    "simulate_network": lambda r: r.simulate_network(2, rng=0).nobs == 2,
    "systemic_importance": lambda r: len(r.systemic_importance(steps=2)) == K,
    "test_causality": lambda r: probabilities(r.test_causality("n0", "n1").pvalue),
    "test_spillover": lambda r: r.test_spillover().refitted,
    "test_whiteness": lambda r: probabilities(r.test_whiteness().pvalue),
    "to_var": lambda r: r.to_var().is_stable(),
}


def walk(subject, checks, refused, arguments):
    public = {name for name in dir(subject) if not name.startswith("_")}
    assert public == set(checks) | refused
    for name in refused:
        with pytest.raises(NotImplementedError, match=r"Use|Name"):
            getattr(subject, name)()
    assert [name for name in public - refused if not checks[name](*arguments())] == []


def refusals(kind, checks, estimator):
    dense = (REFUSED_BY_BERNOULLI | FROM_DENSE_SMOOTHER) & set(checks)
    return REFUSED[kind] | (dense if estimator == "bernoulli" else set())


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_model(estimator):
    results = fitted(estimator, True)

    def arguments():
        model = fv.FitnessStateSpace(network(directed=True), estimator=estimator)
        model.update(results.params)
        return model, results, results.params

    walk(arguments()[0], MODEL, refusals("model", MODEL, estimator), arguments)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_results(estimator):
    results = fitted(estimator, True)
    walk(results, RESULTS, refusals("results", RESULTS, estimator), lambda: [results])


def test_assignments_that_would_be_ignored_are_refused():
    model = fv.FitnessStateSpace(network())
    with pytest.raises(NotImplementedError):
        model["transition"] = np.eye(N)
    for name in ("loglikelihood_burn", "tolerance"):
        with pytest.raises(NotImplementedError):
            setattr(model, name, 1)


def test_the_refusals_are_documented():
    manual = (Path(__file__).parents[2] / "docs/statsmodels.rst").read_text(encoding="utf-8")
    section = manual.partition("Refusals\n---")[2]
    for name in REFUSED["model"] | REFUSED["results"] | REFUSED_BY_BERNOULLI:
        assert f"{name}``" in section
