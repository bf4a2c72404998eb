"""Saving, loading, pickling and remove_data."""

import copy
import datetime
import io
import json
import os
import pickle
import pickletools
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from statespace.cases import ESTIMATORS, SAME, drivers, fitted, links, network

import fitnessvar as fv
from fitnessvar.statespace.saving.encoding import decode, encode

SAVED = Path(__file__).parent / "saved"


def reloaded(saved):
    return pickle.loads(pickle.dumps(saved))


def response(results):
    return results.irf_network("density", -0.3, steps=3).response


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_results_come_back_the_same(estimator, tmp_path):
    results = fitted(estimator, True, True)
    results.save(tmp_path / "fit")
    for twin in (
        fv.FitnessResults.load(tmp_path / "fit"),
        reloaded(results),
        copy.deepcopy(results),
    ):
        assert type(twin) is type(results)
        assert twin.summary(full=True).as_text() == results.summary(full=True).as_text()
        assert twin.mle_retvals == results.mle_retvals
        pd.testing.assert_frame_equal(twin.cov_params(), results.cov_params())
        pd.testing.assert_frame_equal(twin.states.smoothed, results.states.smoothed, **SAME)
        assert_allclose(response(twin), response(results), **SAME)


def test_link_terms_and_the_lagged_snapshot_survive():
    whole = network(5, 30, directed=True)
    ends = pd.MultiIndex.from_product([whole.nodes] * 2)
    dyads = pd.DataFrame({"distance": np.arange(25.0) % 3}, ends)
    model = fv.FitnessStateSpace(
        whole[:28], estimator="bernoulli", link_formula="reverse + distance", dyads=dyads
    )
    params = pd.Series(model.start_params, model.param_names)
    params.iloc[-2:] = 0.5
    assert reloaded(model).loglike(params) == pytest.approx(model.loglike(params))
    extended = model.smooth(params, cov_type="none").extend(whole[28:])
    assert_allclose(reloaded(extended).llf_obs, extended.llf_obs, **SAME)


def test_formulas_survive_with_the_callers_variables():
    from numpy import log2 as logarithm

    base = 2.0
    data = drivers().astype({"season": "category"})
    assert logarithm(base) == 1
    formula = "fitness ~ standardize(logarithm(rate + base)) + season"
    results = fv.FitnessStateSpace.from_formula(formula, data, network=network()).fit()
    assert_allclose(reloaded(results).forecast(3, exog=data), results.forecast(3, exog=data))


def test_a_function_that_cannot_be_saved_is_missed_only_when_needed():
    def halve(x):
        return x / 2

    results = fv.FitnessStateSpace.from_formula("halve(rate)", drivers(), network=network()).fit()
    twin = reloaded(results)
    assert twin.summary().as_text() == results.summary().as_text()
    with pytest.raises(ValueError, match="halve"):
        twin.forecast(exog=drivers())
    by_hand = pd.DataFrame({"halve(rate)": halve(drivers()["rate"])})
    assert_allclose(twin.forecast(exog=by_hand), results.forecast(exog=drivers()))


def test_a_pickle_names_one_function_and_no_class():
    operations = list(pickletools.genops(pickle.dumps(fitted(), protocol=4)))
    assert sum("GLOBAL" in operation.name for operation, _, _ in operations) == 1
    assert [value for _, value, _ in operations if isinstance(value, str)][:2] == [
        "fitnessvar",
        "_rebuild",
    ]


def test_format_1_stays_readable():
    results = fv.FitnessResults.load(SAVED / "format_1.pickle")
    figures = json.loads((SAVED / "format_1.json").read_text())
    assert results.params.to_dict() == figures["params"]
    assert_array_equal(results.bse, figures["bse"])
    assert results.llf == figures["llf"]
    assert_allclose(results.forecast(2, exog=drivers()), figures["forecast"], atol=1e-6)
    assert "sigma2.obs (fixed)" in results.summary().as_text()


def test_a_newer_format_is_refused():
    rebuild, (state,) = fitted().__reduce__()
    with pytest.raises(ValueError, match="Upgrade fitnessvar"):
        rebuild({**state, "version": state["version"] + 1})


