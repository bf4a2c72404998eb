"""Ctrl-C in long computations on the results."""

import signal

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statespace.cases import network

import fitnessvar as fv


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
