"""What the intervals of a model of links or amounts are for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statespace import cases, pair_models
from statespace.pair_models import T


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["bernoulli", "recommended", "two-mode", "amounts"])
def test_intervals_hold_what_is_observed_unless_signal_only(kind):
    results = cases.fitted(kind) if kind == "bernoulli" else pair_models.fitted(kind)[0]
    noisy, signal = (results.get_prediction(1, signal_only=only) for only in (False, True))
    errors = results.resid.to_numpy()[1:]
    seen = np.isfinite(errors)
    held = (np.abs(errors) < 1.96 * noisy.se_mean.to_numpy())[seen]
    assert 0.88 < held.mean() < 0.995
    assert (noisy.se_mean > signal.se_mean).all(axis=None)
    assert_allclose(noisy.se_mean**2, noisy.var_pred_mean.diagonal(axis1=1, axis2=2))


def test_a_forecast_has_the_noise_of_the_last_period():
    results = pair_models.fitted("two-mode")[0]
    noisy, signal = (results.get_prediction(T - 1, T + 1, signal_only=x) for x in (False, True))
    noise = (noisy.se_mean**2 - signal.se_mean**2).to_numpy()
    assert_allclose(noise[1:], noise[[0, 0]])
    assert_allclose(results.get_forecast(2).se_mean, noisy.se_mean[1:])
