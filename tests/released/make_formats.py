"""Write format_<today's>/: a small saved fit for every estimator and option, and what it shows.

All data are simulated. The files are a record, and must not be remade to get a test to pass, so
this writes only the cases that have none. To add a case, add a line to ``cases`` and run::

    PYTHONPATH=tests python -m released.make_formats
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import fitnessvar as fv

HERE = Path(__file__).parent
NODES, PERIODS = list("ABCDEFGH"), 30
INDEX = pd.period_range("2010Q1", periods=PERIODS, freq="Q")


def amounts():
    rng, n = np.random.RandomState(3), len(NODES)
    x, cycle, ties, tables = np.zeros(2 * n), 0.0, rng.normal(0, 0.7, (n, n)), []
    for _ in INDEX:
        x, cycle = 0.7 * x + rng.normal(0, 0.5, 2 * n), 0.7 * cycle + rng.normal(0, 0.3)
        index = cycle + x[:n, None] + x[n:] + ties
        linked = (rng.logistic(size=(n, n)) < index) & ~np.eye(n, dtype=bool)
        tables.append(linked * np.exp(0.5 * index + rng.normal(0, 0.3, (n, n))).round(2))
    return np.array(tables)


def cases():
    """Give a function for each case, which fits it."""
    rng, values, labels = np.random.RandomState(4), amounts(), {"nodes": NODES, "index": INDEX}
    net = fv.TemporalNetwork(values > 0, **labels)
    upper = np.triu(values > 0)
    undirected = fv.TemporalNetwork(upper | upper.transpose(0, 2, 1), **labels)
    weighted = fv.TemporalNetwork(values, weighted=True, **labels)
    counts = fv.TemporalNetwork(np.ceil(values), weighted=True, **labels)
    two_modes = fv.TemporalNetwork(
        values[:, :4, 4:] > 0, bipartite=True, sources=NODES[:4], targets=NODES[4:], index=INDEX
    )
    observed = rng.rand(*values.shape) > 0.05
    late = {"H": slice(5, None)}
    drivers = pd.DataFrame({"rate": 2 + np.sin(np.arange(PERIODS) / 3)}, INDEX)
    by_node = {"size": pd.DataFrame(rng.normal(size=(PERIODS, len(NODES))), INDEX, NODES)}
    pairs = [(a, b) for a in NODES for b in NODES if a != b]
    dyads = pd.DataFrame(pairs, columns=["source", "target"]).assign(far=rng.rand(len(pairs)))
    dated = dyads.merge(pd.DataFrame({"time": INDEX}), how="cross")
    dated["treaty"] = (dated["far"] * PERIODS < np.tile(np.arange(PERIODS), len(pairs))) * 1.0
    ring = np.roll(np.eye(len(NODES)), 1, 1)
    model, links = fv.FitnessStateSpace, {"estimator": "bernoulli"}

    refined = {"family": "lognormal", "dynamics": "own", "intercept": "drifting", "shock_dist": "t"}
    refined |= {"heteroskedastic": True, "by_side": True, "momentum": True}
    classes = {
        "family": "lognormal",
        "dynamics": "network",
        "local_factor": dict(zip(NODES, "NNSSNNSS", strict=True)),
        "groups": dict(zip(NODES, ["core"] * 3 + ["periphery"] * 5, strict=True)),
        "regimes": pd.Series(np.repeat(["calm", "crisis", "calm", "crisis"], [8, 8, 6, 8]), INDEX),
    }

    def fit(network=net, **options):
        return lambda: model(network, **options).fit()

    def extended(**options):
        return lambda: model(net[:15], **options).fit().extend(net[15:])

    def removed():
        results = model(net, common_factor=True).fit()
        results.remove_data()
        return results

    return {
        "kf_ssi": fit(bias="match", correction=0.4, obs_cov_type="scalar"),
        "n_ssi": fit(undirected, estimator="n-ssi", dynamics="diagonal", intercept="common"),
        "variances": fit(undirected, error_cov_type="diagonal", obs_cov_type="diagonal"),
        "unstructured": fit(undirected.top(5), estimator="n-ssi", error_cov_type="unstructured"),
        "full": fit(undirected, dynamics="full", penalty=50.0, error_cov_type="scalar"),
        "known_w": fit(undirected, dynamics=ring, initialization=(np.zeros(8), np.eye(8))),
        "bernoulli": fit(posterior="factorised", enforce_stationarity=False, **links),
        "link_terms": fit(link_memory=True, link_formula="far + reverse", dyads=dyads, **links),
        "closure": fit(link_formula="shared_partners + auto(ever)", **links),
        "absent": fit(net.with_active(late)),
        "factor": fit(common_factor=True, dynamics="own", exog=drivers),
        "trend": fit(common_factor="trend", **links),
        "network_dynamics": fit(dynamics="network", common_factor=True),
        "node_drivers": fit(node_exog=by_node),
        "formula": lambda: model.from_formula("np.log(rate)", drivers, network=net).fit(),
        "constrained": lambda: model(net).fit_constrained({"a.out": 0.5}),
        "extended": extended(dynamics="network", link_memory=True, **links),
        "removed": removed,
        "dated_dyads": fit(link_formula="treaty", dyads=dated, **links),
        "pair_effects": fit(pair_effects=True, common_factor=True, **links),
        "lasting_extended": extended(pair_effects="lasting", link_memory=True, **links),
        "masks": fit(net.with_pairs({("A", "C"): False}, observed), **links),
        "one_side": fit(net.with_active(late, side="out"), **links),
        "two_modes": fit(two_modes, **links),
        "two_modes_kf_ssi": fit(two_modes, error_cov_type="independent"),
        "recommended": lambda: model.recommended(net).fit(),
        "reciprocity": fit(reciprocity=True, dynamics="own", link_memory=True, **links),
        "amounts": fit(weighted, family="lognormal"),
        "random_intercept": fit(intercept="random", **links),
        "refined": fit(weighted, **refined),
        "local_factor": fit(weighted, local_factor=True, dynamics="network", family="lognormal"),
        "exposure": fit(weighted, dynamics="exposure", family="lognormal"),
        "classes": fit(weighted, **classes),
        "classes_extended": lambda: model(weighted[:22], **classes).fit().extend(weighted[22:]),
        "refined_extended": lambda: model(weighted[:22], **refined).fit().extend(weighted[22:]),
        "counts": fit(counts, family="poisson", dynamics="own", pair_effects=True),
        "sparse": fit(sparse=True, dynamics="network", pair_effects=True, **links),
        "hurdle": lambda: fv.HurdleModel.recommended(weighted).fit(),
    }


def numbers(results):
    """Give what a fit shows, and what it computes again from its data."""
    if isinstance(results, fv.HurdleResults):
        parts = {"links": results.links, "amounts": results.amounts}
        return {f"{p} {key}": x for p, part in parts.items() for key, x in numbers(part).items()}
    found = {"params": results.params, "bse": results.bse, "llf": [results.llf]}
    try:
        found["states"] = results.states.smoothed.iloc[-3]
    except ValueError as error:
        if "remove_data" not in str(error):
            raise
    else:
        found["terms"] = results.llf_obs
    return {key: np.asarray(value, dtype=float).tolist() for key, value in found.items()}


def load(name, version=2):
    owner = fv.HurdleResults if name.startswith("hurdle") else fv.FitnessResults
    return owner.load(HERE / f"format_{version}" / f"{name}.pickle")


def check(name, version):
    recorded = json.loads((HERE / f"format_{version}" / f"{name}.json").read_text())
    found = numbers(load(name, version))
    for key, values in recorded.items():
        # What is filtered again is corrected: a side that came later once moved earlier periods.
        corrected = (name, version) == ("one_side", 2) and key in ("states", "terms")
        tolerance = 0.03 if corrected else 1e-4
        np.testing.assert_allclose(found[key], values, tolerance, tolerance, err_msg=key)


def main():
    # Imported here, as the makers of older releases' pickles use this module with those releases.
    from fitnessvar.statespace.saving.persistence import FORMAT_VERSION

    folder = HERE / f"format_{FORMAT_VERSION}"
    folder.mkdir(exist_ok=True)
    for name, fit in cases().items():
        if not (path := folder / f"{name}.pickle").exists():
            results = fit()
            path.with_suffix(".json").write_text(json.dumps(numbers(results)) + "\n")
            results.save(path)
            check(name, FORMAT_VERSION)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
