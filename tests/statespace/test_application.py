"""The paper's application, step by step, on cross-border bank claims."""

import numpy as np
import pytest

import fitnessvar as fv

QUARTER = "2008Q3"


@pytest.fixture(scope="module")
def results(real_data):
    claims = fv.read_edgelist(
        real_data / "bank_claims.csv", freq="Q", min_weight=50000, presence="always"
    )
    return fv.FitnessStateSpace(claims.core(100), dynamics="full").fit()


@pytest.fixture(scope="module")
def shock(results):
    lender = results.model.network.metric("out_degree").loc[QUARTER].idxmax()
    return {(lender, "out"): -0.3}


def test_the_core_has_a_stationary_full_matrix_and_a_sign_map(results):
    network, matrix = results.model.network, results.process.transition
    assert len(network.nodes) == 12
    assert (network.metric("degree") > 0).all(axis=None)
    assert results.mle_retvals["converged"]
    assert results.process.spectral_radius < 1
    assert (matrix.argmax(axis=1) == np.arange(24)).all()
    image = results.plot_transition(signs=True).axes[0].images[0]
    np.testing.assert_array_equal(image.get_array(), np.sign(matrix))


def test_500_paths_agree_with_the_exact_response(results, shock):
    exact = results.irf_network("density", shock, QUARTER)
    irf = results.irf_network("density", shock, QUARTER, method="simulate", repetitions=500, rng=0)
    assert (exact.response < 0).all()
    assert (abs(irf.response - exact.response) <= 4 * irf.mc_stderr + 1e-12).all()
    assert (irf.quantile(0.1) < irf.response)[1:].all()
    assert (irf.response < irf.quantile(0.9))[1:].all()
    ax = irf.plot(bands="auto").axes[0]
    assert "10th to 90th percentile of paths" in ax.get_legend_handles_labels()[1]


def test_the_response_depends_on_the_date_and_on_the_lender(results, shock):
    dates = [results.irf_network("density", shock, tau) for tau in ("2002Q1", QUARTER, "2020Q1")]
    lenders = [
        results.irf_network("density", {(node, "out"): -0.3}, QUARTER)
        for node in results.model.network.nodes
    ]
    for responses in dates, lenders:
        impacts = np.array([irf.response[0] for irf in responses])
        assert (impacts < 0).all()
        assert impacts.min() < 1.1 * impacts.max()
