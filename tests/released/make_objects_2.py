"""Write objects_2/: a plain pickle of every kind of object that the second release gave a user.

The files are a record of that release (commit 4289a12), made from simulated data. Do not remake
them to get a test to pass: a release that cannot read them cannot read its users' files either.

They were made on the oldest supported NumPy and pandas, whose pickles later versions open too::

    PYTHONPATH=<a checkout of 4289a12>:tests python -P -m released.make_objects_2
"""

import json
import pickle
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from released.make_formats import load

import fitnessvar as fv

FOLDER = Path(__file__).parent / "objects_2"
CUT, FEW = {("A", "out"): -0.3}, {"repetitions": 4, "rng": 0}
SHORT = {"steps": 2, **FEW}

# Expressions in ``x`` for the numbers that each kind of object shows.
TEXT, FRAME = ["figures(x.as_text())", "figures(x.as_latex())"], ["x.select_dtypes('number')"]
TEST = ["x.test_statistic", "x.pvalue", "x.df", "x.crit_value"]
RESPONSE = ["x.response", "x.baseline", "x.direct", "x.spillover", "x.quantile(0.1)"]
PARTS = ["x.contributions", "x.baseline", "x.total", "x.observed", "x.ranking", "x.mc_stderr"]
PROCESS = [
    "x.steady_state",
    "x.transition[0]",
    "x.cov[0]",
    "x.simulate(3, rng=0).network.metric('links')",
    "x.irf_network('links', -1.0, steps=2, repetitions=20, rng=0).response",
]


def objects():
    """Give each object with its expressions."""
    dense, links, hurdle = load("network_dynamics"), load("recommended"), load("hurdle")
    amounts, small = load("amounts"), load("unstructured")
    shocks = fv.shocks.remove("B", 2) + fv.shocks.cut("C", ["D"]).after(1) + fv.shocks.hold(CUT, 2)
    interval = [*RESPONSE, "x.conf_int(draws=39)"]
    field = fv.FitnessProcess.meanfield(5, a=0.6, b=0.01, mu=-0.1, sigma2=0.1, memory=1.0)
    var, later = small.to_var(), small.append(small.model.network.to_numpy()[:1])
    market = fv.datasets.simulated_market()
    processes = (
        "recommended link_terms lasting_extended masks two_modes node_drivers factor known_w"
    )
    return {
        "shocks": (shocks, ["[[step.start, step.periods] for step in x.steps[::2]]"]),
        "response": (dense.irf_network("density", CUT, **SHORT), interval),
        "response_by_node": (dense.irf_network("in_degree", CUT, **SHORT), RESPONSE),
        "response_pairs": (links.irf_network("links", shocks, **SHORT), RESPONSE),
        "response_amounts": (amounts.irf_network("volume", CUT, **SHORT), RESPONSE),
        "response_hurdle": (
            hurdle.irf_network("volume", shocks, **SHORT),
            [*RESPONSE, "x.links", "x.amounts"],
        ),
        "summary": (links.summary(), TEXT),
        "summary_hurdle": (hurdle.summary(), TEXT),
        "summary_response": (dense.irf_network("density", CUT, **SHORT).summary(), TEXT),
        "summary_test": (dense.test_whiteness(1).summary(), TEXT),
        "comparison": (
            fv.compare({"a": dense, "b": links}, "links", CUT, alpha=None, **SHORT),
            [*TEXT, "x.params", "x.bse", "x.responses"],
        ),
        "gof": (dense.gof(39, rng=0), ["x.observed", "x.simulated.mean()", "x.needs_link_memory"]),
        "gof_amounts": (amounts.gof(39, rng=0), ["x.observed", "x.simulated.mean()"]),
        "spillover": (dense.test_spillover(), [*TEST, "x.b", "x.bse", "x.wald"]),
        "spillover_hurdle": (hurdle.test_spillover(), [*TEST, "x.links.b", "x.amounts.b"]),
        "whiteness": (dense.test_whiteness(1), TEST),
        "causality": (dense.test_causality("A", "B"), TEST),
        "bootstrap": (small.bootstrap(3, rng=0), ["x.params", "x.bias", "x.bse"]),
        "decomposition": (links.decompose("links", start=-3, repetitions=20, rng=0), PARTS),
        "decomposition_hurdle": (
            hurdle.decompose("volume", start=-3, repetitions=20, rng=0),
            [*PARTS, "x.links", "x.amounts"],
        ),
        "counterfactual": (
            links.counterfactual("links", "A", start=-3, repetitions=20, rng=0),
            FRAME,
        ),
        "ranking": (links.systemic_importance("links", by="node", **SHORT), FRAME),
        "forecast": (links.forecast_network("links", 2, **FEW), FRAME),
        "backtest": (small.model.backtest("links", **FEW), FRAME),
        "evaluation": (small.model.evaluate(), FRAME),
        "states": (small.states, ["x.smoothed[-2:]", "x.filtered[-2:]"]),
        "prediction": (small.get_forecast(2), ["x.predicted_mean", "x.conf_int()"]),
        "news": (later.news(small, start=31, periods=1), ["x.total_impacts"]),
        "var": (var, ["x.irf(2).irfs[:, 0]"]),
        "var_responses": (var.irf(2), ["x.irfs[:, 0]"]),
        "var_variances": (var.fevd(2), ["x.decomp[0]"]),
        "process_meanfield": (field, PROCESS),
        **{f"process_{name}": (load(name).process, PROCESS) for name in processes.split()},
        "simulation": (field.simulate(3, rng=0), ["x.fitness", "x.network.metric('links')"]),
        "network": (amounts.model.network[:3], ["x.metric('volume')"]),
        "model_hurdle": (
            fv.HurdleModel(amounts.model.network),
            ["x.links.network.metric('links')"],
        ),
        "market": (
            replace(market, loans=market.loans[:5].copy()),  # all loans would take half a megabyte
            ["x.factor[-3:]", "x.true_response({(x.culprit, 'out'): -1.0}, steps=1)"],
        ),
    }


def figures(text):
    return re.findall(r"-?\d+\.\d+", text)


def evaluated(expression, thing):
    return np.asarray(eval(expression, {"x": thing, "figures": figures}), dtype=float)


def main():
    FOLDER.mkdir(exist_ok=True)
    numbers = {}
    for name, (thing, expressions) in objects().items():
        # First, because a response keeps only the numbers that it has computed.
        numbers[name] = {e: evaluated(e, thing).tolist() for e in expressions}
        (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(thing, protocol=4))
    versions = {"numpy": np.__version__, "pandas": pd.__version__}
    (FOLDER / "recorded.json").write_text(json.dumps({"made with": versions, "numbers": numbers}))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
