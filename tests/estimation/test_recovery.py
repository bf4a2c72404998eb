"""Known parameters come back: node drivers, two modes, and pairs that were not observed."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from simulated import draw_network, draw_two_modes, fitness_paths, problem_for, small_network

import fitnessvar as fv
from fitnessvar.estimation.paths.inference import PathUncertainty
from fitnessvar.statespace.inputs import build


def assert_recovered(results, truth, *, within):
    """The truth is within three standard errors, or the snapshots' bias, and those are small."""
    names, values = list(truth), np.array(list(truth.values()))
    assert results.mle_retvals["converged"]
    assert (results.bse[names] < within).all()
    assert (np.abs(results.params[names] - values) < 3 * results.bse[names] + 0.01).all()


@pytest.mark.parametrize(("estimator", "factor"), [("kf-ssi", True), ("bernoulli", False)])
def test_node_drivers_have_a_coefficient_on_each_side(estimator, factor):
    rng, n, nobs = np.random.default_rng(0), 30, 60
    size, fitness = rng.normal(size=(nobs, n)), np.zeros((nobs + 1, 2 * n))
    for t in range(nobs):
        drive = np.r_[0.2 * size[t], -0.1 * size[t]]
        fitness[t + 1] = 0.6 * fitness[t] + drive + rng.normal(0, 0.3, 2 * n)
    cycle = factor * 0.3 * np.sin(np.arange(nobs) / 4)[:, None]
    results = fv.FitnessStateSpace(
        draw_network(rng, fitness[1:] + cycle, True),
        node_exog={"size": pd.DataFrame(size)},
        estimator=estimator,
        dynamics="own",
        common_factor=factor,
        intercept="common",
        error_cov_type="scalar",
    ).fit()
    truth = {"beta.size.out": 0.2, "beta.size.in": -0.1, "a": 0.6, "sigma2": 0.09}
    assert_recovered(results, truth, within=0.04)


def test_trade_fits_with_gdp(real_data):
    net = fv.read_edgelist(real_data / "gravity.csv.gz")
    gdp = pd.read_csv(real_data / "gdp.csv")
    drivers = gdp.assign(gdp=np.log(gdp["gdp"]))
    results = fv.FitnessStateSpace(net, node_exog=drivers, dynamics="own", common_factor="trend")
    results = results.fit()
    assert results.mle_retvals["converged"]
    assert np.isfinite(results.bse[["beta.gdp.out", "beta.gdp.in"]]).all()


@pytest.mark.parametrize("estimator", ["kf-ssi", "bernoulli"])
def test_two_modes_keep_their_own_dynamics(estimator):
    rng = np.random.default_rng(0)
    transition, cov = (np.diag(np.repeat(x, [25, 40])) for x in ([0.8, 0.5], [0.05, 0.15]))
    net = draw_two_modes(rng, fitness_paths(rng, 80, 0.0, transition, cov), 25)
    results = fv.FitnessStateSpace(net, estimator=estimator, intercept="common").fit()
    truth = {"a.out": 0.8, "a.in": 0.5, "sigma2.out": 0.05, "sigma2.in": 0.15}
    assert_recovered(results, truth, within=0.06)


@pytest.mark.parametrize("two_modes", [False, True])
def test_a_fifth_of_the_pairs_may_go_unobserved(two_modes):
    rng = np.random.default_rng(1)
    fitness = fitness_paths(rng, 60, -0.1, 0.7 * np.eye(40), 0.1 * np.eye(40))
    net = draw_two_modes(rng, fitness, 15) if two_modes else draw_network(rng, fitness, True)
    net = net.with_pairs(observed=rng.random(net.to_numpy().shape) > 0.2)
    options = {"dynamics": "own", "intercept": "common", "error_cov_type": "scalar"}
    results = fv.FitnessStateSpace(net, estimator="bernoulli", **options).fit()
    # Were the unseen links taken for absent ones, the mean would be near -0.5.
    assert_recovered(results, {"mean": -1 / 3, "a": 0.7, "sigma2": 0.1}, within=0.05)


@pytest.mark.parametrize("estimator", ["kf-ssi", "n-ssi"])
@pytest.mark.parametrize("cause", ["impossible", "unobserved", "one side", "pair_effects"])
def test_snapshot_estimators_name_the_one_that_can_serve(estimator, cause):
    net, pairs = small_network(0, True), ~np.eye(6, k=1, dtype=bool)
    reporting = np.arange(30)[:, None] >= 2 * np.arange(6)
    net = {
        "impossible": lambda: net.with_pairs(possible=pairs),
        "unobserved": lambda: net.with_pairs(observed=pairs),
        "one side": lambda: net.with_active(reporting, side="out"),
        "pair_effects": lambda: net,
    }[cause]()
    with pytest.raises(ValueError, match=f'{cause}.*estimator="bernoulli"'):
        fv.FitnessStateSpace(net, estimator=estimator, pair_effects=cause == "pair_effects")


@pytest.mark.slow
def test_a_large_network_drops_the_covariances_and_says_so(monkeypatch):
    rng, ring = np.random.default_rng(2), np.roll(np.eye(30), 1, axis=1)
    fitness = fitness_paths(rng, 60, 0.0, 0.5 * np.eye(30) + 0.3 * ring, 0.2 * np.eye(30))
    net = draw_network(rng, fitness + 0.3 * np.sin(np.arange(60) / 4)[:, None], False)
    options = {"estimator": "bernoulli", "dynamics": ring, "common_factor": True}
    asked = fv.FitnessStateSpace(net, posterior="factorised", **options)
    monkeypatch.setattr(build, "_MANY_FITNESSES", 20)
    with pytest.warns(UserWarning, match="random effects.*size"):
        results = fv.FitnessStateSpace(net, **options).fit()
    assert_recovered(results, {"a": 0.5, "b": 0.3}, within=0.05)
    assert results.param_names == asked.param_names
    assert "drops the covariances" in " ".join(str(results.summary()).split())
    assert "mu.0" in fv.FitnessStateSpace(net, posterior="full", **options).param_names


@pytest.mark.slow
def test_bernoullis_expected_information_gives_the_errors_of_simulated_scores():
    rng, n, nobs = np.random.default_rng(0), 12, 30
    options = {"estimator": "bernoulli", "intercept": "common", "error_cov_type": "scalar"}
    params, scores, expected = np.array([-0.1, 0.6, 0.2]), [], {"full": [], "factorised": []}
    for run in range(200):
        x, fitness = rng.normal(-0.25, np.sqrt(0.2 / 0.64), n), []
        for _ in range(nobs):
            fitness.append(x := -0.1 + 0.6 * x + rng.normal(0, 0.2**0.5, n))
        odds = np.array(fitness)[:, None] + np.array(fitness)[:, :, None]
        upper = np.triu(rng.random(odds.shape) < expit(odds), 1)
        net = fv.TemporalNetwork(upper | upper.swapaxes(1, 2))
        scores.append(problem_for(net, dynamics="own", **options).score(params))
        for posterior in expected if run < 5 else ():
            problem = problem_for(net, dynamics="own", posterior=posterior, **options)
            expected[posterior].append(PathUncertainty(problem, params).information())
    simulated = np.linalg.inv(np.cov(np.transpose(scores))).diagonal()
    for matrices in expected.values():
        ratios = np.sqrt(np.linalg.inv(np.mean(matrices, axis=0)).diagonal() / simulated)
        # 200 runs measure a ratio to 0.05. That of the variance is 0.85, as the summary says.
        assert np.abs(ratios - [1, 1, 0.85]).max() < 0.12
