"""The saved form of models and results.

Every pickle is one call, ``fitnessvar._rebuild(state)``, where ``state`` is built from Python's
own types and carries a version. That name and the meaning of a released version never change;
everything else in the package may move.
"""

from __future__ import annotations

import os
import pickle
import shutil
import uuid
from pathlib import Path
from typing import Any

from ..._version import __version__
from .encoding import decode, encode

FORMAT_VERSION = 1
_PROTOCOL = 4


def _rebuild(state: dict[str, Any]) -> Any:
    """Rebuild a model or its results from their saved state."""
    if state["version"] > FORMAT_VERSION:
        raise ValueError(
            f"This was saved by fitnessvar {state['release']} in format {state['version']}, and "
            f"fitnessvar {__version__} reads formats up to {FORMAT_VERSION}. Upgrade fitnessvar."
        )
    # The classes import this module in order to be saved.
    from ..model import FitnessStateSpace
    from ..results import FitnessResults, FitnessResultsWrapper

    content = decode(state["content"])
    if state["kind"] == "model":
        return FitnessStateSpace._from_state(content)
    results = FitnessResults._from_state(content, FitnessStateSpace)
    return results if state["kind"] == "bare results" else FitnessResultsWrapper(results)


_rebuild.__module__ = "fitnessvar"


def reduced(kind: str, content: dict[str, Any]) -> tuple[Any, tuple[dict[str, Any]]]:
    """Give the value of ``__reduce__`` for a "model", "results" or unwrapped "bare results"."""
    state = {"version": FORMAT_VERSION, "release": __version__, "kind": kind}
    return _rebuild, ({**state, "content": encode(content)},)


def write(saved: Any, fname: Any) -> None:
    """Pickle to an open file or a path. The path holds either the old file or the whole new one."""
    payload = pickle.dumps(saved, protocol=_PROTOCOL)
    if hasattr(fname, "write"):
        fname.write(payload)
        return
    path = Path(os.path.realpath(fname))
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {path}: the folder does not exist.")
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "xb") as file:
            file.write(payload)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def read(fname: Any, expected: type) -> Any:
    """Read what `write` wrote, from an open file or a path."""
    if not hasattr(fname, "read"):
        with open(fname, "rb") as file:
            return read(file, expected)
    fault = f"{getattr(fname, 'name', 'The file')} is not a whole file written by save()"
    try:
        loaded = _Unpickler(fname).load()
    except (pickle.UnpicklingError, EOFError) as error:
        raise ValueError(f"{fault}: {error}") from None
    if not isinstance(loaded, expected):
        raise ValueError(f"{fault}: it holds a {type(loaded).__name__}. Try pickle.load.")
    return loaded


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) != (_rebuild.__module__, _rebuild.__name__):
            raise pickle.UnpicklingError(f"it holds a {module}.{name}.")
        return _rebuild
