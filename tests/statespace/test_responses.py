import pickle

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from simulated import normal_draws
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning

import fitnessvar as fv

N, T = 8, 40
PAIRS = 1 - np.eye(N)
INDEX = pd.period_range("2000Q1", periods=T, freq="Q")
RATE = pd.DataFrame({"rate": np.sin(np.arange(T + 5))}, pd.period_range(INDEX[0], periods=T + 5))


def network(active=None, variance=0.15, **extras):
    transition = 0.75 * np.eye(2 * N)
    process = fv.FitnessProcess(
        -0.08, transition, variance * np.eye(2 * N) + 0.04, directed=True, **extras
    )
    links = process.simulate(T, rng=0).network.to_numpy()
    if active is not None:
        links = links * (active[:, :, None] & active[:, None, :])
    return fv.TemporalNetwork(links, nodes=list("abcdefgh"), index=INDEX, active=active)


@pytest.fixture(scope="module")
def res():
    return fv.FitnessStateSpace(network()).fit()


@pytest.fixture(scope="module")
def driven():
    return fv.FitnessStateSpace(network(), RATE[:T]).fit()


@pytest.fixture(scope="module")
def sticky():
    return fv.FitnessStateSpace(network(memory=2.0), estimator="bernoulli", link_memory=True).fit()


@pytest.fixture(scope="module")
def gappy():
    active = np.ones((T, N), dtype=bool)
    active[:10, 0] = active[-5:, 1] = active[20] = active[-1] = False
    return fv.FitnessStateSpace(network(active, variance=0.5)).fit()


def sums(fitness):
    return fitness[..., :N, None] + fitness[..., None, N:]


def test_a_response_starts_from_the_filtered_state(res):
    shock, state = {("c", "out"): -0.3}, res.states.filtered.loc["2004Q2"]
    expected = res.process.irf_network("density", shock, state).summary_frame()
    for tau in ("2004Q2", 17, 17 - T, pd.Timestamp("2004-05-05")):
        assert_allclose(res.irf_network("density", shock, tau).summary_frame(), expected)
    assert res.systemic_importance(tau=17).equals(res.process.systemic_importance(state=state))


def test_node_order_changes_nothing(res):
    shuffled = fv.TemporalNetwork(
        res.model.network.to_numpy()[:, ::-1, ::-1], nodes=list("hgfedcba"), index=INDEX
    )
    other = fv.FitnessStateSpace(shuffled).fit()
    for metric in ("density", "transitivity"):
        options = {"steps": 3, "repetitions": 30, "state_uncertainty": True, "rng": 0}
        frames = [fit.irf_network(metric, {"c": -1}, **options).response for fit in (res, other)]
        assert_allclose(*frames, atol=1e-6)
    assert not res.irf_network("density", np.repeat([0.7, -0.7], N)).response.any()


def test_predicted_links_average_over_the_predicted_state(res):
    mean, cov = res.predicted_state[:, 12], res.predicted_state_cov[:, :, 12]
    draws = normal_draws(np.random.default_rng(0), mean, cov, 20_000)
    assert_allclose(res.predict_links(12), expit(sums(draws)).mean(axis=0) * PAIRS, atol=0.005)
    assert res.predict_links().equals(res.predict_links("2010Q1"))


@pytest.mark.parametrize("name", ["res", "sticky"])
def test_prediction_forecast_response_and_simulation_agree(request, name):
    fit = request.getfixturevalue(name)
    expected = fit.predict_links().to_numpy().sum()
    forecast = fit.forecast_network("links", 2, repetitions=4000, rng=0)
    assert list(forecast.index.astype(str)) == ["2010Q1", "2010Q2"]
    assert abs(forecast["mean"].iloc[0] - expected) <= 4 * forecast["mc_stderr"].iloc[0] + 1e-8
    irf = fit.irf_network("links", 0, steps=1, state_uncertainty=True, repetitions=4000, rng=0)
    assert irf.baseline[1] == pytest.approx(expected, abs=0.2)
    counts = np.array([fit.simulate_network(1, rng=seed).to_numpy().sum() for seed in range(150)])
    assert counts.mean() == pytest.approx(expected, abs=4 * counts.std() / np.sqrt(150))
    lower, upper = forecast[["lower", "upper"]].iloc[0]
    assert ((lower <= counts) & (counts <= upper)).mean() > 0.9


