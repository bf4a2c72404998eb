"""A polars frame does what the same pandas frame does."""

import itertools
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import fitnessvar as fv
from fitnessvar._warnings import DataWarning
from fitnessvar.network.frames import as_pandas
from fitnessvar.statespace.inputs.drivers import Drivers
from fitnessvar.statespace.inputs.dyads import PairTerms
from fitnessvar.statespace.inputs.node_drivers import NodeDrivers
from fitnessvar.statespace.inputs.periods import Periods

NET = fv.TemporalNetwork(np.random.default_rng(0).random((6, 4, 4)) < 0.5)
DATA = {"rate": [1.0, 3, 2, 5, 4, 7], "kind": list("ababab")}
LATER = Periods(pd.RangeIndex(6, 8))


@pytest.mark.parametrize("make", [pl.DataFrame, pl.LazyFrame])
def test_drivers_keep_their_names_in_and_out_of_sample(make):
    exog = make({"rate": DATA["rate"], "other": [0, 1, 1, 0, 0, 1]})
    assert "beta.rate" in fv.FitnessStateSpace(NET, exog=exog).param_names
    later = Drivers.from_exog(exog, Periods.of(NET)).following(
        make({"other": [0, 1], "rate": [8, 9]}), LATER
    )
    assert_array_equal(later.values, [[8, 0], [9, 1]])


def test_columns_and_frames_beside_arrays():
    assert Drivers.from_exog(pl.Series("rate", DATA["rate"]), Periods.of(NET)).names == ("rate",)
    drivers = Drivers.from_exog(pl.Series(DATA["rate"]), Periods.of(NET))
    assert drivers.names == ("x1",)
    assert_array_equal(drivers.following(pl.DataFrame({"a": [8, 9]}), LATER).values, [[8], [9]])


def test_a_formulas_data():
    ours, theirs = (
        Drivers.from_formula("rate + C(kind)", make(DATA), Periods.of(NET), {})
        for make in (pl.DataFrame, pd.DataFrame)
    )
    assert ours.names == theirs.names == ("C(kind)[T.b]", "rate")
    assert_array_equal(ours.values, theirs.values)


def test_node_drivers_are_matched_by_label():
    values = np.arange(24.0).reshape(6, 4)
    wide = pl.DataFrame({str(i): values[:, i] for i in (2, 0, 3, 1)})
    rows = [(t, i, values[t, i]) for i in range(4) for t in range(6)]
    long = pl.DataFrame(rows, ["time", "node", "size"], orient="row")
    for given in (wide, long, {"size": wide}, pl.DataFrame(values)):
        assert_array_equal(NodeDrivers.for_network(given, NET).values[:, 0], values)


def test_dyads():
    rows = [(i, j, 4.0 * i + j) for i, j in itertools.permutations(range(4), 2)]
    dyads = pl.DataFrame(rows, ["source", "target", "distance"], orient="row")
    ours, theirs = (
        PairTerms.from_formula("distance", x, NET, {}) for x in (dyads.lazy(), dyads.to_pandas())
    )
    np.testing.assert_equal(vars(ours), vars(theirs))


def test_drivers_need_no_pyarrow(monkeypatch):
    expected = pd.DataFrame(DATA)
    monkeypatch.setattr("fitnessvar.network.frames.require", lambda *_: __import__("absent"))
    monkeypatch.setitem(sys.modules, "absent", None)
    pd.testing.assert_frame_equal(as_pandas(pl.DataFrame(DATA)), expected)


def test_snapshots_whose_headers_differ_are_doubted():
    frame = pl.DataFrame({"a": [0, 1], "b": [0, 0]})
    with pytest.warns(DataWarning, match="matched by position"):
        fv.TemporalNetwork([frame, frame.select("b", "a")])
