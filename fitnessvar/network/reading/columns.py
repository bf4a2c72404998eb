"""Find the columns of an edge list from the user's choices and the usual header names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..labels import listing, nearest

_TIMES = {"time", "date", "datetime", "timestamp", "period", "t", "ts", "unixtime", "unixts"}
_TIMES |= {"year", "quarter", "month", "week", "day", "hour", "snapshot", "timeperiod"}
_SPELL_STARTS = {"start", "begin", "since", "onset", "startdate", "starttime", "startyear"}
_ENDS = [
    ("source", "target"),
    ("source", "destination"),
    ("from", "to"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("origin", "destination"),
    ("sender", "recipient"),
    ("sender", "receiver"),
    ("caller", "callee"),
    ("exporter", "importer"),
    ("reporter", "partner"),
    ("supplier", "recipient"),
    ("supplier", "customer"),
    ("seller", "buyer"),
    ("lender", "borrower"),
    ("creditor", "debtor"),
    ("payer", "payee"),
    ("ego", "alter"),
    ("node1", "node2"),
    ("i", "j"),
    ("u", "v"),
]
REQUIRED = ("time", "source", "target")


def _key(name: Any) -> str:
    """Reduce ``" #From_Node_ID"`` to ``"from"``."""
    return re.sub(r"(?<=..)(node)?(id)?$", "", re.sub(r"[\W_]+", "", str(name).casefold()), count=1)


def _named(names: Sequence[Any], choice: Any) -> list[int]:
    """Return the columns with this name, exactly or else whatever the case and padding."""
    exact = [k for k, name in enumerate(names) if name == choice]
    wanted = str(choice).strip("#% \t").casefold()
    return exact or [k for k, x in enumerate(names) if str(x).strip("#% \t").casefold() == wanted]


def _candidates(names: Sequence[Any], choices: dict[str, Any]) -> dict[str, list[int]]:
    """Return, for each role, every column that could play it."""
    found = {}
    for role, choice in choices.items():
        if pd.api.types.is_integer(choice) and choice not in names:
            found[role] = [int(choice) % len(names)] if -len(names) <= choice < len(names) else []
        elif choice is not None:
            found[role] = _named(names, choice)
    taken = {k for columns in found.values() for k in columns}
    keys = {k: _key(name) for k, name in enumerate(names) if k not in taken}
    # A complete pair outranks a lone name: beside exporter and importer, "source" is no node.
    pairs = [pair for pair in _ENDS if set(pair) <= set(keys.values())] or _ENDS
    usual = {
        "time": _TIMES | _SPELL_STARTS if "until" in found else _TIMES,
        "source": {pair[0] for pair in pairs},
        "target": {pair[1] for pair in pairs},
        "weight": {"weight", "weights"},
    }
    for role, words in usual.items():
        found.setdefault(role, [k for k, key in keys.items() if key in words])
    return found


def is_header(cells: Sequence[str], choices: dict[str, Any]) -> bool:
    """Whether a row names the time, the source and the target, leaving aside given positions."""
    by_name = {role: None if pd.api.types.is_integer(x) else x for role, x in choices.items()}
    found = _candidates(cells, by_name)
    return all(found[role] for role in REQUIRED)


def check_choices(choices: dict[str, Any]) -> None:
    """Refuse a choice that is neither a name nor a position."""
    for role, choice in choices.items():
        if pd.api.types.is_bool(choice) or not pd.api.types.is_hashable(choice):
            raise ValueError(f"{role} must be one column's name or position, not {choice!r}.")


def find_columns(names: Sequence[Any], choices: dict[str, Any]) -> dict[str, int]:
    """Return the position of the time, source and target, and of any weight and spell end."""
    columns: dict[str, int] = {}
    known = f"The columns are {listing(names, 30)}."
    for role, found in _candidates(names, choices).items():
        choice = choices[role]
        if len(found) > 1:
            raise ValueError(
                f"Several columns could be the {role}: {listing(names[k] for k in found)}. Choose "
                f"one with {role}=, by name or position. {known}"
            )
        if found:
            for other in (other for other, k in columns.items() if k == found[0]):
                raise ValueError(f"{other} and {role} are both column {names[found[0]]!r}. {known}")
            columns[role] = found[0]
        elif choice is not None:
            hint = nearest(choice, names)
            hint = f" {hint}" if hint.startswith("Did") else ""
            raise ValueError(f"There is no column {choice!r} for {role}=.{hint} {known}")
    if missing := [role for role in REQUIRED if role not in columns]:
        raise ValueError(
            f"No column was recognised as the {' or the '.join(missing)}. {known} Choose with "
            f"{', '.join(f'{role}=' for role in missing)}, by name or position."
        )
    return columns
