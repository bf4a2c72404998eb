"""What each released format holds, and how it becomes what today's code reads.

Every key is named here with the value that it stood for, so that neither a new option nor a new
default can change what an old file means.
"""

from __future__ import annotations

from typing import Any

Content = dict[str, Any]

# Format 2 holds the sequential filter's state as a sequence, in this order.
_STATE = ("means", "blocks", "common", "factor", "effects", "links", "known", "activity", "origin")


def write_start(start: Any) -> Any:
    """Give a filter's state as it is saved; a mean and a covariance stay as they are."""
    return tuple(start[name] for name in _STATE) if isinstance(start, dict) else start


def read_start(saved: Any) -> Any:
    """Invert `write_start`."""
    return saved if saved is None or len(saved) == 2 else dict(zip(_STATE, saved, strict=True))


def upgrade(kind: str, content: Content) -> Content:
    """Give a "model" of format 1, or "results" with or without their wrapper, in format 2."""
    return _model(content) if kind == "model" else _results(content)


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
