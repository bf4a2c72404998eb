"""Options and samples that estimation refuses, and fits that say they failed."""

import numpy as np
import pytest
from simulated import problem_for, small_network

from fitnessvar.estimation.fitting import fit
from fitnessvar.network.container import TemporalNetwork


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"estimator": "kalman"}, "kf-ssi"),
        ({"error_cov_type": "full"}, "unstructured"),
        ({"link_memory": True}, "bernoulli"),
        ({"estimator": "n-ssi", "obs_cov_type": "scalar"}, "no observation noise"),
        ({"estimator": "bernoulli", "bias": 0.1}, "snapshot estimates"),
        ({"bias": [1, 2]}, "each of the 6 fitnesses"),
        ({"correction": 0}, "larger correction"),
        ({"estimator": "bernoulli", "dynamics": "full", "posterior": "factorised"}, "meanfield"),
    ],
)
def test_bad_options_name_the_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        problem_for(small_network(0, False), **options)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [("a", 1.2, "not stationary"), ("sigma2", -1.0, "negative"), ("b", np.nan, "not finite")],
)
def test_invalid_parameters_get_no_likelihood(name, value, cause):
    problem = problem_for(small_network(0, False))
    params = problem.start_params()
    params[problem.spec.names.index(name)] = value
    with pytest.raises(ValueError, match=cause):
        problem.loglike(params)


def test_a_directed_network_in_which_every_link_is_returned_is_refused():
    network = TemporalNetwork(small_network(0, False).to_numpy(), directed=True)
    with pytest.raises(ValueError, match="every link is returned"):
        fit(problem_for(network))


def test_a_dense_filter_too_large_for_memory_is_refused_beforehand(monkeypatch):
    monkeypatch.setenv("FITNESSVAR_MAX_GB", "0.00004")
    with pytest.raises(ValueError, match=r"full covariances.*meanfield"):
        problem_for(small_network(0, False), dynamics="diagonal")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_full_matrix_without_a_maximum_does_not_pass_as_converged(sign):
    # The shocks are held far too small for the data, and the one free entry of B magnifies them.
    # So the likelihood rises all the way to the entry's limit, whichever steps the search takes.
    problem = problem_for(small_network(2, False), dynamics="full")
    values = {"sigma2": 1e-4, "sigma2.obs": 0.1, "B.0.1": 3.0 * sign}
    start = np.array([values.get(name, 0.0) for name in problem.spec.names])
    free = problem.spec.names.index("B.0.1")
    fixed = {i: value for i, value in enumerate(start) if i != free}
    estimate = fit(problem, start, fixed, penalty=0)
    assert not estimate.converged
    assert "do not determine" in estimate.message
    assert sign * estimate.params[free] > 10


@pytest.mark.parametrize("name", ["B.0.out.1.in", "cov.0.out.1.in"])
def test_one_entry_of_a_normalised_matrix_cannot_be_fixed(name):
    problem = problem_for(small_network(0, True), dynamics="full", error_cov_type="unstructured")
    with pytest.raises(ValueError, match="normalisation"):
        fit(problem, fixed={problem.spec.names.index(name): 0.0})
