"""The keywords of the installed statsmodels' methods."""

import copy
import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statespace.cases import fitted
from statsmodels.tsa.statespace.mlemodel import MLEModel, MLEResults
from statsmodels.tsa.stattools import acf

OF_PARAMS = ["filter", "smooth", "update", "handle_params", "loglikeobs", "score_obs"]
OF_PARAMS += ["opg_information_matrix", "observed_information_matrix"]


def defaults(method):
    found = inspect.signature(method).parameters.values()
    return {one.name: one.default for one in found if one.default is not one.empty}


@pytest.mark.parametrize("name", OF_PARAMS)
def test_the_models_methods_take_statsmodels_defaults(name):
    results = fitted()
    method = getattr(copy.copy(results.model), name)
    given, plain = (
        method(results.params, **defaults(getattr(MLEModel, name))),
        method(results.params),
    )
    assert_allclose(getattr(given, "llf", given), getattr(plain, "llf", plain))


def test_fit_and_the_results_methods_take_statsmodels_defaults():
    results = fitted()
    again = copy.copy(results.model).fit(**defaults(MLEModel.fit))
    assert_allclose(again.llf, results.llf)
    assert results.predict(**defaults(MLEResults.get_prediction)).equals(results.predict())
    assert results.simulate(2, **defaults(MLEResults.simulate)).shape == (2, 8)
    assert results.extend(results.model.network[-1:].to_numpy(), fit_kwargs=None).nobs == 1
    assert "Prob(JB)" in str(results.summary(**defaults(MLEResults.summary)))
    with pytest.raises(NotImplementedError, match="pretransformed_state_shocks"):
        results.simulate(2, pretransformed_state_shocks=False)
    with pytest.raises(TypeError, match="complex_stop"):
        results.model.loglike(results.params, complex_stop=True)


def test_the_summary_shows_residual_tests_and_extra_rows():
    results = fitted()
    extra = {"extra_top_left": [("Desk:", ["rates"])], "extra_top_right": [("Run:", [7])]}
    text = " ".join(
        str(results.summary(display_diagnostics=True, display_max_endog=2, **extra)).split()
    )
    assert "Desk: rates" in text and "Run: 7" in text
    assert f"n1 {results.test_serial_correlation(lags=1)[1, 1, 0]:.4f}" in text
    assert " n2 " not in text and "Prob(Q)" not in str(results.summary(display_diagnostics=False))


@pytest.mark.filterwarnings("ignore:acf currently returns")
def test_the_correlogram_has_bartletts_band_and_its_own_limits():
    results = fitted()
    options = defaults(MLEResults.plot_diagnostics) | {"auto_ylims": True, "bartlett_confint": True}
    axes = results.plot_diagnostics(**options | {"acf_kwargs": {"alpha": 0.1}}).axes[-1]
    values, bounds = acf(results.standardized_forecasts_error[0], nlags=10, alpha=0.1)[:2]
    heights = np.abs(axes.collections[0].get_paths()[0].vertices[:, 1])
    assert_allclose([heights.min(), heights.max()], (bounds[:, 1] - values)[[1, -1]])
    assert axes.get_ylim()[1] < 1
