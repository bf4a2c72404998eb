"""Damage, the order of the parameters, and copies."""

import contextlib
import copy
import io
import pickle
import uuid

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from released.programs.program import HERE
from statespace.cases import fitted, network

import fitnessvar as fv
from fitnessvar.statespace.saving import persistence
from fitnessvar.statespace.saving.encoding import decode, encode


def damaged(whole, count):
    rng = np.random.default_rng(0)
    for position in rng.integers(len(whole), size=count):
        changed = bytearray(whole)
        changed[position] ^= 1 << rng.integers(8)
        yield io.BytesIO(changed)
        yield io.BytesIO(whole[:position])


def test_damage_is_refused_or_harmless():
    whole, refused = pickle.dumps(fitted()), 0
    content = fitted().__reduce__()[1][0]["content"]
    for file in damaged(whole, 150):
        try:
            loaded = fv.FitnessResults.load(file)
        except ValueError:
            refused += 1
        else:
            assert ascii(loaded.__reduce__()[1][0]["content"]) == ascii(content)
    assert refused > 280


def test_damage_to_format_1_raises_nothing_but_a_value_error():
    loaded = []
    for file in damaged((HERE / "format_1" / "paper.pickle").read_bytes(), 100):
        with contextlib.suppress(ValueError):
            loaded.append(fv.FitnessResults.load(file))
    assert len(loaded) < 40


def test_parameters_are_matched_by_name():
    results = fv.FitnessStateSpace(network()).fit_constrained({"a": 0.5})
    state = decode(results.__reduce__()[1][0]["content"])
    size = len(state["names"])
    state["names"].reverse()
    estimate, inference = state["estimate"], state["inference"]
    estimate["params"], inference["bse"] = estimate["params"][::-1], inference["bse"][::-1]
    inference["cov"] = inference["cov"][::-1, ::-1]
    for part, key in ((estimate, "fixed"), (inference, "undetermined"), (inference, "at_boundary")):
        part[key] = [size - 1 - i for i in part[key]]
    for group in state["facts"]["groups"].values():
        group["start"], group["stop"] = size - group["stop"], size - group["start"]
    twin = persistence.restore("results", state)
    assert twin.summary(full=True).as_text() == results.summary(full=True).as_text()
    assert twin.cov_params().equals(results.cov_params())
    state["names"][0] = "unheard of"
    with pytest.raises(ValueError, match="unheard of"):
        persistence.restore("results", state)


class Annotated(fv.FitnessStateSpace):
    pass


def test_a_deep_copy_keeps_subclasses_and_any_labels():
    nodes = [uuid.UUID(int=i) for i in range(8)]
    model = Annotated(fv.TemporalNetwork(network().to_numpy(), nodes=nodes))
    model.remarks = ["first"]
    results = model.fit()
    for twin in (copy.deepcopy(model), copy.deepcopy(results).model):
        assert type(twin) is Annotated
        assert twin.network.nodes.tolist() == nodes
        twin.remarks.append("second")
        twin.endog[:] = 0.0
        assert twin.loglike(results.params) == pytest.approx(results.llf)
    assert model.remarks == results.model.remarks == ["first"]
    assert model.endog.any()
    twin = copy.deepcopy(results)
    results.remove_data()
    assert_allclose(twin.forecast(), model.smooth(twin.params).forecast())
    assert copy.deepcopy(results).summary().as_text() == twin.summary().as_text()


@pytest.mark.parametrize(
    "value",
    [
        pd.Timedelta(days=3),
        np.datetime64("2020-01"),
        np.timedelta64(2, "W"),
        pd.DateOffset(months=2),
        pd.offsets.QuarterEnd(2, startingMonth=1),
        pd.offsets.CustomBusinessDay(holidays=["2020-01-01"]),
    ],
)
def test_times_are_encoded(value):
    twin = decode(encode(value))
    assert (type(twin), twin) == (type(value), value)
