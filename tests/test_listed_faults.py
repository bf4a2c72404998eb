"""Hours in another zone, igraph graphs, a singular fit, Ctrl-C and a refused save."""

import signal

import igraph
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statespace.cases import links, network

import fitnessvar as fv

# New York's clocks show 01:00 twice, in hours 17 and 18 of the sample.
HOURS = pd.date_range("2021-11-06 12:00", periods=24, freq="h", tz="UTC")


def in_unix_hours():
    t, i, j = np.nonzero(np.triu(links(nobs=len(HOURS))))
    frame = pd.DataFrame({"time": HOURS.as_unit("s").asi8[t], "source": i, "target": j})
    return fv.TemporalNetwork.from_edgelist(frame, freq="h", directed=False)


def at_start_values(model):
    return model.smooth(model.start_params + 0.001, cov_type="none")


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


def test_igraph_graphs_are_matched_by_name_or_else_by_number():
    edges = {2001: [("a", "b"), ("b", "c")], 2000: [("c", "a")]}
    net = fv.TemporalNetwork(
        {year: igraph.Graph.TupleList(pairs, directed=True) for year, pairs in edges.items()}
    )
    assert net.directed
    rows = sorted(net.to_edgelist().to_numpy().tolist())
    assert rows == [[2000, "c", "a"], [2001, "a", "b"], [2001, "b", "c"]]

    graph = igraph.Graph(4, [(0, 1), (1, 2)])
    net = fv.TemporalNetwork([graph])
    assert not net.directed and net.nodes.tolist() == [0, 1, 2, 3]
    assert_array_equal(net.to_numpy()[0], graph.get_adjacency().data)


def test_a_refused_save_without_the_data_leaves_them_in_the_results(tmp_path):
    results = at_start_values(fv.FitnessStateSpace(network()))
    before = results.forecast(2)
    with pytest.raises(FileNotFoundError, match="folder"):
        results.save(tmp_path / "absent" / "fit", remove_data=True)
    assert not list(tmp_path.iterdir())
    assert results.forecast(2).equals(before)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX's timers")
@pytest.mark.filterwarnings("ignore::fitnessvar._warnings.ReliabilityWarning")
def test_ctrl_c_stops_a_bootstrap_and_a_response_of_the_recommended_model():
    model = fv.FitnessStateSpace.recommended(network(6, 8))
    results = model.smooth(model.start_params, cov_type="none")

    def response(repetitions=4):
        options = {"steps": 20, "repetitions": repetitions, "rng": 0}
        return results.irf_network("transitivity", -1.0, **options).response

    before, sample = response(), results.simulate_network(2, rng=0).to_numpy()
    handler = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        for job in (lambda: results.bootstrap(200, rng=0), lambda: response(200_000)):
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
                job()
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, handler)
    assert_allclose(response(), before)
    assert_array_equal(results.simulate_network(2, rng=0).to_numpy(), sample)
    assert model.loglike(results.params) == pytest.approx(results.llf)


@pytest.mark.filterwarnings("ignore::fitnessvar._warnings.ReliabilityWarning")
def test_a_bernoulli_fit_with_known_weights_and_drivers_gives_a_result():
    rng = np.random.default_rng(70)  # the search on this sample once met a singular covariance
    weights = (rng.random((30, 30)) < 0.15) * (1 - np.eye(30))
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1)
    net, exog = fv.TemporalNetwork(links(30, 16, seed=70)), rng.normal(size=(16, 2))
    results = fv.FitnessStateSpace(net, exog, estimator="bernoulli", dynamics=weights).fit()
    assert results.mle_retvals["converged"]
    assert np.isfinite([results.llf, results.bse["a"]]).all()
