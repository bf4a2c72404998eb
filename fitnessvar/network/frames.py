"""Take the frames of polars and Arrow wherever one of pandas is taken."""

from __future__ import annotations

from typing import Any

import pandas as pd

from .limits import require


def is_foreign(data: Any) -> bool:
    """Whether this is a frame or a column of polars or Arrow."""
    package = type(data).__module__.partition(".")[0]
    return package in ("polars", "pyarrow") and any(
        hasattr(data, method) for method in ("to_pandas", "collect")
    )


def as_pandas(data: Any, *, exact: bool = False) -> Any:
    """Convert a frame or a column of polars or Arrow, and return anything else as it is.

    With ``exact``, integers beside a gap do not become floats, which would round long codes.
    """
    if not is_foreign(data):
        return data
    data = data.collect() if hasattr(data, "collect") else data
    try:
        require("pyarrow", "files", "Converting a polars frame")
    except ImportError:
        if exact:
            raise
        is_frame = hasattr(data, "columns")
        data = pd.DataFrame(data.to_dict(as_series=False)) if is_frame else _series(data)
    else:
        data = data.to_pandas(integer_object_nulls=exact)
    # An unnamed column of polars is called "".
    return data.rename(data.name or None) if isinstance(data, pd.Series) else data


def _series(column: Any) -> pd.Series:
    return pd.Series(column.to_list(), name=column.name)


def by_node(data: Any, nodes: pd.Index) -> Any:
    """Do as `as_pandas` for a frame that may have a column a node.

    Its headers can only be text, so "7" stands for the node 7. If none names a node, and it is no
    long table, it is an array.
    """
    frame = as_pandas(data)
    if frame is data or frame.ndim == 1 or {"time", "node"} <= set(frame.columns):
        return frame
    spelled = {str(node): node for node in nodes}
    return frame.rename(columns=spelled) if frame.columns.isin(spelled).any() else frame.to_numpy()
