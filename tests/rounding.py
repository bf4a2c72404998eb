"""What ``pytest --disturb SEED`` does: round as another processor might.

Each eigenvalue or singular value problem, and the start of each optimisation, moves by a few units
in the last place. The change depends only on the seed and the input's bytes, so the same input
still gives the same output. Zeros stay zero, and symmetric matrices stay symmetric.
"""

import functools
import hashlib

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize

from fitnessvar import _parallel
from fitnessvar.estimation.paths.objective import PathObjective
from fitnessvar.estimation.sequential import search

ULPS = 2
SHARED = ("eig", "eigh", "eigvals", "eigvalsh", "svd", "pinv", "lstsq")
ROUTINES = {np.linalg: (*SHARED, "matrix_rank"), scipy.linalg: (*SHARED, "pinvh", "svdvals")}

_run_one = _parallel._run_one
_installed = False


def disturbed(values, seed):
    """Disturb a vector, a matrix, or each matrix of a stack regardless of the others."""
    values = np.asanyarray(values)
    if not (values.size and values.ndim):
        return values
    values = values if values.dtype.kind in "fc" else values.astype(float)
    shape, key = values.shape[-2:], f"{seed}:".encode()
    items = np.asarray(values).reshape(-1, np.prod(shape))
    noise = b"".join(hashlib.shake_128(key + item.tobytes()).digest(item.size) for item in items)
    steps = (np.frombuffer(noise, np.uint8) % (2 * ULPS + 1)).astype(np.int8) - ULPS
    steps = steps.reshape(values.shape)
    if len(shape) == 2 and shape[0] == shape[1]:
        steps = np.where(np.tri(shape[0], dtype=bool), steps, steps.swapaxes(-1, -2))
    precision = np.finfo(values.dtype)
    return values * (1 + precision.eps * steps.astype(precision.dtype))


def disturb(patch, seed):
    """Disturb every later call, the tests' own too, until ``patch`` is undone."""

    def wrap(owner, name, position, keyword, change=lambda values, _: disturbed(values, seed)):
        original = getattr(owner, name)

        @functools.wraps(original)
        def wrapper(*args, **kwargs):
            if len(args) > position:
                args = (*args[:position], change(args[position], args), *args[position + 1 :])
            else:
                kwargs[keyword] = change(kwargs[keyword], args)
            return original(*args, **kwargs)

        patch.setattr(owner, name, wrapper)

    def free_only(params, args):
        moved, fixed = disturbed(params, seed), args[0].fixed
        moved[fixed] = params[fixed]
        return moved

    for library, names in ROUTINES.items():
        for name in names:
            wrap(library, name, 0, "a")
    wrap(scipy.optimize, "minimize", 1, "x0")
    wrap(PathObjective, "optimise", 1, "params", free_only)
    wrap(search, "_first_point", 1, "position")


def install(seed):
    """Disturb this process for good, and any worker that it gives a task."""
    global _installed
    if not _installed:
        _installed, patch = True, pytest.MonkeyPatch()
        disturb(patch, seed)
        patch.setattr(_parallel, "_run_one", functools.partial(_run_disturbed, seed))


def _run_disturbed(seed, *args):
    install(seed)
    return _run_one(*args)
