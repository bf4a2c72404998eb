"""Drivers and dates in another zone than the network's."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal
from statespace.cases import at_start_values, links

import fitnessvar as fv

# New York's clocks show 01:00 twice, in hours 17 and 18 of the sample.
HOURS = pd.date_range("2021-11-06 12:00", periods=24, freq="h", tz="UTC")


def in_unix_hours():
    t, i, j = np.nonzero(np.triu(links(nobs=len(HOURS))))
    frame = pd.DataFrame({"time": HOURS.as_unit("s").asi8[t], "source": i, "target": j})
    return fv.TemporalNetwork.from_edgelist(frame, freq="h", directed=False)


def test_a_driver_in_new_york_time_meets_unix_hours_at_the_same_instant():
    # It reaches past both ends, so that a match by the wall clock would find rows too.
    hours = pd.date_range("2021-11-06 00:00", periods=48, freq="h", tz="UTC")
    driver = pd.DataFrame({"rate": np.arange(48.0)}, hours.tz_convert("America/New_York"))
    net = in_unix_hours()
    for model in (
        fv.FitnessStateSpace(net, exog=driver),
        fv.FitnessStateSpace.from_formula("rate", driver, network=net),
    ):
        assert_array_equal(np.ravel(model.exog), np.arange(12, 36))
    results = at_start_values(fv.FitnessStateSpace(net, exog=driver))
    assert_allclose(results.forecast(2, exog=driver), results.forecast(2, exog=[[36.0], [37.0]]))


def test_tau_in_new_york_time_is_the_same_instant():
    net = in_unix_hours()
    results = at_start_values(fv.FitnessStateSpace(net))

    def impact(tau):
        return results.irf_network("density", -1.0, tau=tau, steps=1).response.iloc[0]

    for t in (17, 18):
        local = HOURS[t].tz_convert("America/New_York")
        assert impact(local) == impact(str(local)) == impact(net.index[t])
        assert impact(local) not in (impact(net.index[t - 4]), impact(net.index[t - 5]))
