"""The main job on real networks, whole and with the defaults."""

import warnings

import numpy as np
import pytest

import fitnessvar as fv

REAL = {
    "bank_claims.csv": {"freq": "Q", "min_weight": 50000, "presence": "always"},
    "trade.csv.gz": {"freq": "Y", "min_weight": 100},
    "arms.csv": {"freq": "Y"},
    "enron.csv": {"freq": "W", "start": "2000-01-03", "end": "2002-03-24"},
    "company_email.txt": {"freq": "W", "start": "2010-01-04", "end": "2010-09-26"},
    "hospital.csv": {"time": 0, "source": 1, "target": 2, "freq": "h", "directed": False},
}


def assert_finite_results(results):
    assert results.mle_retvals["converged"]
    assert np.isfinite(results.bse).all()
    assert np.isfinite(results.forecast(3)).all(axis=None)
    assert len(str(results.summary()).splitlines()) < 50
    irf = results.irf_network("density", {results.model.network.top(2).nodes[0]: -1.0})
    assert irf.response[0] < 0
    assert np.isfinite(irf.plot().axes[0].get_ylim()).all()


@pytest.mark.parametrize("file", REAL)
def test_the_defaults_converge_and_give_finite_results(real_data, file):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "11 of 97 periods have no rows")
        network = fv.read_edgelist(real_data / file, **REAL[file])
    assert_finite_results(fv.FitnessStateSpace(network).fit())


@pytest.mark.parametrize("estimator", ["kf-ssi", "bernoulli"])
def test_bank_claims_fit_with_their_late_reporters_absent(real_data, estimator):
    network = fv.read_edgelist(real_data / "bank_claims.csv", **REAL["bank_claims.csv"])
    # Mexico reports late too, but has no claim above the threshold.
    starts = {"Canada": "2007Q3", "Spain": "2012Q2", "Italy": "2014Q4"}
    starts[next(node for node in network.nodes if node.startswith("Hong Kong"))] = "2014Q4"
    network = network.with_active({node: slice(start, None) for node, start in starts.items()})
    results = fv.FitnessStateSpace(network, estimator=estimator).fit()
    assert_finite_results(results)
    with pytest.raises(ValueError, match="absent"):
        results.irf_network("density", {"Spain": -1.0}, tau="2010Q1")