@pytest.mark.parametrize(
    "content", [b"", b"a,b\n1,2\n", pickle.dumps(Path("a")), pickle.dumps([1])]
)
def test_other_files_are_refused(content):
    with pytest.raises(ValueError, match="written by save"):
        fv.FitnessResults.load(io.BytesIO(content))


def test_a_failed_save_leaves_the_old_file_whole(tmp_path, monkeypatch):
    path = tmp_path / "fit"
    fitted().save(path)
    before = path.read_bytes()

    def fail(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="No space"):
        fitted("n-ssi").save(path)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_remove_data_keeps_the_small_things_and_the_users_model():
    model = fv.FitnessStateSpace(network())
    results, file = model.fit(), io.BytesIO()
    text, extended = results.summary().as_text(), results.extend(links(nobs=1))
    results.save(file, remove_data=True)
    assert results.states.smoothed.shape == (40, 8)
    results.remove_data()
    results.remove_data()
    for light in (results, reloaded(results), pickle.loads(file.getvalue())):
        assert light.summary().as_text() == text
        assert light.t_test("a = 0").tvalue == pytest.approx(fitted().zvalues["a"])
        for needs_data in (light.forecast, light.predict_links, light.test_normality):
            with pytest.raises(ValueError, match="remove_data"):
                needs_data()
    assert model.smooth(results.params).llf == pytest.approx(results.llf)
    assert reloaded(extended).bse.equals(results.bse)


@pytest.mark.slow
def test_a_large_fit_is_small_and_the_same_in_a_new_process(tmp_path):
    results = fv.FitnessStateSpace(network(100, 250, directed=True)).fit()
    results.save(tmp_path / "fit")
    assert (tmp_path / "fit").stat().st_size < 10e6
    script = (
        "import pickle, sys; results = pickle.load(open(sys.argv[1], 'rb')); "
        "print(results.summary()); "
        "print(results.irf_network('density', -0.3, steps=3).response.round(10).tolist())"
    )
    run = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "fit"], capture_output=True, text=True, check=True
    )
    assert run.stdout == f"{results.summary()}\n{response(results).round(10).tolist()}\n"


def test_columns_of_every_kind_are_encoded():
    frame = pd.DataFrame(
        {
            "float": [0.5, 1.5],
            "text": ["a", "b"],
            "flag": [True, False],
            "ordered": pd.Categorical(["hi", "lo"], ["lo", "hi"], ordered=True),
            "bins": pd.cut([1.0, 2.0], 2),
            "period": pd.period_range("2001Q1", periods=2, freq="Q"),
            "stamp": pd.date_range("2001-01-01", periods=2),
            "zoned": pd.date_range("2001-01-01", periods=2, freq="200D", tz="Europe/Rome"),
            "date": [datetime.date(2001, 1, 1)] * 2,
        },
        pd.period_range("2001-01", periods=2, freq="M"),
    )
    pd.testing.assert_frame_equal(decode(encode(frame)), frame, check_dtype=False)


def test_a_saved_formula_notices_that_its_function_has_changed(monkeypatch):
    module = types.ModuleType("transforms")
    exec("def scaled(x): return x / 2", vars(module))
    monkeypatch.setitem(sys.modules, "transforms", module)
    scaled = module.scaled  # noqa: F841 (the formula reads it)
    model = fv.FitnessStateSpace.from_formula("scaled(rate)", drivers(), network=network())
    saved = pickle.dumps(results := model.smooth(model.start_params, cov_type="none"))
    assert_allclose(pickle.loads(saved).forecast(exog=drivers()), results.forecast(exog=drivers()))
    exec("def scaled(x): return x / 3", vars(module))
    with pytest.raises(ValueError, match=r"'scaled'.*changed its meaning"):
        pickle.loads(saved).forecast(exog=drivers())


def test_a_saved_formula_keeps_times_and_ufuncs():
    data = drivers().assign(date=lambda frame: frame.index.start_time)
    origin, year = np.datetime64("2005-01-01"), pd.Timedelta(days=365)
    formula = "expit((date - origin) / year)"
    model = fv.FitnessStateSpace.from_formula(formula, data, network=network())
    results = model.smooth(model.start_params + 0.01, cov_type="none")
    by_hand = expit((data["date"] - origin) / year).to_frame(model.exog_names[0])
    twin = pickle.loads(pickle.dumps(results))
    assert_allclose(twin.forecast(3, exog=data), results.forecast(3, exog=by_hand))
