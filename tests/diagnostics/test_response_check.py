import matplotlib.pyplot as plt
import numpy as np
import pytest

import fitnessvar as fv
from fitnessvar.diagnostics.response_check import studentised
from fitnessvar.statespace.own_response import own_response


@pytest.fixture(scope="module")
def model():
    process = fv.FitnessProcess.meanfield(25, a=0.6, b=0.0, mu=0.0, sigma2=0.2)
    return fv.FitnessStateSpace(process.simulate(80, rng=0).network)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("a", "verdict"), [(0.1, "too short"), (0.6, "agrees"), (0.95, "too long")]
)
def test_the_verdict_follows_the_persistence(model, a, verdict):
    results = model.fit_constrained({"a": a, "b": 0.0})
    check = results.check_response(4, draws=39, rng=0)
    assert check.verdict.to_dict() == {"both": verdict}
    curves = check.curves.loc["both"]
    assert np.allclose(curves.projection, fv.local_projection(model.network, steps=4).response)
    assert abs(curves.fitted[1] - a) < 0.15
    assert verdict in check.summary().as_text()
    assert verdict in check.plot().axes[0].get_title()
    plt.close("all")


def test_too_few_draws_to_reject_are_refused(model):
    with pytest.raises(ValueError, match="draws=39 or more"):
        model.fit().check_response(draws=20)


def test_the_size_holds_where_the_sample_is_noisier_than_the_simulations():
    rng = np.random.default_rng(0)
    simulated = np.stack([rng.normal(2, 1, (39, 4000)), np.ones((39, 4000))], axis=1)
    observed = np.stack([rng.normal(2, 3, 4000), np.full(4000, 3.0)])
    _, lower, upper, pvalue = studentised(observed, simulated, 0.05)
    assert 0.03 < np.mean(pvalue <= 0.05) < 0.07
    assert np.array_equal(pvalue <= 0.05, (observed[0] < lower) | (observed[0] > upper))


@pytest.mark.slow
def test_a_hurdle_checks_its_amounts_though_its_links_never_move():
    rng, moves = np.random.default_rng(0), np.zeros((40, 2, 14))
    for t in range(1, 40):
        moves[t] = 0.6 * moves[t - 1] + rng.normal(0, 0.3, (2, 14))
    logs = moves[:, 0, :, None] + moves[:, 1, None] + rng.normal(0, 0.1, (40, 14, 14))
    net = fv.TemporalNetwork(np.exp(logs) * (1 - np.eye(14)), weighted=True)
    amounts = fv.FitnessStateSpace(net, family="lognormal", dynamics="own").fit()
    links = fv.FitnessStateSpace(net, estimator="bernoulli", dynamics="own")
    both = fv.HurdleResults(links.smooth(links.start_params), amounts)
    check = both.check_response(3, draws=39, rng=0)
    assert set(check.verdict["links"]) == {"undetermined"}
    assert check.pvalue["amounts"].notna().all()
    assert np.allclose(check.amounts.curves.fitted[:, 1], 0.6, atol=0.15)
    assert len(check.plot().axes) == 4
    plt.close("all")


def test_it_does_not_warn_of_the_size_of_its_own_shock():
    rng = np.random.default_rng(0)
    net = fv.TemporalNetwork(rng.lognormal(0, 0.01, (20, 8, 8)) * (1 - np.eye(8)), weighted=True)
    model = fv.FitnessStateSpace(net, family="lognormal", dynamics="own", error_cov_type="scalar")
    params = dict(zip(model.param_names, model.start_params, strict=True))
    results = model.smooth(params | {"sigma2": 2e-5, "sigma2.obs": 1e-4}, cov_type="none")
    with pytest.warns(UserWarning, match="extrapolation"):
        results.irf_network("volume", {(0, "out"): -0.1}, steps=2)
    assert own_response(results, "out", 2, 0)[0] == 1
