"""What the recommended model costs where the paper's model is true, on simulated networks.

Usage: python -m benchmarks.studies.caution

The response is that of the density, summed over 20 periods, to a fall of 1 in one fitness.
"""

import warnings

import pandas as pd

import fitnessvar as fv

PLAIN = {"estimator": "bernoulli", "intercept": "common", "error_cov_type": "scalar"}


def cumulative(source):
    return source.irf_network("density", {0: -1.0}, rng=0).cumulative.iloc[-1]


def responses(runs=30):
    """Give the quartiles of the response over the truth, in the paper's own simulation."""
    process, rows = fv.FitnessProcess.meanfield(10, a=0.7, b=0.007, mu=-0.07, sigma2=0.04), []
    for seed in range(runs):
        net = process.simulate(100, rng=seed).network
        models = {
            "plain Bernoulli": fv.FitnessStateSpace(net, **PLAIN),
            "recommended": fv.FitnessStateSpace.recommended(net),
        }
        rows.append({name: cumulative(model.fit()) for name, model in models.items()})
    ratios = pd.DataFrame(rows) / cumulative(process)
    table = ratios.quantile([0.25, 0.5, 0.75]).T
    return table.assign(median_miss=(ratios - 1).abs().median())


def without_pairs(runs=10):
    """Give the median estimates with and without pair effects, where there are none."""
    process, rows = fv.FitnessProcess.meanfield(30, a=0.7, b=0.005, mu=-0.07, sigma2=0.1), {}
    for seed in range(runs):
        net = process.simulate(100, rng=seed).network
        for effects in (False, True):
            model = fv.FitnessStateSpace(net, pair_effects=effects, link_memory=True, **PLAIN)
            rows[effects, seed] = model.fit().params
    return pd.DataFrame(rows).T.groupby(level=0).median().rename_axis("pair_effects").T


def main():
    warnings.simplefilter("ignore")  # small samples get cautions, and every one of them counts
    for study in (responses, without_pairs):
        print(study().round(3).to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
