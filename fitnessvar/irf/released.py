"""Rebuild a response from a plain pickle of the first release.

Such a pickle holds that release's internal objects, which open as bags of attributes. They say
what was asked of which fit or process, and the question is put again to today's.
"""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from .request import Request
from .scenario import Scenario

_OF_A_PROCESS = ("nodes", "directed", "transition", "cov", "effects", "intercepts", "mean")


def revive(state: dict[str, Any]) -> tuple[Scenario, Request, Any]:
    """Give the scenario, the request and the fit's variation of a pickled response's attributes."""
    old, parts = vars(state["_request"]), vars(state["_scenario"])
    metric, shock = _metric(vars(old["metric"]), parts), vars(old["shock"])
    sizes = np.zeros(len(parts["mean"]))
    sizes[shock["positions"]] = shock["sizes"]
    # The numbers are in the pickle, so two paths are enough to ask the question.
    asked = {"method": old["method"], "repetitions": 2, "duration": shock["duration"], "rng": 0}
    if state["_estimated"] is None:
        scenario, estimated = Scenario(**{name: parts[name] for name in _OF_A_PROCESS}), None
        request = Request.read(scenario, metric, sizes, n_jobs=1, **asked)
    else:
        results, start = _fit(state["_estimated"])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they were given when the response was computed
            new = results.irf_network(
                metric, sizes, steps=len(parts["intercepts"]), **start, **asked
            )
        scenario, request, estimated = new._source[:3]
    kept = {name: old[name] for name in ("repetitions", "seed", "n_jobs")}
    return scenario, replace(request, **kept), estimated


def _fit(estimated: Any) -> tuple[Any, dict[str, Any]]:
    results, origin = estimated[0].args[0], vars(estimated[1].func.__self__)
    start = {"tau": origin["t"], "state_uncertainty": origin["state_uncertainty"]}
    inside = results.nobs - 1 - origin["t"]
    if origin["exog"] is not None and len(origin["exog"]) > inside:
        names = results.model.exog_names
        start["exog"] = dict(zip(names, origin["exog"][inside:].T, strict=True))
    return results, start


def _metric(metric: dict[str, Any], scenario: dict[str, Any]) -> Any:
    """Give the argument that a bound metric came from."""
    if metric["of_degrees"] is None:
        # Only the wrapper of a user's function has positional arguments.
        return metric["measure"].args[0] if metric["measure"].args else metric["name"]
    if not metric["of_degrees"].args:
        return metric["name"]
    nodes, present = scenario["nodes"], scenario["present"]
    node = (nodes if present is None else nodes[present])[metric["of_degrees"].args[1]]
    return metric["name"].partition(" of ")[0], node
