"""Turn arrays and pandas objects into Python's built-in types, and back.

A pickle of the result names no class, so it outlives any release of NumPy or pandas.
"""

from __future__ import annotations

import datetime
import zlib
from typing import Any

import numpy as np
import pandas as pd

from ...dynamics.exchangeable import Exchangeable

_TAG = "__type__"


def encode(value: Any) -> Any:
    """Give ``value`` as dicts, lists, strings, bytes and numbers, or raise TypeError."""
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        return value.item()
    if value is None or type(value) in (bool, int, float, str, bytes):
        return value
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, dict) and all(type(key) is str and key != _TAG for key in value):
        return {key: encode(item) for key, item in value.items()}
    kind, parts = _parts(value)
    return {_TAG: kind, "parts": encode(parts)}


def decode(value: Any) -> Any:
    """Invert `encode`."""
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if _TAG in value:
        return _BUILDERS[value[_TAG]](*decode(value["parts"]))
    return {key: decode(item) for key, item in value.items()}


def is_encodable(value: Any) -> bool:
    """Tell whether ``value`` is data, as opposed to a function, a module or another object."""
    try:
        encode(value)
    except TypeError:
        return False
    return True


def _parts(value: Any) -> tuple[str, list[Any]]:
    match value:
        case np.ndarray() if value.dtype.kind == "O":
            return "objects", [list(value.shape), value.ravel().tolist()]
        case np.ndarray():
            return "array", [value.dtype.str, list(value.shape), zlib.compress(value.tobytes(), 1)]
        case np.datetime64() | np.timedelta64():
            return "scalar", [np.asarray(value)]
        case datetime.timedelta():
            return "timedelta", [pd.Timedelta(value).to_timedelta64()]
        case pd.offsets.BaseOffset() if _offset_class(type(value).__name__) is type(value):
            keywords = {key: item for key, item in value.kwds.items() if key != "calendar"}
            return "offset", [type(value).__name__, value.n, value.normalize, keywords]
        case Exchangeable():
            return "exchangeable", [value.n, value.deviation, value.level]
        case pd.DataFrame():
            return "frame", [value.index, [[name, c.array] for name, c in value.items()]]
        case pd.Series():
            return "series", [value.array, value.index, value.name]
        case pd.Index():
            return "index", [value.to_flat_index().array]
        case pd.Categorical():
            return "categorical", [value.codes, value.categories, bool(value.ordered)]
        case pd.api.extensions.ExtensionArray():
            array = np.asarray(value)
            return "column", [array.tolist() if array.dtype.kind == "O" else array]
        case pd.Period():
            return "period", [value.ordinal, value.freqstr]
        case pd.Interval():
            return "interval", [value.left, value.right, value.closed]
        case datetime.datetime():
            # zoneinfo and pytz keep a zone's name in different places.
            zone = getattr(value.tzinfo, "key", getattr(value.tzinfo, "zone", None))
            return "timestamp", [value.isoformat(), zone]
        case datetime.date():
            return "date", [value.isoformat()]
        case tuple() | range():
            return "tuple", list(value)
        case set() | frozenset():
            return "set", list(value)
        case dict():
            return "dict", [list(item) for item in value.items()]
    raise TypeError(f"A {type(value).__name__} cannot be saved as plain data.")


def _array(dtype: str, shape: list[int], packed: bytes) -> np.ndarray:
    return np.frombuffer(zlib.decompress(packed), dtype=dtype).reshape(shape).copy()


def _offset_class(name: str) -> Any:
    found = getattr(pd.offsets, name, None)
    return found if isinstance(found, type) and issubclass(found, pd.offsets.BaseOffset) else None


def _timestamp(text: str, zone: str | None) -> pd.Timestamp:
    return pd.Timestamp(text) if zone is None else pd.Timestamp(text).tz_convert(zone)


_BUILDERS: dict[str, Any] = {
    "objects": lambda shape, items: np.fromiter(items, dtype=object).reshape(shape),
    "array": _array,
    "scalar": lambda array: array[()],
    "timedelta": pd.Timedelta,
    "offset": lambda name, n, normalize, keywords: _offset_class(name)(n, normalize, **keywords),
    "exchangeable": Exchangeable,
    "frame": lambda index, columns: pd.DataFrame(dict(columns), index=index),
    "series": lambda values, index, name: pd.Series(values, index=index, name=name),
    "index": pd.Index,
    "categorical": pd.Categorical.from_codes,
    "column": lambda values: values,
    "period": lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    "interval": pd.Interval,
    "timestamp": _timestamp,
    "date": datetime.date.fromisoformat,
    "tuple": lambda *items: items,
    "set": lambda *items: set(items),
    "dict": lambda *items: dict(items),
}
