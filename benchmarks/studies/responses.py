"""Measure the accuracy of simulated and approximate responses, as quoted in docs/responses.rst."""

import numpy as np

import fitnessvar as fv
from fitnessvar.irf.montecarlo import metric_paths

meanfield = fv.FitnessProcess.meanfield


def coverage():
    process, options = meanfield(20, 0.3, 0.02, -0.1, 0.1), {"shock": {0: -1}, "steps": 3}
    exact, covered = process.irf_network("density", **options).response[1:], []
    for seed in range(400):
        irf = process.irf_network(
            "density", method="simulate", repetitions=200, rng=seed, **options
        )
        covered.append((irf.response[1:] - exact).abs() < 1.96 * irf.mc_stderr[1:])
    print(f"95% intervals from mc_stderr cover the exact response: {np.mean(covered):.1%}")


def shared_random_numbers(paths=300):
    for mu in (-0.1, 0.0, 0.3):
        process = meanfield(50, 0.3, 0.01, mu, 0.1)
        irf = process.irf_network("transitivity", {0: -0.3}, steps=10, repetitions=paths, rng=0)
        scenario, request = irf._scenario, irf._request
        arms = metric_paths(scenario, request.metric, request._arms(scenario), paths, 1)
        ratio = arms.var(axis=1).sum(axis=0) / (paths * irf.mc_stderr**2)
        print(f"mu={mu}: shared random numbers cut the variance at least {ratio.min():.0f} times")


def sparse_mean_field():
    def response(b, p, rng):
        process = meanfield(50, 0.3, b, -0.3, 0.1, p=p, rng=rng)
        return process.irf_network("density", {0: -1}).response.to_numpy()

    for b, p in ((0.02, 0.5), (0.1, 0.1)):
        averaged = response(b, p, None)
        drawn = np.array([response(b, p, seed) for seed in range(200)])
        peak = np.abs(averaged).argmax()
        gap = np.abs(drawn.mean(axis=0) - averaged).max() / abs(averaged[peak])
        print(
            f"b={b}, p={p}: b * p peaks at {averaged[peak]:.5f}; drawn matrices give "
            f"{drawn[:, peak].mean():.5f} (sd {drawn[:, peak].std():.5f}); largest gap {gap:.0%}"
        )


if __name__ == "__main__":
    coverage()
    shared_random_numbers()
    sparse_mean_field()
