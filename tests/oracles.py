"""Independent answers for the filters: statsmodels' dense smoother and numerical derivatives."""

import numpy as np
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother


def random_point(problem, rng):
    spec = problem.spec
    free = spec.unconstrain(problem.start_params()) + 0.05 * rng.normal(size=spec.size)
    free[spec.slices["link"]] += 0.3
    if spec.layout.factor:
        free[spec.slices["factor"]] += 0.2
    return spec.constrain(free)


def dense_smoother(form):
    (nobs, k_endog), k = form.endog.shape, len(form.transition)
    ssm = KalmanSmoother(k_endog, k, nobs=nobs, tolerance=0)
    ssm.bind(np.ascontiguousarray(form.endog))
    for name in ("design", "obs_cov", "transition", "state_cov", "state_intercept"):
        ssm[name] = getattr(form, name)
    ssm["selection"] = np.eye(k)
    ssm.initialize_known(form.initial_mean, form.initial_cov)
    return ssm.smooth()


def assert_same_filter(filtered, oracle):
    assert_allclose(filtered.filtered_mean, oracle.filtered_state.T, atol=1e-8)
    assert_allclose(filtered.predicted_mean[:-1], oracle.predicted_state.T[:-1], atol=1e-8)
    assert_allclose(filtered.filtered_var, oracle.filtered_state_cov.diagonal(), atol=1e-8)
    assert_allclose(filtered.predicted_var, oracle.predicted_state_cov.diagonal(), atol=1e-8)
    assert_allclose(filtered.filtered_cov(3), oracle.filtered_state_cov[..., 3], atol=1e-8)
    seen = ~np.isnan(filtered.errors)
    assert_allclose(filtered.errors[seen], oracle.forecasts_error.T[seen], atol=1e-7)


def assert_same_gaussian_passes(problem, params):
    oracle, smoothed = dense_smoother(problem.gaussian_form(params)), problem.smooth(params)
    assert_allclose(smoothed.llf_obs, oracle.llf_obs, atol=1e-8)
    assert_allclose(smoothed.mean, oracle.smoothed_state.T, atol=1e-8)
    assert_allclose(smoothed.var, oracle.smoothed_state_cov.diagonal(), atol=1e-8)
    assert_allclose(smoothed.cov(5), oracle.smoothed_state_cov[..., 5], atol=1e-8)
    filtered = problem.filter(params)
    assert_same_filter(filtered, oracle)
    squares = np.nansum(oracle.standardized_forecasts_error**2, axis=0)
    assert_allclose(np.nansum(filtered.standardized**2, axis=1), squares, atol=1e-7)


def assert_exact_score(problem, params, most=24):
    """Hold each slope to its own size. Of a long group, take ``most`` from smallest to largest."""
    score, rng = problem.score(params), np.random.default_rng(2)

    def check(direction, name):
        above, below = (problem.loglike(params + size * direction) for size in (1e-5, -1e-5))
        # A variational bound is known to about 1e-11, and so its slope to 1e-6.
        slope = (above - below) / 2e-5
        assert_allclose(score @ direction, slope, rtol=2e-5, atol=1e-5, err_msg=name)

    for group in problem.spec.slices:
        where, units = problem.spec.positions(group), np.eye(len(params))
        where = where[np.argsort(np.abs(score[where]))]
        for rank in np.linspace(0, len(where) - 1, min(most, len(where))).round().astype(int):
            check(units[where[rank]], problem.spec.names[where[rank]])
        if len(where) > most:
            check(rng.normal(size=len(where)) @ units[where], group)
