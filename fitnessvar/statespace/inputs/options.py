"""A model's options, with everything that is labelled by node put in the network's order."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...dynamics.structure import choose
from ...estimation.paths.search import check_penalty
from ...network.container import TemporalNetwork
from .classes import Regimes, by_node


@dataclass(frozen=True, eq=False)
class Options:
    """The arguments of `FitnessStateSpace` that carry over to other data.

    Saved fits hold them by name, so a field keeps its name and a new one needs a default.
    """

    estimator: str
    dynamics: Any
    intercept: str
    error_cov_type: str
    obs_cov_type: str | None
    bias: Any
    correction: float
    penalty: float | str
    link_memory: bool
    enforce_stationarity: bool
    posterior: str
    common_factor: bool | str = False
    pair_effects: bool | str = False
    family: str = "binary"
    shock_dist: str = "normal"
    heteroskedastic: bool = False
    by_side: bool = False
    momentum: bool = False
    sparse: bool = False
    local_factor: Any = False
    groups: Any = None
    regimes: Any = None
    reciprocity: bool = False
    #: What the summary says of how these options were chosen, if not by the user.
    remark: str = ""

    def __post_init__(self) -> None:
        check_penalty(self.penalty)
        choose("shock_dist", self.shock_dist, dict.fromkeys(["normal", "t"]))
        if self.heteroskedastic is True and self.intercept == "common":
            raise ValueError(
                'heteroskedastic=True follows the own means, which intercept="common" leaves out.'
            )
        if self.momentum is True and self.intercept != "drifting":
            raise ValueError('momentum belongs to means that drift. Pass intercept="drifting".')
        for name in (
            "link_memory",
            "enforce_stationarity",
            "heteroskedastic",
            "by_side",
            "momentum",
            "sparse",
            "reciprocity",
        ):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise ValueError(f"{name} must be True or False, not {getattr(self, name)!r}.")
        for name, word in (("common_factor", "trend"), ("pair_effects", "lasting")):
            value = getattr(self, name)
            if not (
                value == word if isinstance(value, str) else isinstance(value, bool | np.bool_)
            ):
                raise ValueError(f'{name} must be True, False or "{word}", not {value!r}.')

    def changed(self, **changes: Any) -> Options:
        """Give other options, of which the remark would no longer be true."""
        return replace(self, **{"remark": "", **changes}) if changes else self

    def to_state(self) -> dict[str, Any]:
        """Give the options as data that can be saved."""
        return vars(self) | {"regimes": self.regimes and vars(self.regimes)}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Options:
        """Invert `to_state`."""
        regimes = state.get("regimes")
        return replace(
            cls(**{name: value for name, value in state.items() if name != "regimes"}),
            regimes=regimes and Regimes(**regimes),
        )

    def aligned(self, network: TemporalNetwork) -> Options:
        """Give the options with private copies of W, the bias and the classes, checked."""
        dynamics, bias = self.dynamics, self.bias
        if isinstance(dynamics, pd.DataFrame):
            rows = _positions(dynamics.index, network, "The rows of the dynamics matrix")
            columns = _positions(dynamics.columns, network, "The columns of the dynamics matrix")
            dynamics = dynamics.iloc[rows, columns]
        elif sparse.issparse(dynamics):
            dynamics = dynamics.toarray()
        if isinstance(bias, Mapping):
            bias = pd.Series(bias)
        if isinstance(bias, pd.Series):
            bias = bias.iloc[_positions(bias.index, network, "The bias")]
        classes: dict[str, Any] = {}
        if isinstance(local := self.local_factor, bool | np.bool_):
            classes["local_factor"] = bool(local)
        elif not (isinstance(local, str) and local == "auto"):
            classes["local_factor"] = by_node(local, "local_factor")
        if self.groups is not None:
            classes["groups"] = by_node(self.groups, "groups")
        if self.regimes is not None:
            classes["regimes"] = Regimes.read(self.regimes, network)
        return replace(
            self, dynamics=_own(dynamics, "dynamics"), bias=_own(bias, "bias"), **classes
        )


def _positions(labels: pd.Index, network: TemporalNetwork, what: str) -> np.ndarray:
    """Find each fitness, or each node, among ``labels``."""
    names = pd.Index(network.parts.fitness_names)
    if labels.is_unique:
        for wanted in (network.nodes, names):
            positions = labels.get_indexer(wanted)
            if (positions >= 0).all():
                return positions
    raise ValueError(
        f"{what} must be labelled, once each, by the network's nodes or by its fitnesses "
        f"({names[0]!r}, {names[1]!r}, ...). Pass an array to go by position instead."
    )


def _own(value: Any, name: str) -> Any:
    if isinstance(value, str):
        return value
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a name or numeric, not {value!r}.") from None
    return array if array.ndim else float(array)
