"""The saved form of models and results.

Every pickle is one call, ``fitnessvar._rebuild(state)``, where ``state`` is built from Python's
own types and carries a version. That name and the meaning of a released version never change;
everything else in the package may move.
"""

from __future__ import annotations

import copy
import os
import pickle
import zlib
from collections.abc import Callable
from typing import Any, TypeVar

from ..._version import __version__
from . import formats
from .encoding import decode, encode
from .files import write_whole

Copied = TypeVar("Copied")

FORMAT_VERSION = 2
_PROTOCOL = 4
_READERS: dict[str, Callable[[dict[str, Any]], Any]] = {}


def register(kind: str, reader: Callable[[dict[str, Any]], Any]) -> None:
    """Say how to rebuild the content of a ``kind``, a name that is saved and so never changes."""
    _READERS[kind] = reader


def restore(kind: str, content: dict[str, Any]) -> Any:
    """Rebuild an object from its content in the current format."""
    return _READERS[kind](content)


def reduced(kind: str, content: dict[str, Any]) -> tuple[Any, tuple[dict[str, Any]]]:
    """Give the value of ``__reduce__`` for the content of a registered ``kind``."""
    plain = encode(content)
    state = {"version": FORMAT_VERSION, "release": __version__, "kind": kind, "content": plain}
    return _rebuild, ({**state, "checksum": _checksum([kind, plain])},)


def _rebuild(state: dict[str, Any]) -> Any:
    """Rebuild a model or its results from their saved state."""
    match state:
        case {"version": int(version), "release": release} if version > FORMAT_VERSION:
            raise ValueError(
                f"This was saved by fitnessvar {release} in format {version}, and fitnessvar "
                f"{__version__} reads formats up to {FORMAT_VERSION}. Upgrade fitnessvar."
            )
        case {"version": 2, "kind": kind, "content": content, "checksum": checksum}:
            if checksum == _checksum([kind, content]):
                return restore(kind, decode(content))
        case {"version": 1, "kind": kind, "content": content} if "checksum" not in state:
            try:
                return restore(kind, formats.upgrade(kind, decode(content)))
            except Exception as error:  # without a checksum, damage shows in any way
                raise _damaged(f"{type(error).__name__}: {error}") from error
    raise _damaged("its content is not what was written")


_rebuild.__module__ = "fitnessvar"


def _checksum(plain: Any) -> int:
    """Sum the values, as the bytes of a pickle differ between protocols and Python versions."""
    return zlib.crc32(ascii(plain).encode())


def _damaged(symptom: str) -> ValueError:
    return ValueError(
        f"The saved file cannot be read, and is probably damaged ({symptom}). Use another copy "
        "of it, or fit and save again."
    )


def write(saved: Any, fname: Any) -> None:
    """Pickle to an open file or a path. The path holds either the old file or the whole new one."""
    payload = pickle.dumps(saved, protocol=_PROTOCOL)
    if hasattr(fname, "write"):
        fname.write(payload)
    else:
        write_whole(fname, payload)


def read(fname: Any, expected: type) -> Any:
    """Read what `write` wrote, from an open file or a path."""
    if not hasattr(fname, "read"):
        with open(os.path.expanduser(fname), "rb") as file:
            return read(file, expected)
    fault = f"{getattr(fname, 'name', 'The file')} is not a whole file written by save()"
    try:
        state = _Unpickler(fname).load()
    except OSError:
        raise
    except Exception as error:  # a damaged pickle raises nearly anything
        raise ValueError(f"{fault}: {error or type(error).__name__}") from None
    loaded = _rebuild(state) if isinstance(state, _State) else state
    if not isinstance(loaded, expected):
        raise ValueError(f"{fault}: it holds a {type(loaded).__name__}. Try pickle.load.")
    return loaded


class _State(dict):
    """The argument of `_rebuild`, held until the whole file has been read."""


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) != (_rebuild.__module__, _rebuild.__name__):
            raise pickle.UnpicklingError(f"it holds a {module}.{name}.")
        return _State


def deep_copy(original: Copied, memo: dict[int, Any]) -> Copied:
    """Copy without saving, which would lose a subclass and labels that are not plain data.

    Whatever is public, and whatever a subclass added, is copied. The private inputs and passes of
    the filter never change, so the twins share them.
    """
    twin = memo[id(original)] = copy.copy(original)
    for name, value in vars(twin).items():
        ours = type(value).__module__.startswith("fitnessvar.")
        if not (ours and name.startswith("_")) or hasattr(type(value), "__deepcopy__"):
            vars(twin)[name] = copy.deepcopy(value, memo)
    return twin
