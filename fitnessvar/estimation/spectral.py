"""Expected information on B, Q and the noise, from the spectrum of the observations.

With ``G = (I - B z)^-1`` at ``z = exp(-i w)``, the states have spectrum ``F = G Q G*``, and
Whittle's formula gives the information of one period as the mean over frequencies of::

    tr(W dS_1 W dS_2) / 2,      W = (A + C F)^-1 C

Each change of the spectrum has the form ``dS = U E V + (U E V)*``, for the change E of one
matrix. Unlike an outer product of scores, this has full rank however short the sample is.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..dynamics.structure import Entries
from ..filters.likelihood import Exposure

# Midpoints in the square root of the frequency crowd near zero, where persistent series peak.
_ROOTS = (np.arange(40) + 0.5) / 40
_LAGS, _WEIGHTS = np.exp(-1j * np.pi * _ROOTS**2), _ROOTS / _ROOTS.sum()
_BATCH_ENTRIES = 400_000


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


@dataclass(frozen=True)
class _Listed:
    """Changes of single entries, with the factors U and V."""

    entries: Entries
    left: np.ndarray
    right: np.ndarray


def _paired(
    x: np.ndarray, y: np.ndarray, first: tuple[np.ndarray, ...], second: tuple[np.ndarray, ...]
) -> np.ndarray:
    """Sum ``Re x[f, j, p] y[f, q, i]`` over f, for (i, j) in ``first``, (p, q) in ``second``."""
    (i, j), (p, q), k = first, second, x.shape[-1]
    i, j = i[:, None], j[:, None]
    if min(len(i), len(p)) <= k:
        return sum((x[f][j, p] * y[f][q, i]).real for f in range(len(x)))  # type: ignore[return-value]
    x, y = x.reshape(len(x), -1), y.reshape(len(y), -1)
    every = np.vstack([x.real, -x.imag]).T @ np.vstack([y.real, y.imag])
    return every[j * k + p, q * k + i]


def _block(first: np.ndarray | _Listed, second: np.ndarray | _Listed, w: np.ndarray) -> np.ndarray:
    """Give one block. Arrays are stacks of ``W dS``; w carries the root of the weights."""
    if isinstance(first, np.ndarray):
        if isinstance(second, np.ndarray):
            flipped = second.swapaxes(-1, -2).reshape(len(second), -1)
            return 0.5 * (first.reshape(len(first), -1) @ flipped.T).real
        gradient = (second.right @ first @ (w @ second.left)).real.sum(axis=1)
        listed = second.entries
        return gradient[:, listed.columns, listed.rows] * (1 + listed.mirrored)
    if isinstance(second, np.ndarray):
        return _block(second, first, w).T
    a, b = first.entries, second.entries
    outgoing, incoming = first.right @ w, w @ first.left
    block = _paired(
        outgoing @ second.left, second.right @ incoming, (a.rows, a.columns), (b.rows, b.columns)
    )
    block += _paired(
        outgoing @ _adjoint(second.right),
        _adjoint(second.left) @ incoming,
        (a.rows, a.columns),
        (b.columns, b.rows),
    )
    return block * np.outer(1 + a.mirrored, 1 + b.mirrored)


def spectral_information(
    transition: np.ndarray,
    cov: np.ndarray,
    exposure: Exposure,
    changes: Sequence[tuple[int, np.ndarray | Entries]],
) -> np.ndarray:
    """Give the information on groups of parameters.

    Each of ``changes`` says which matrix its group moves (0 for B, 1 for Q, 2 for the noise) and
    how: by a stack of the matrices that the parameters multiply, or by `Entries`.
    """
    k = len(transition)
    identity = np.eye(k)
    group, frequency = np.divmod(np.arange(len(exposure.counts) * len(_LAGS)), len(_LAGS))
    total: np.ndarray | float = 0.0
    size = max(_BATCH_ENTRIES // k**2, 1)
    for batch in (slice(start, start + size) for start in range(0, len(group), size)):
        lags, which = _LAGS[frequency[batch], None, None], group[batch]
        gain = np.linalg.inv(identity - transition * lags)
        spectrum = gain @ cov @ _adjoint(gain)
        designs = exposure.designs[which]
        w = np.linalg.solve(exposure.offsets[which] + designs @ spectrum, designs)
        w *= np.sqrt(exposure.counts[which] * _WEIGHTS[frequency[batch]])[:, None, None]
        factors = [(gain * lags, spectrum), (gain, _adjoint(gain) / 2), (identity, identity / 2)]
        parts: list[np.ndarray | _Listed] = []
        for role, change in changes:
            left, right = factors[role]
            if isinstance(change, Entries):
                if change.normalised:
                    hidden = change.layout.pad(change.layout.signs)
                    projection = identity - np.outer(hidden, hidden) / change.layout.k
                    left, right = left @ projection, projection @ right
                parts.append(_Listed(change, left, right))
            else:
                half = left @ change[:, None] @ right
                parts.append(w @ (half + _adjoint(half)))
        blocks: list[list[np.ndarray]] = []
        for a, part in enumerate(parts):
            earlier = [row[a].T for row in blocks]
            blocks.append(earlier + [_block(part, other, w) for other in parts[a:]])
        total = total + np.block(blocks)
    return np.asarray(total)
