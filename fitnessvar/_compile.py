"""One way to compile a kernel: on its first call, cached on disk, and without the GIL."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

# Reordering sums lets loops vectorise. The flags that assume away NaN and infinity stay off,
# because NaN marks what was not observed.
_REORDER = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile ``function`` lazily with numba."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": _REORDER}
    # No kernel is passed as a C callback, and that wrapper takes time to compile.
    options["no_cfunc_wrapper"] = True
    # A fresh kernel would call the first copy of another, and a cached one its own copy, whose sums
    # may be ordered differently. Inlined, the first run after installing rounds as later ones do.
    options["forceinline"] = True
    compiled: Any = numba.njit(**options)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT=1. Compiled arithmetic overflows in silence.
        return np.errstate(all="ignore")(function)
    compiled.__class__ = _Kernel
    compiled.enable_caching()
    return compiled


def _count_bits_in_llvm(typing_context: Any, word: Any) -> Any:
    return numba.int64(numba.int64), lambda context, builder, _, args: builder.ctpop(args[0])


def _count_bits_in_python(word: Any) -> int:
    return (int(word) % 2**64).bit_count()


# For kernels: the number of set bits in a 64-bit word, by the processor's own instruction.
count_bits: Any = (
    _count_bits_in_python if vars(numba.config)["DISABLE_JIT"] else intrinsic(_count_bits_in_llvm)
)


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

    def enable_caching(self) -> None:
        with contextlib.suppress(RuntimeError):  # nowhere to write, as in a read-only container
            self._cache = _Cache(self.py_func)

    def compile(self, signature: Any) -> Any:
        with _interrupt_deferred():
            return super().compile(signature)


class _Cache(FunctionCache):
    """A cache that only saves time: a full disk or a damaged entry costs one compilation."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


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
