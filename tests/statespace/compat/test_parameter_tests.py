"""Hypotheses by name, priors that pass for evidence, and covariances that cannot be had."""

import copy
import io

import numpy as np
import pytest
import statsmodels.formula
from numpy.testing import assert_allclose
from statespace import cases, pair_models
from statsmodels.tools.sm_exceptions import EstimationWarning

import fitnessvar as fv


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
def test_names_with_spaces_are_read_under_either_engine(engine, monkeypatch):
    if hasattr(statsmodels.formula, "options"):
        pytest.importorskip(engine)
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", engine)
    known = cases.fitted()
    nodes = [f"Bank {name}" for name in "ABCDEFGH"]
    net = fv.TemporalNetwork(known.model.network.to_numpy(), nodes=nodes)
    results = fv.FitnessStateSpace(net).smooth(known.params.to_numpy())
    z = results.tvalues["mu.Bank A"]
    for hypothesis in ("mu.Bank A = 0", ["`mu.Bank A` = 0"], {"2 * mu.Bank A": 0}):
        assert_allclose(results.t_test(hypothesis).tvalue, z)
        assert_allclose(results.wald_test(hypothesis).statistic, z**2)
    with pytest.raises(ValueError, match="param_names"):
        results.t_test("mu.Bank Z = 0")


@pytest.mark.slow
@pytest.mark.parametrize("fading", [0.0, 1e-3])
def test_a_parameter_that_only_its_prior_determines_has_no_p_value(fading):
    known = pair_models.fitted("two-mode")[0]
    results = copy.copy(known.model).smooth({**known.params, "sigma2.pair.fading": fading})
    light = copy.copy(results)
    light.remove_data()
    for one in (results, light):
        assert np.isnan([one.pvalues["pair.phi"], one.t_test("pair.phi = 0").pvalue.item()]).all()
        assert np.isfinite(one.pvalues["mean"])
    with pytest.warns(EstimationWarning, match="Only its prior determines pair.phi"):
        results.wald_test("pair.phi = 0")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["robust", "opg"])
def test_a_covariance_that_cannot_be_had_is_replaced_at_once(kind):
    known = pair_models.fitted("two-mode")[0]
    with pytest.warns(EstimationWarning, match="cannot measure"):
        results = copy.copy(known.model).smooth(known.params, cov_type=kind)
    assert results.cov_type == "oim" and "oim" in str(results.summary())
    results.save(io.BytesIO())
    assert_allclose(results.bse, known.model.smooth(known.params).bse)
