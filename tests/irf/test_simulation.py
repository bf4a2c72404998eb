import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from simulated import normal_draws
from statsmodels.tools.sm_exceptions import EstimationWarning

import fitnessvar as fv


def drawn_density(adjacency):
    return adjacency.sum() / (len(adjacency) * (len(adjacency) - 1))


@pytest.mark.parametrize("metric", ["density", drawn_density])
def test_error_intervals_cover_the_exact_response(uneven, metric):
    process, options = uneven(8), {"shock": {0: -2.0}, "steps": 2}
    exact = process.irf_network("density", **options).response[1:]
    covered = []
    for seed in range(100):
        irf = process.irf_network(metric, method="simulate", repetitions=100, rng=seed, **options)
        covered.append((irf.response[1:] - exact).abs() < 1.96 * irf.mc_stderr[1:])
    assert 0.9 <= np.mean(covered) <= 0.99


def test_shared_random_numbers_cut_the_variance(paper):
    process, options = paper(-0.1), {"steps": 3, "repetitions": 200}
    shared = process.irf_network("transitivity", {0: -0.3}, rng=0, **options).mc_stderr ** 2 * 200
    start = process.steady_state
    shocked = start - 0.3 * (np.arange(50) == 0)
    rng = np.random.default_rng(1)
    arms = [
        [
            process.simulate(4, initial_state=x, rng=rng).network.metric("transitivity")
            for _ in range(40)
        ]
        for x in (start, shocked)
    ]
    assert (np.var(arms, axis=1).sum(axis=0) > 20 * shared).all()


@pytest.mark.parametrize(
    ("directed", "effects"), [(False, {"memory": 2.0}), (True, {"memory": 1.5, "reverse": 1.0})]
)
def test_memory_against_brute_force(uneven, directed, effects):
    rng, n, paths = np.random.default_rng(2), 4, 6000
    offset = np.add.outer(*[np.linspace(-0.9, 0.1, n)] * 2)
    process = uneven(n, directed, offset=offset, **effects)
    state, shock = process.steady_state, -1.5 * (np.arange(len(process.intercept)) == 0)

    def step(links, fitness):
        uniforms = rng.random((paths, n, n))
        if not directed:
            uniforms = np.triu(uniforms) + np.triu(uniforms, 1).swapaxes(1, 2)
        odds = fitness[..., :n, None] + fitness[..., None, -n:] + offset + effects["memory"] * links
        odds += effects.get("reverse", 0) * links.swapaxes(-1, -2)
        return (uniforms < expit(odds)) * (1 - np.eye(n))

    links = np.zeros((paths, n, n))
    for _ in range(40):
        links = step(links, state)
    arms, expected = np.tile([state, state + shock], (paths, 1, 1)).swapaxes(0, 1), []
    for _ in range(4):
        links = step(links, arms)
        expected.append(links.sum(axis=(1, 2, 3)) / (paths * n * (n - 1)))
        noise = normal_draws(rng, 0 * state, process.cov, paths)
        arms = process.intercept + arms @ process.transition.T + noise
    for metric in ("density", drawn_density):
        irf = process.irf_network(metric, shock, steps=3, repetitions=3000, rng=0)
        assert irf.method == "simulate"
        assert_allclose(irf.baseline, np.array(expected)[:, 0], atol=0.02)
        assert_allclose(irf.response, np.diff(expected)[:, 0], atol=0.008)


def test_memory_with_fitnesses_too_large_to_exponentiate(paper):
    process, options = paper(0.0, n=4, memory=2.0), {"steps": 0, "repetitions": 2, "rng": 0}
    large, huge = (process.irf_network("links", {0: d}, **options).peak for d in (-100, -1000))
    assert large == pytest.approx(huge)


@pytest.mark.parametrize("name", ["degree_variance", "isolated_share"])
def test_skipping_the_links_keeps_the_mean_and_cuts_the_error(uneven, name):
    process, options = uneven(5), {"shock": {0: -2.0}, "steps": 2, "repetitions": 1500, "rng": 0}
    measure = {
        "degree_variance": lambda links: links.sum(axis=0).var(),
        "isolated_share": lambda links: (links.sum(axis=0) == 0).mean(),
    }
    skipped, drawn = (process.irf_network(metric, **options) for metric in (name, measure[name]))
    assert ((skipped.response - drawn.response).abs() < 4 * drawn.mc_stderr).all()
    assert (skipped.mc_stderr < drawn.mc_stderr).all()


def test_a_seed_repeats_on_any_number_of_workers(uneven):
    def frame(rng, n_jobs=1):
        options = {"steps": 2, "repetitions": 250, "rng": rng, "n_jobs": n_jobs}
        return uneven(8).irf_network("efficiency", {0: -1}, **options).summary_frame()

    with parallel_config(backend="threading"):
        assert frame(3).equals(frame(np.random.default_rng(3), n_jobs=2))
    assert not frame(3).equals(frame(4))


@pytest.mark.parametrize("extras", [{}, {"memory": 1.0, "reverse": 0.5}])
def test_node_order_changes_no_seeded_result(uneven, extras):
    labels, order = np.array(list("abcde")), np.array([3, 0, 4, 2, 1])
    process = uneven(5, True, nodes=labels, **extras)
    both = np.concatenate([order, order + 5])
    matrices = (matrix[np.ix_(both, both)] for matrix in (process.transition, process.cov))
    shuffled = fv.FitnessProcess(
        process.intercept[both], *matrices, directed=True, nodes=labels[order], **extras
    )
    frames = [
        version.irf_network("efficiency", {"d": -1}, steps=3, repetitions=30, rng=0).summary_frame()
        for version in (process, shuffled)
    ]
    assert_allclose(*frames, atol=1e-12)
    first, second = (
        version.simulate(5, rng=0).network.to_numpy() for version in (process, shuffled)
    )
    assert_array_equal(first[:, order][:, :, order], second)


def test_undefined_draws_are_counted_and_reported(paper):
    process = paper(-1.0, n=4, directed=True)
    with pytest.warns(EstimationWarning, match="undefined on"):
        irf = process.irf_network("reciprocity", {0: -2}, steps=0, repetitions=1000, rng=0)
    low, lower = expit(2 * process.steady_state[0] - np.array([0, 2]))
    empty = (1 - low) ** 6 * (1 - lower) ** 6
    assert irf.undefined[0] / 1000 == pytest.approx(empty, abs=0.05)
    assert np.isfinite(irf.quantile([0.1, 0.9])).all(axis=None)
    assert "undefined" in irf.summary_frame() and "left out" in str(irf.summary())
