"""A family and a link term that are defined here alone work through the whole package."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import fitnessvar as fv
from fitnessvar._parameters import Variance
from fitnessvar.links.family import FAMILIES, AmountFamily
from fitnessvar.links.model import TERMS, LinkTerm

N, SHAPE, RECENT = 10, 4.0, 2.5
OPTIONS = {"dynamics": "own", "error_cov_type": "scalar", "intercept": "random"}


class Gamma(AmountFamily):
    name, label = "gamma", "Gamma"

    def parameters(self):
        return [Variance("shape", "family", start=1.5, origin=0.1)]

    def log_density(self, logs, index):
        shape = self.values["shape"]
        scaled = logs - index + np.log(shape)
        return shape * scaled - np.exp(scaled) - special.gammaln(shape)

    def draw(self, means, uniforms):
        shape = self.values["shape"]
        return means * special.gammaincinv(shape, uniforms()) / shape


class Recent(LinkTerm):
    """It reads the whole past, so no Markov chain of a pair's last links can stand in for it."""

    name, meaning = "recent", "the share of recent periods with a link"

    def advance(self, statistic, links):
        return 0.7 * statistic + 0.3 * links


@pytest.fixture(scope="module", autouse=True)
def registered():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(FAMILIES, "gamma", Gamma())
        patch.setitem(TERMS, "recent", Recent())
        yield


def indices(rng, periods):
    state = np.zeros(2 * N)
    for _ in range(periods):
        state = 0.6 * state + rng.normal(0, 0.3, 2 * N)
        yield state[:N, None] + state[N:]


@pytest.fixture(scope="module")
def gamma():
    rng = np.random.default_rng(0)
    cells = np.array([rng.gamma(SHAPE, np.exp(z) / SHAPE) for z in indices(rng, 15)])
    net = fv.TemporalNetwork(cells * (1 - np.eye(N)), directed=True, weighted=True)
    return fv.FitnessStateSpace(net, family="gamma", **OPTIONS).fit()


@pytest.fixture(scope="module")
def recent():
    rng, statistic, links = np.random.default_rng(0), 0.0, []
    for z in indices(rng, 60):
        links.append((rng.random((N, N)) < special.expit(z - 1.5 + RECENT * statistic)) > np.eye(N))
        statistic = 0.7 * statistic + 0.3 * links[-1]
    net = fv.TemporalNetwork(np.array(links), directed=True)
    return fv.FitnessStateSpace(net, estimator="bernoulli", link_formula="recent", **OPTIONS).fit()


@pytest.fixture(params=[("gamma", "volume"), ("recent", "links")], ids=lambda case: case[0])
def case(request):
    return request.getfixturevalue(request.param[0]), request.param[1]


@pytest.mark.slow
def test_the_fits_recover_the_parameters(gamma, recent):
    for res, name, truth in ((gamma, "shape", SHAPE), (recent, "recent", RECENT)):
        assert abs(res.params[name] - truth) < 3 * res.bse[name] < truth / 3
        assert name in res.summary().as_text()


def test_the_log_predictive_of_a_family_equals_quadrature():
    logs, mean, var = np.array([[-2.0, 0.3, 3.0], [0.5, 0.0, 1.0], [0.01, 0.3, 2.0]])
    z, family = np.linspace(-15, 15, 30_001)[:, None], Gamma().at({"shape": SHAPE})

    def exact(mean, var):
        density = stats.gamma.pdf(np.exp(logs), SHAPE, scale=np.exp(z) / SHAPE) * np.exp(logs)
        below, at, above = (
            np.log(1e-3 * (density * stats.norm.pdf(z, mean + step, var**0.5)).sum(axis=0))
            for step in (-1e-3, 0, 1e-3)
        )
        return np.array([at, (above - below) / 2e-3, (2 * at - above - below) / 1e-6])

    assert_allclose(family.log_predictive(logs, mean, var), exact(mean, var), rtol=1e-3)
    third = [exact(mean + m, var + v)[2] - exact(mean - m, var - v)[2] for m, v in 1e-3 * np.eye(2)]
    assert_allclose(family.third_derivatives(logs, mean, var)[1:] * 2e-3, third, rtol=0.03)


