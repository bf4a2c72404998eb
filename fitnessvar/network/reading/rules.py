"""The keywords of `read_edgelist`, checked once, and a log of what was decided without them."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._warnings import DataWarning, warn
from ..coercion import check_flag
from ..labels import listing

ROLES = ("time", "source", "target", "weight", "until")
_OPTIONS = {
    "empty": ("empty", "missing"),
    "presence": (None, "always", "span", "entry"),
    "decimal": (None, ".", ","),
    "closed": (None, "both", "left"),
    "on_bad_rows": ("error", "drop"),
}


@dataclass(frozen=True, eq=False)
class Rules:
    """How rows become links. Where a keyword is None, the reader decides and may have doubts."""

    time: Any
    source: Any
    target: Any
    weight: Any
    count_rows: bool
    until: Any
    freq: Any
    directed: bool | None
    bipartite: bool | None
    min_weight: float | None
    start: Any
    end: Any
    closed: str | None
    nodes: Any
    exclude: Any
    query: str | None
    dayfirst: bool | None
    empty: str
    presence: str | None
    decimal: str | None
    na_values: Any
    on_bad_rows: str

    @classmethod
    def among(cls, arguments: dict[str, Any]) -> Rules:
        """Pick the rules out of a reading function's arguments."""
        return cls(**{name: arguments[name] for name in cls.__dataclass_fields__})

    def __post_init__(self) -> None:
        for name in ("directed", "bipartite", "dayfirst"):
            if getattr(self, name) is not None:
                check_flag(getattr(self, name), name)
        check_flag(self.count_rows, "count_rows")
        if self.count_rows:
            if self.weight is not None and self.weight is not False:
                raise ValueError(
                    "A pair's amount is either its number of rows or the sum of its weights. Pass "
                    "count_rows=True or weight=, not both."
                )
            object.__setattr__(self, "weight", False)
        for name, options in _OPTIONS.items():
            value = getattr(self, name)
            if not pd.api.types.is_scalar(value) or value not in options:
                raise ValueError(f"{name} must be one of {listing(options)}, not {value!r}.")
        least = self.min_weight
        if least is not None and not (isinstance(least, numbers.Real) and np.isfinite(least)):
            raise ValueError(f"min_weight must be a finite number, not {least!r}.")
        if self.query is not None and not isinstance(self.query, str):
            raise ValueError(
                f"query must be text such as \"flow == 'Export'\", not {self.query!r}."
            )
        if self.closed is not None and self.until is None:
            raise ValueError("closed= is about spells. Name the column of their ends with until=.")
        if self.bipartite and not self.is_directed:
            raise ValueError(
                "With bipartite=True every link joins a source and a target, which are never "
                "the same kind of node. Leave directed=False out."
            )
        for role, choice in self.choices.items():
            for x in choice if role == "time" and isinstance(choice, list) and choice else [choice]:
                unweighted = role == "weight" and x is False
                if not unweighted and (pd.api.types.is_bool(x) or not pd.api.types.is_hashable(x)):
                    raise ValueError(f"{role} must be one column's name or position, not {x!r}.")

    @property
    def choices(self) -> dict[str, Any]:
        """The user's choice of a column for each role."""
        return {role: getattr(self, role) for role in ROLES}

    def with_time_parts(self, names: Sequence[Any] = ()) -> Rules:
        """Take a tuple for the parts of a time, unless it is one of these columns' names."""
        parts = isinstance(self.time, tuple) and self.time not in names
        return replace(self, time=list(self.time)) if parts else self

    def lists(self, mode: str) -> bool:
        """Whether ``nodes`` says which nodes are the "sources", or the "targets"."""
        by_mode = self.bipartite and isinstance(self.nodes, Mapping)
        return (self.nodes.get(mode) if by_mode else self.nodes) is not None

    @property
    def is_directed(self) -> bool:
        """Whether ``a,b`` differs from ``b,a``."""
        return self.directed is None or bool(self.directed)


@dataclass
class Log:
    """Notes for the network's description, and doubts for warnings.

    Both are kept by topic and the first entry stands, so that a hundred files, or a second pass
    after bad rows were dropped, say each thing once. Nothing is said if reading fails.
    """

    notes: dict[str, str] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)

    def note(self, topic: str, text: str) -> None:
        """Record a decision."""
        self.notes.setdefault(topic, text)

    def doubt(self, topic: str, message: str) -> None:
        """Record a doubt, in words that name the keyword that settles it."""
        self.doubts.setdefault(topic, message)

    def close(self) -> str:
        """Warn of each doubt, and return the decisions in one line."""
        for message in self.doubts.values():
            warn(message, DataWarning)
        return "; ".join(self.notes.values())
