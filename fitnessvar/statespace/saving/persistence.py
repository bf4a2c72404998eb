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
from typing import Any, ClassVar, TypeVar

from ..._version import __version__
from .encoding import decode, encode
from .files import write_whole
from .formats import Content, upgrade

Copied = TypeVar("Copied")

FORMAT_VERSION = 3
_PROTOCOL = 4
_READERS: dict[str, Callable[[Content], Any]] = {}


class Saved:
    """A model or results, which are pickled as plain data and copied without being saved.

    A subclass names its ``kind``, which is saved and so never changes, and gives its content in
    ``_to_state`` and ``_from_state``. A user's subclass names none, and is saved as its parent.
    """

    _kind: ClassVar[str]
    _to_state: Callable[..., Content]
    _from_state: Callable[..., Any]

    def __init_subclass__(cls, kind: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if kind is not None:
            cls._kind, _READERS[kind] = kind, cls._from_state

    def __reduce__(self) -> tuple[Any, ...]:
        kind, plain = self._kind, encode(self._to_state())
        state = {"version": FORMAT_VERSION, "release": __version__, "kind": kind, "content": plain}
        return _rebuild, ({**state, "checksum": _checksum([kind, plain])},)

    def __copy__(self: Copied) -> Copied:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self: Copied, memo: dict[int, Any]) -> Copied:
        """Copy without saving, which would lose a subclass and labels that are not plain data.

        Whatever is public, and whatever a subclass added, is copied. The private inputs and passes
        of the filter never change, so the twins share them.
        """
        twin = memo[id(self)] = copy.copy(self)
        for name, value in vars(twin).items():
            ours = type(value).__module__.startswith("fitnessvar.")
            if not (ours and name.startswith("_")) or hasattr(type(value), "__deepcopy__"):
                vars(twin)[name] = copy.deepcopy(value, memo)
        return twin


def restore(kind: str, content: Content) -> Any:
    """Rebuild an object from its content in the current format."""
    return _READERS[kind](content)


def _rebuild(state: dict[str, Any]) -> Any:
    """Rebuild a model or its results from their saved state."""
    match state:
        case {"version": int(version), "release": release} if version > FORMAT_VERSION:
            raise ValueError(
                f"This was saved by fitnessvar {release} in format {version}, and fitnessvar "
                f"{__version__} reads formats up to {FORMAT_VERSION}. Upgrade fitnessvar."
            )
        case {"version": 2 | 3, "kind": kind, "content": content, "checksum": checksum}:
            if checksum == _checksum([kind, content]):
                return restore(kind, upgrade(state["version"], kind, decode(content)))
        case {"version": 1, "kind": kind, "content": content} if "checksum" not in state:
            try:
                return restore(kind, upgrade(1, kind, decode(content)))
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