def test_the_score_covers_their_parameters(case):
    problem = case[0].model._problem
    point = problem.objective({}).at(problem.spec.starts, np.full(problem.panel.nobs, 12))
    steps = 1e-4 * np.eye(problem.spec.size)
    assert_allclose(
        point.slope, [(point.gain(s) - point.gain(-s)) / 2e-4 for s in steps], rtol=0.02
    )


def test_a_saved_fit_answers_alike(case):
    (res, metric), file = case, io.BytesIO()
    res.save(file)
    file.seek(0)
    again = fv.FitnessResults.load(file)
    assert again.params.equals(res.params)
    assert_allclose(*(one.forecast_network(metric, repetitions=20, rng=0) for one in (res, again)))


def test_a_cut_in_amounts_fades_at_the_rate_a(gamma):
    irf = gamma.irf_network(("out_strength", 0), {(0, "out"): -0.5}, steps=3)
    assert_allclose(np.log1p(irf.response / irf.baseline), -0.5 * gamma.params["a"] ** np.arange(4))


def test_a_cut_link_is_missed_for_as_long_as_the_term_remembers(recent):
    """Brute force, from the pair's own past and with the fitnesses known and then drawn."""
    irf = recent.irf_network(
        "links", fv.shocks.cut(0, list(range(1, N)), periods=1), steps=4, rng=0
    )
    links, a = recent.model.network.to_numpy()[:, 0, 1:], recent.params["a"]
    scenario, rng = recent._fit.scenario(59, 4), np.random.default_rng(1)
    before = 0.3 * 0.7 ** np.arange(58, -1, -1) @ links[:-1]
    statistics, now = np.zeros((2, 20_000, 1)) + before, np.array([[links[-1]], [0 * links[-1]]])
    paths, expected = scenario.paths(20_000, scenario.draws(rng)), []
    for states in list(paths)[1:]:
        statistics = 0.7 * statistics + 0.3 * now
        chances = special.expit(
            states[:, :1] + states[:, N + 1 :] + recent.params["recent"] * statistics
        )
        now = rng.random(chances.shape[1:]) < chances
        expected.append((chances[1] - chances[0]).sum(axis=1).mean())
    assert 0 < a < 1 and expected[-1] < -0.02
    assert_allclose(irf.response[1:], expected, rtol=0.15)


def test_a_decomposition_adds_up_and_follows_the_data(case):
    res, metric = case
    parts = res.decompose(metric, start=5, rng=0)
    assert_allclose(parts.contributions.sum(axis=1) + parts.baseline, parts.total)
    assert np.corrcoef(parts.total, parts.observed)[0, 1] > 0.5
    assert ("recent" in parts.contributions) == (metric == "links")


def test_a_forecast_agrees_with_the_prediction_of_each_pair(case):
    res, metric = case
    predicted = res.predict_links() if metric == "links" else res.predict_amounts()
    forecast = res.forecast_network(metric, parameter_uncertainty=False, rng=0).iloc[0]
    assert forecast["mean"] == pytest.approx(predicted.sum().sum(), rel=0.04)
    assert forecast["lower"] < forecast["mean"] < forecast["upper"]


def test_a_sample_continues_with_the_statistics_that_it_had(recent):
    net = recent.model.network
    head = recent.model.clone(net[:40]).filter(recent.params)
    assert_allclose(head.extend(net[40:]).predict_links(), recent.predict_links(), atol=1e-6)


def test_simulated_samples_are_like_the_observed_one(case):
    frame = case[0].gof(39, rng=0).summary_frame()
    row = frame.loc["sd_log_change" if case[1] == "volume" else "persistence"]
    assert row.simulated == pytest.approx(row.observed, rel=0.1)