def test_memory_against_brute_force(sticky):
    rng, paths, process = np.random.default_rng(0), 8000, sticky.process
    links, memory = sticky.model.network.to_numpy(), sticky.params["memory"]
    state, shock = sticky.states.filtered.iloc[30].to_numpy(), np.repeat([-1.0, 0, 0.5, 0], N // 2)
    # The uniforms at tau are those that would have given the observed network.
    chance, uniforms = expit(sums(state) + memory * links[29]), rng.random((paths, N, N))
    uniforms = np.where(links[30], uniforms * chance, chance + uniforms * (1 - chance))
    arms, now, expected = np.array([state, state + shock])[:, None], links[29], []
    for _ in range(4):
        now = (uniforms < expit(sums(arms) + memory * now)) * PAIRS
        expected.append(now.sum(axis=(1, 2, 3)) / paths)
        noise = normal_draws(rng, 0 * state, process.cov, paths)
        arms = process.intercept + arms @ process.transition.T + noise
        uniforms = rng.random((paths, N, N))
    for metric in ("links", np.sum):
        irf = sticky.irf_network(metric, shock, 30, steps=3, repetitions=3000, rng=1)
        assert irf.baseline[0] == links[30].sum()
        assert_allclose(irf.baseline, np.array(expected)[:, 0], atol=0.4)
        assert_allclose(irf.response, np.diff(expected)[:, 0], atol=0.2)


def test_a_fit_with_pair_effects_and_memory_against_brute_force():
    net, rng, paths = network(memory=2.0), np.random.default_rng(0), 6000
    options = {"pair_effects": True, "link_memory": True, "dynamics": "own"}
    model = fv.FitnessStateSpace(net, estimator="bernoulli", **options)
    params = pd.Series(model.start_params, model.param_names)
    params[["memory", "pair.phi", "sigma2.pair.lasting", "sigma2.pair.fading"]] = 1.5, 0.6, 2, 3
    fit, links = model.filter(params), net.to_numpy()

    def known(part, se=False):
        return fit.pair_effects(part=part, which="filtered", se=se).fillna(1.0).to_numpy()

    own, other = known("lasting", True), known("fading", True)
    tie = (known("total", True) ** 2 - own**2 - other**2) / (2 * own * other)
    first, second = rng.standard_normal((2, paths, N, N))
    lasting = known("lasting") + own * first
    fading = known("fading") + other * (tie * first + np.sqrt(1 - tie**2) * second)
    state, shock = fit.states.filtered.iloc[-1].to_numpy(), np.repeat([-2.0, 0, 0, 0], N // 2)
    chance = expit(sums(state) + lasting + fading + 1.5 * links[-2])
    uniforms = rng.random((paths, N, N))
    uniforms = np.where(links[-1], uniforms * chance, chance + uniforms * (1 - chance))
    arms, now, counts = np.array([state, state + shock])[:, None], links[-2], []
    for _ in range(4):
        now = (uniforms < expit(sums(arms) + lasting + fading + 1.5 * now)) * PAIRS
        counts.append(now.sum(axis=(1, 2, 3)) / paths)
        noise = normal_draws(rng, 0 * state, fit.process.cov, paths)
        arms = fit.process.intercept + arms @ fit.process.transition.T + noise
        fading = 0.6 * fading + np.sqrt(3 * (1 - 0.6**2)) * rng.standard_normal(fading.shape)
        uniforms = rng.random((paths, N, N))
    irf = fit.irf_network("links", shock, steps=3, repetitions=3000, rng=1)
    assert_allclose(irf.baseline, np.array(counts)[:, 0], atol=0.3)
    assert_allclose(irf.response, np.diff(counts)[:, 0], atol=0.1)
    assert irf.peak < -3


def test_future_drivers(driven):
    future = RATE[T:]
    irf = driven.irf_network("density", {"a": -1}, -3, steps=7, exog=future)
    process, fitness = driven.process, driven.states.filtered.iloc[-3].to_numpy()
    slope = driven.params.filter(like="rate").item()
    for rate in RATE["rate"][T - 2 :] - RATE["rate"][:T].mean():
        fitness = process.intercept + slope * rate + process.transition @ fitness
    assert_allclose(list(irf._scenario.moments())[-1][0], fitness)
    assert driven.irf_network("density", {"a": -1}, 5).response.notna().all()
    predicted = driven.predict_links(exog=future[:1]).to_numpy().sum()
    forecast = driven.forecast_network("links", 5, exog=future, repetitions=10)
    assert forecast["mean"].iloc[0] == pytest.approx(predicted)
    assert driven.simulate_network(5, exog=future).index.equals(future.index)
    for call in (driven.predict_links, driven.systemic_importance):
        with pytest.raises(ValueError, match="pass exog="):
            call()


def test_absent_nodes_have_no_pairs(gappy):
    fitness = gappy.states.filtered.iloc[3].to_numpy()
    irf = gappy.irf_network("density", -1.0, 3, steps=2, repetitions=20)
    assert irf.baseline[0] == pytest.approx((expit(sums(fitness)) * PAIRS)[1:, 1:].sum() / 42)
    assert irf.quantile(0.5)[0] == pytest.approx(irf.response[0])
    table = gappy.systemic_importance(tau=3)
    assert len(table) == 14 and "a.out" not in table.index
    separate = gappy.irf_network("density", {("d", "in"): -1}, 3)
    assert table.loc["d.in", "peak"] == pytest.approx(separate.peak, abs=1e-10)
    assert gappy.predict_links(3)["a"].isna().all()


def test_the_future_of_a_sample_that_ends_unobserved(gappy):
    links = gappy.predict_links()
    assert links.isna().all().to_dict() == {node: node == "b" for node in "abcdefgh"}
    forecast = gappy.forecast_network("out_degree", 1, repetitions=10)["mean"]
    assert_allclose(forecast.iloc[0], links.sum(axis=1).drop("b"))
    assert_array_equal(gappy.simulate_network(2, rng=0).active[1], np.arange(N) != 1)


def test_intervals_refilter_the_state_and_repeat(res):
    irf = res.irf_network("density", {"a": -1}, steps=3)
    draws = res._draw_params(20, 5)
    responses = [
        res.model.smooth(params).irf_network("density", {"a": -1}, steps=3).response
        for params in draws
    ]
    expected = np.quantile(responses, [0.05, 0.95], axis=0, method="weibull").T
    assert_allclose(irf.conf_int(0.1, draws=20, rng=5), expected)
    interval = irf.conf_int(draws=40)
    assert (interval["lower"] < interval["upper"]).all()
    assert interval.equals(pickle.loads(pickle.dumps(irf)).conf_int(draws=40))


def test_intervals_on_two_workers_and_from_a_bootstrap():
    process = fv.FitnessProcess(-0.05, 0.7 * np.eye(12), 0.2 * np.eye(12) + 0.1)
    res = fv.FitnessStateSpace(process.simulate(80, rng=0).network, estimator="n-ssi").fit()
    bootstrap = res.bootstrap(4, rng=0)
    with parallel_config(backend="threading"):
        one, two = (res.irf_network("degree", {0: -1}, steps=2, n_jobs=jobs) for jobs in (1, 2))
        assert one.conf_int(0.5, bootstrap=bootstrap).equals(two.conf_int(0.5, bootstrap=bootstrap))
    with pytest.warns(EstimationWarning, match="too narrow"):
        figure = res.irf_network("links", {0: -1}, steps=2).plot(bootstrap=bootstrap)
    with pytest.raises(ValueError, match="these same results"):
        res.model.smooth(res.params * 0.9).irf_network("links", 1).conf_int(bootstrap=bootstrap)
    assert "95% bootstrap interval" in figure.axes[0].get_legend_handles_labels()[1]


def test_intervals_of_a_simulated_response(res):
    options = {"shock": {"a": -1}, "steps": 3, "rng": 0}
    exact = res.irf_network("links", **options).conf_int(draws=40)
    simulated = res.irf_network("links", method="simulate", **options).conf_int(draws=40)
    assert_allclose(simulated, exact, atol=0.1)
    noisy = res.irf_network(np.sum, {"a": -0.05}, steps=3, rng=0)
    with pytest.warns(EstimationWarning, match="simulation error makes up most"):
        noisy.conf_int(0.2, draws=10, repetitions=5)


def test_an_unconverged_fit_says_so(res):
    with pytest.warns(ConvergenceWarning):
        stopped = res.model.fit(maxiter=1)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        stopped.irf_network("density", -1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.irf_network("density", -1, T), "outside the sample"),
        (lambda fit: fit.irf_network("density", -1, "1990Q1"), "outside the sample"),
        (lambda fit: fit.irf_network("density", -1, 20), "unobserved"),
        (lambda fit: fit.irf_network("density", {"a": -1}, 3), "absent .* cannot be shocked: 'a'"),
        (lambda fit: fit.irf_network(("degree", "a"), -1, 3), "absent .* has no degree"),
        (lambda fit: fit.irf_network("density", -1, 3).conf_int(bootstrap=50), "bootstrap must"),
        (lambda fit: fit.predict_links(T + 1), "one period ahead"),
        (lambda fit: fit.forecast_network("density", 0), "steps"),
        (lambda fit: fit.forecast_network("density", 2, exog=[1, 2]), "no drivers"),
    ],
)
def test_refusals(gappy, call, message):
    with pytest.raises(ValueError, match=message):
        call(gappy)


def test_world_trade(real_data):
    trade = fv.read_edgelist(real_data / "trade.csv.gz", freq="Y", min_weight=100)
    fit = fv.FitnessStateSpace(trade).fit()
    table = fit.systemic_importance()
    assert len(table) == 198 and (table["cumulative"] < 0).all()
    irf = fit.irf_network("average_clustering", {"USA": -1}, "1995", repetitions=10, rng=0)
    assert irf.peak < 0 and len(fv.plot_ranking(table).axes) == 2
