"""What each released format holds, and how it becomes what today's code reads.

Every key is named here with the value that it stood for, so that neither a new option nor a new
default can change what an old file means. Parameters are matched by name, so their order is free.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...network.labels import listing

Content = dict[str, Any]

# Format 2 holds the sequential filter's state as a sequence, in this order.
_STATE = ("means", "blocks", "common", "factor", "effects", "links", "known", "activity", "origin")


def upgrade(version: int, kind: str, content: Content) -> Content:
    """Give the content of any released format in today's."""
    if version < 2:
        content = _model(content) if kind == "model" else _results(content)
    return _from_format_2(content) if version < 3 else content


def _from_format_2(old: Content) -> Content:
    """Name the link terms and the filter's state, in a model or in whatever holds models."""
    if "link_terms" not in old:
        parts = old.keys() & {"model", "origin", "links", "amounts"}
        return old | {key: old[key] and _from_format_2(old[key]) for key in parts}
    terms, start = dict(old["link_terms"]), old["initial"]
    terms["terms"] = ["reverse"] * terms.pop("reverse")
    # A start of two entries is a mean and a covariance.
    if start is not None and len(start) > 2:
        start = dict(zip(_STATE, start, strict=True))
    return old | {"link_terms": terms, "initial": start}


def _model(old: Content) -> Content:
    options = (
        "estimator dynamics intercept error_cov_type obs_cov_type bias correction penalty "
        "link_memory enforce_stationarity posterior"
    )
    return {
        **_take(old, "network bias initial previous"),
        "options": {**_take(old["options"], options), "common_factor": False},
        "node_drivers": None,
        "weights": None,
        "drivers": _take(old["drivers"], "values names formula history"),
        "link_terms": _take(old["link_terms"], "reverse names covariates"),
    }


def _results(old: Content) -> Content:
    return {
        **_take(old, "names estimated carried cov_type llf nobs nobs_effective facts inference"),
        "estimate": _take(old["estimate"], "params converged iterations message penalty fixed"),
        "model": old["model"] and _model(old["model"]),
        "origin": old["origin"] and _results(old["origin"]),
    }


def _take(old: Content, keys: str) -> Content:
    return {key: old[key] for key in keys.split()}


def in_order(state: Content, names: list[str]) -> Content:
    """Give the state of results with all that goes by position put in the order of ``names``."""
    saved = state["names"]
    if saved == names:
        return state
    if sorted(saved) != sorted(names) or len(set(names)) < len(names):
        raise ValueError(
            "The saved parameters are not those of the saved model: they differ in "
            f"{listing(sorted(set(saved) ^ set(names)))}. Fit the model again."
        )
    position = {name: i for i, name in enumerate(saved)}
    order = np.array([position[name] for name in names])
    moved = np.argsort(order)
    estimate, inference, facts = (dict(state[key]) for key in ("estimate", "inference", "facts"))
    estimate["params"], inference["bse"] = estimate["params"][order], inference["bse"][order]
    if "cov" in inference:
        inference["cov"] = inference["cov"][np.ix_(order, order)]
    for part, key in ((estimate, "fixed"), (inference, "undetermined"), (inference, "at_boundary")):
        part[key] = sorted(moved[part[key]].tolist())
    facts["groups"] = {name: _group(group, moved) for name, group in facts["groups"].items()}
    return {**state, "names": names, "estimate": estimate, "inference": inference, "facts": facts}


def _group(group: Content, moved: np.ndarray) -> Content:
    members = moved[group["start"] : group["stop"]].tolist()
    start = min(members, default=0)
    return {**group, "start": start, "stop": start + len(members)}
