"""Pickled predictions open with their numbers, and today's hold nothing else."""

import copy
import gzip
import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from released.make_formats import load
from released.make_objects_2 import evaluated
from released.make_predictions_2 import FOLDER

from fitnessvar.statespace.compat import prediction

RECORD = json.loads((FOLDER / "recorded.json").read_text())
OLDER = any(
    int(library.__version__.split(".")[0])
    < int(RECORD["made with"][library.__name__].split(".")[0])
    for library in (np, pd)
)


@pytest.mark.skipif(OLDER, reason="An older NumPy or pandas cannot open a later one's pickles.")
@pytest.mark.parametrize("name", RECORD["numbers"])
def test_a_prediction_of_the_second_release(name):
    old = pickle.loads(gzip.decompress((FOLDER / f"{name}.pickle.gz").read_bytes()))
    for twin in (old, pickle.loads(pickle.dumps(old))):
        for expression, recorded in RECORD["numbers"][name].items():
            assert_allclose(evaluated(expression, twin), recorded, atol=1e-12, err_msg=expression)
        with pytest.raises(ValueError, match="pickled without var_pred_mean"):
            _ = twin.var_pred_mean


class NoInternals(pickle.Unpickler):
    def find_class(self, module, name):
        assert module.split(".")[0] != "fitnessvar" or name == "FitnessPrediction"
        return super().find_class(module, name)


@pytest.mark.parametrize("name", ["kf_ssi", "recommended"])
def test_a_prediction_pickles_its_numbers_alone(name):
    made = load(name).get_prediction(28, 31)
    twin = NoInternals(io.BytesIO(pickle.dumps(made))).load()
    pd.testing.assert_frame_equal(twin.conf_int(), made.conf_int())
    assert_array_equal(twin.var_pred_mean, made.var_pred_mean)


def test_large_covariances_are_pickled_once_read_and_always_copied(monkeypatch):
    monkeypatch.setattr(prediction, "_PICKLED", 0)
    made = load("kf_ssi").get_forecast(2)
    copied, unread = copy.deepcopy(made), pickle.loads(pickle.dumps(made))
    with pytest.raises(ValueError, match="before pickling"):
        _ = unread.var_pred_mean
    assert_array_equal(copied.var_pred_mean, made.var_pred_mean)
    assert_array_equal(pickle.loads(pickle.dumps(made)).var_pred_mean, made.var_pred_mean)
