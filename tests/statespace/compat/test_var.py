"""The VAR of a fit whose means drift, or whose factor is a trend."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statespace.pair_models import network
from statsmodels.tools.sm_exceptions import EstimationWarning

import fitnessvar as fv


def drifting(kind, **options):
    model = fv.FitnessStateSpace.recommended(network(kind), dynamics="own", **options)
    params = dict(zip(model.param_names, model.start_params, strict=True))
    return model.smooth(params | {"a": 0.5, "sigma2.mean.drift": 0.2})


@pytest.mark.parametrize("kind", ["directed", "undirected", "two-mode"])
def test_forecast_errors_grow_with_the_drift_as_the_filters_do(kind):
    results = drifting(kind, common_factor=False)
    var = results.to_var()
    expected = np.diff(results.get_forecast(25, signal_only=True).var_pred_mean, axis=0)[-1]
    assert_allclose(np.diff(var.mse(25), axis=0)[-1], expected, atol=1e-5)
    mean, _, upper = var.forecast_interval(var.endog[-1:], 25)
    assert_allclose(mean, results.forecast(25), atol=1e-8)
    assert_allclose(((upper - mean)[-1] / 1.959964) ** 2, var.mse(25)[-1].diagonal(), rtol=1e-5)
    assert_allclose(var.reorder(var.names[::-1]).mse(3), var.mse(3)[:, ::-1, ::-1], atol=1e-9)


def test_what_a_drift_or_a_trend_rules_out_says_so():
    var = drifting("directed").to_var()
    with pytest.warns(EstimationWarning, match="leave out the drift"):
        assert_allclose(var.fevd(3).decomp.sum(axis=2), 1)
    with pytest.raises(ValueError, match="means drift"):
        var.acf()
    with pytest.raises(NotImplementedError, match="means drift"):
        var.simulate_var(3)
    with pytest.raises(ValueError, match="no long-run mean"):
        drifting("directed", common_factor="trend").to_var().mean()
