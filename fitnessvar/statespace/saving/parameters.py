"""Match saved parameters to a model's by name, so that their order is free to change."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...network.labels import listing


def in_order(state: dict[str, Any], names: list[str]) -> dict[str, Any]:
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


def _group(group: dict[str, Any], moved: np.ndarray) -> dict[str, Any]:
    members = moved[group["start"] : group["stop"]].tolist()
    start = min(members, default=0)
    return {**group, "start": start, "stop": start + len(members)}
