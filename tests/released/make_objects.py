"""Write objects/: plain pickles of everything that the first release could pickle.

The files are a record of that release (commit c43b44f), made from simulated data. Do not remake
them to get a test to pass: a release that cannot read them cannot read its users' files either.

They were made on the oldest supported NumPy and pandas, whose pickles later versions open too::

    PYTHONPATH=<a checkout of c43b44f>:tests python -P -m released.make_objects
"""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
from released.programs.program import HERE, models, network

import fitnessvar as fv

FOLDER = HERE.parent / "objects"


def mutual_links(adjacency):
    return (adjacency * adjacency.T).sum()


def objects():
    fit = {name: fv.FitnessResults.load(HERE / "format_1" / f"{name}.pickle") for name in models()}
    field = fv.FitnessProcess.meanfield(8, a=0.6, b=0.01, mu=-0.1, sigma2=0.1, directed=True)
    dense = fv.FitnessProcess(
        [-0.2, 0.0, 0.1, -0.1, 0.0, 0.2],
        0.5 * np.eye(6) + 0.1 * np.eye(6, k=1),
        0.1,
        directed=True,
        nodes=["A", "B", "C"],
        memory=1.0,
        reverse=0.5,
        offset=np.arange(9.0).reshape(3, 3) / 10,
    )
    field.expected_density()  # so that the pickle holds cached values too

    # A response holds its filter's covariances, which for these would take megabytes.
    for name in ("bernoulli", "memory", "dyads"):
        fit[f"short {name}"] = fit[name].apply(fit[name].model.network[50:56])
    future = pd.DataFrame({"rate": [2.0, 3.0]})

    def response(name, metric="density", **options):
        options = {"tau": 60, "steps": 3, "repetitions": 20, "rng": 0} | options
        return fit[name].irf_network(metric, {"N00": -1.0}, **options)

    used = response("n_ssi", "transitivity")
    used.conf_int(draws=39, repetitions=20)
    light = fv.FitnessResults.load(HERE / "format_1" / "formula.pickle")
    light.remove_data()
    return {
        "network": network(True, absent=True),
        "network_read": fv.TemporalNetwork.from_edgelist(
            pd.DataFrame({"time": ["2020-01-06", "2020-01-14", "2020-01-22"] * 2}).assign(
                source=list("abcaba"), target=list("bcacab"), amount=range(1, 7)
            ),
            freq="W",
            weight="amount",
        ),
        "process_meanfield": field,
        "process_dense": dense,
        "process_fitted": fit["default"].process,
        "simulation": field.simulate(5, rng=0),
        "response_process": field.irf_network("density", {(0, "out"): -1.0}, steps=3, rng=0),
        "response_process_degrees": field.irf_network("in_degree", -0.5, steps=3, rng=0),
        "response_process_memory": dense.irf_network(
            ("degree", "B"), {"A": -1.0}, steps=3, repetitions=20, duration=2, rng=0
        ),
        "response_process_function": field.irf_network(
            mutual_links, {0: -2.0}, steps=3, repetitions=20, rng=0
        ),
        "response_default": response("default", state_uncertainty=True),
        "response_approx": response("paper", method="approx"),
        "response_absent": response("absent", "degree_variance"),
        "response_formula": response("formula", tau=68, exog=future),
        "response_known_w": response("known_w", ("degree", "N01")),
        "response_n_ssi": used,
        "response_bernoulli": response("short bernoulli", tau=4),
        "response_memory": response("short memory", tau=5),
        "response_dyads": response("short dyads", "reciprocity", tau=4),
        "bootstrap": fit["paper"].bootstrap(39, rng=0),
        "gof": fit["paper"].gof(repetitions=39, rng=0),
        "summary": fit["paper"].summary(),
        "summary_response": used.summary(),
        "causality": fit["full"].test_causality("N00", "N01"),
        "whiteness": fit["paper"].test_whiteness(),
        "var": fit["paper"].to_var(),
        "model": fit["dyads"].model,
        "removed": light,
    }


def shown(thing):
    """Give the numbers that an object shows, by the expression that shows them."""
    expressions = {
        "TemporalNetwork": ["x.metric('density')", "x.active.sum(axis=1)"],
        "FitnessProcess": [
            "x.steady_state",
            "x.transition[0]",
            "x.cov[0]",
            "x.simulate(3, rng=0).network.metric('links')",
            "x.irf_network('links', -1.0, steps=2, repetitions=20, rng=0).response",
        ],
        "Simulation": ["x.fitness.iloc[-1]", "x.network.metric('links')"],
        "NetworkIRF": ["x.summary_frame()", "x.peak", "x.undefined", "x.quantile(0.1)"],
        "BootstrapResults": ["x.params.mean()", "x.bias", "x.bse", "x.conf_int()"],
        "FitnessStateSpace": ["x.loglike(x.start_params * 0 + 0.01)"],
        "FitnessResultsWrapper": ["x.params", "x.bse", "x.llf", "x.aic", "x.cov_params().iloc[0]"],
        "GoodnessOfFit": ["x.observed", "x.simulated.mean()"],
        "ChiSquaredTest": ["x.pvalue"],
        "LatentVARResults": ["x.irf(2).irfs[:, 0]"],
    }.get(type(thing).__name__, [])
    if isinstance(thing, fv.NetworkIRF) and thing._estimated:
        expressions = [*expressions, "x.conf_int(draws=39, repetitions=20)"]
    return {e: np.asarray(eval(e, {"x": thing}), dtype=float).tolist() for e in expressions}


def main():
    FOLDER.mkdir(exist_ok=True)
    numbers = {}
    for name, thing in objects().items():
        (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(thing, protocol=4))
        numbers[name] = shown(thing)
    versions = {"numpy": np.__version__, "pandas": pd.__version__}
    (FOLDER / "recorded.json").write_text(json.dumps({"made with": versions, "numbers": numbers}))


if __name__ == "__main__":
    from released.make_objects import main  # so that pickles name this module's function

    warnings.simplefilter("ignore")
    main()
