"""One way to compile a kernel: on its first call, cached on disk, and without the GIL.

A kernel is a plain ``numba.njit`` function. Where numba's internals are as we know them, it also
survives Ctrl-C, a full disk and a damaged cache. No result depends on those internals.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import signal
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from ._version import __version__

try:
    from numba.core.caching import FunctionCache
    from numba.core.cpu import CPUTargetOptions
    from numba.core.registry import CPUDispatcher
except ImportError:
    FunctionCache = CPUTargetOptions = CPUDispatcher = object  # type: ignore[assignment, misc]

_NOT_COMPILED = getattr(numba.config, "DISABLE_JIT", False)
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Reordering sums lets loops vectorise. The flags that assume away NaN and infinity stay off,
    # because NaN marks what was not observed.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    # A fresh kernel would call the first copy of another, and a cached one its own copy, whose sums
    # may be ordered differently. Inlined, the first run after installing rounds as later ones do.
    "forceinline": True,
}
# No kernel is passed as a C callback, and that wrapper takes time to compile.
if hasattr(CPUTargetOptions, "no_cfunc_wrapper"):
    _OPTIONS["no_cfunc_wrapper"] = True


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile ``function`` lazily with numba."""
    if _NOT_COMPILED:  # Compiled arithmetic overflows in silence.
        return np.errstate(all="ignore")(function)
    # numba names the cache's files after the function, so other sources never share a file.
    function.__qualname__ = f"{function.__name__}_{_fingerprint()}"
    try:
        compiled: Any = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # nowhere to write, as in a read-only container
        compiled = numba.njit(**_OPTIONS)(function)
    _specialise(compiled, _Kernel)
    for part in vars(compiled).values():  # one is the cache, whatever numba calls it
        _specialise(part, _Cache)
    return compiled


@functools.cache
def _fingerprint() -> str:
    """Give a digest of the version, of this file and of every file that holds kernels.

    numba watches only a kernel's own file, but its code holds the kernels of other files too.
    """
    digest, here = hashlib.sha256(__version__.encode()), Path(__file__)
    for path in sorted(here.parent.rglob("*.py")):
        with contextlib.suppress(OSError):  # such as an editor's lock, which links to nothing
            source = path.read_bytes()
            if path == here or b"_compile import" in source:
                digest.update(source)
    return digest.hexdigest()[:12]


def _specialise(instance: Any, subclass: type) -> None:
    """Give one of numba's objects our subclass, if it has the class that we expect."""
    if type(instance) is subclass.__base__:
        with contextlib.suppress(TypeError):  # its class cannot be changed
            instance.__class__ = subclass


def _count_bits_in_llvm(typing_context: Any, word: Any) -> Any:
    return numba.int64(numba.int64), lambda context, builder, _, args: builder.ctpop(args[0])


def _count_bits_in_python(word: Any) -> int:
    return (int(word) % 2**64).bit_count()


# For kernels: the number of set bits in a 64-bit word, by the processor's own instruction.
count_bits: Any = _count_bits_in_python if _NOT_COMPILED else intrinsic(_count_bits_in_llvm)


class _Kernel(CPUDispatcher):
    """A compiled function for which Ctrl-C is a KeyboardInterrupt."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return super().__call__(*arguments, **keywords)
        except SystemError as error:
            # The signal is handled while numba boxes the results, which it then returns anyway.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if cause is None:
                raise
            raise cause from None

    def compile(self, *arguments: Any, **keywords: Any) -> Any:
        with _interrupt_deferred():
            return super().compile(*arguments, **keywords)


class _Cache(FunctionCache):
    """A cache that only saves time: a full disk or a damaged entry costs one compilation."""

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return super().load_overload(*arguments, **keywords)
        except Exception:
            with contextlib.suppress(Exception):
                self.flush()
            return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*arguments, **keywords)


@contextlib.contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends. LLVM's callbacks would swallow it, half done."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    held: list[tuple[Any, ...]] = []
    signal.signal(signal.SIGINT, lambda *arguments: held.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(*held[0])
