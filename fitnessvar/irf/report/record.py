"""A response as plain data, and how it is pickled.

The state holds strings, numbers and arrays, so it opens whatever moves in the package. The model
behind the response travels beside them as bytes, which only the version that wrote them opens.
"""

from __future__ import annotations

import pickle
from dataclasses import dataclass, field
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from ..._version import __version__
from ...network.labels import label_index

_FORMAT = 1


@dataclass(eq=False)
class Record:
    """What a response shows. Arrays are (horizons[, n]), or have draws before the horizons.

    ``fitted`` marks estimated parameters, and ``confounded`` a mean field without a common factor.
    ``direct``, ``long_run``, the ``paths`` of an exact response and the responses ``redrawn`` for
    an interval are kept once computed. So is whether a ``rival`` fit widens that interval.
    ``replaced`` is None if partners make up nothing.
    """

    metric: str
    columns: pd.Index | None
    method: str
    repetitions: int
    shock: str
    start: str
    baseline: np.ndarray
    response: np.ndarray
    stderr: np.ndarray
    differences: np.ndarray | None
    notes: list[str] = field(default_factory=list)
    fitted: bool = False
    confounded: bool = False
    direct: np.ndarray | None = None
    paths: np.ndarray | None = None
    redrawn: dict[tuple, np.ndarray] = field(default_factory=dict)
    long_run: np.ndarray | None = None
    rival: bool | None = None
    replaced: np.ndarray | None = None

    @property
    def gross(self) -> np.ndarray:
        """The response if nothing were made up."""
        return self.response if self.replaced is None else self.response - self.replaced


def write_state(record: Record, model: Any) -> dict[str, Any]:
    """Give the state to pickle. A metric may be a lambda, which only cloudpickle can write."""
    fields = dict(vars(record))
    if record.columns is not None:
        fields["columns"] = record.columns.tolist(), record.columns.name
    blob = cloudpickle.dumps(model)
    return {"format": _FORMAT, "record": fields, "version": __version__, "model": blob}


def read_record(state: dict[str, Any]) -> Record:
    """Give the numbers of a pickled state."""
    if "format" not in state:
        return _from_attributes(state)
    if state["format"] > _FORMAT:
        raise ValueError(
            f"This response was pickled by fitnessvar {state['version']}, which is newer than "
            f"this one, {__version__}. Upgrade to open it."
        )
    fields = dict(state["record"])
    if fields["columns"] is not None:
        labels, name = fields["columns"]
        fields["columns"] = label_index(labels).rename(name)
    return Record(**fields)


def read_model(state: dict[str, Any]) -> Any:
    """Give the model of a pickled state, or None if other code wrote it."""
    if state["version"] != __version__:
        return None
    try:
        return pickle.loads(state["model"])
    except (ImportError, AttributeError):
        return None


def _from_attributes(state: dict[str, Any]) -> Record:
    """Read the first release's pickle, which holds the object's attributes."""
    request = vars(state["_request"])
    metric, shock = vars(request["metric"]), vars(request["shock"])
    baseline, response, stderr, differences = state["_outcome"][:4]
    return Record(
        metric["name"],
        metric["columns"],
        request["method"],
        request["repetitions"],
        shock["text"] + f", for {shock['duration']} periods" * (shock["duration"] > 1),
        state["_start"],
        baseline,
        response,
        stderr,
        differences,
        paths=state.get("_paths"),
        redrawn=state["_redrawn"],
    )
