"""Expected information on B, Q and the noise, from the spectrum of the observations.

With ``G = (I - B z)^-1`` at ``z = exp(-i w)``, the states have spectrum ``F = G Q G*``, and
Whittle's formula (Arkiv för Matematik 2, 1953) gives the information of one period as the mean
over frequencies of::

    tr(W dS_1 W dS_2) / 2,      W = (A + C F)^-1 C

Each change of the spectrum has the form ``dS = U E V + (U E V)*``, for the change E of one
matrix. Unlike an outer product of scores, this has full rank however short the sample is.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..dynamics.prior import Prior
from ..dynamics.structure import Entries
from ..filters.likelihood import Exposure

# How many frequencies serve for standard errors, and how many for the steps of a large model.
FINE, COARSE = 40, 8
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
    """Give one block. Arrays are stacks of ``W dS``; w carries the root of the weights.

    For single entries, ``E = e_i e_j'`` turns each trace into a product of two entries:
    ``tr(W dS_ij W dS_pq) / 2 = Re (V W U)_jp (V W U)_qi + Re (V W V*)_jq (U* W U)_pi``.
    """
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


def _spectra(
    transition: np.ndarray, cov: np.ndarray, exposure: Exposure, frequencies: int
) -> Iterator[tuple[np.ndarray, ...]]:
    """Yield z, G, F and W for batches of frequencies; W carries the root of their weights."""
    # Midpoints in the square root of the frequency crowd near zero, where persistent series peak.
    roots = (np.arange(frequencies) + 0.5) / frequencies
    group, frequency = np.divmod(np.arange(len(exposure.counts) * frequencies), frequencies)
    size = max(_BATCH_ENTRIES // len(transition) ** 2, 1)
    for batch in (slice(start, start + size) for start in range(0, len(group), size)):
        root, which = roots[frequency[batch], None, None], group[batch]
        lags = np.exp(-1j * np.pi * root**2)
        gain = np.linalg.inv(np.eye(len(transition)) - transition * lags)
        spectrum = gain @ cov @ _adjoint(gain)
        designs = exposure.designs[which]
        w = np.linalg.solve(exposure.offsets[which] + designs @ spectrum, designs)
        yield (
            lags,
            gain,
            spectrum,
            w * np.sqrt(exposure.counts[which, None, None] * root / roots.sum()),
        )


def stationary_stand_in(transition: np.ndarray, trend: bool, nobs: int) -> np.ndarray:
    """Replace a random walk in the last state, which has no spectrum, by a like AR(1)."""
    transition = np.array(transition)
    if trend:
        transition[-1, -1] = nobs / (nobs + 3)
    return transition


def product_factors(prior: Prior, exposure: Exposure) -> tuple[np.ndarray, np.ndarray]:
    """Give C and A such that a change E of B has about the information ``tr(C E A E')``.

    One frequency gives that form exactly, with ``C = G* W G`` and ``A = F W F``, plus a term in
    ``E E`` that averages to zero over the entries. The sum over frequencies is replaced by the one
    product that has its two partial traces. Drivers add the mean path's variance to the states'.
    """
    transition = stationary_stand_in(np.asarray(prior.transition), prior.system.trend, prior.nobs)
    rows, columns = np.zeros((2, *transition.shape))
    for _, gain, spectrum, w in _spectra(transition, np.asarray(prior.cov), exposure, FINE):
        c, a = (_adjoint(gain) @ w @ gain).real, (spectrum @ w @ spectrum).real
        rows += np.tensordot(np.einsum("fii->f", a), c, 1)
        columns += np.tensordot(np.einsum("fii->f", c), a, 1)
    scale = max(rows.trace(), 1e-300)
    moved = np.cov(prior.path.T) * scale / max(prior.initial_cov.diagonal().sum(), 1e-300)
    return rows / scale, columns + moved


def spectral_information(
    transition: np.ndarray,
    cov: np.ndarray,
    exposure: Exposure,
    changes: Sequence[tuple[int, np.ndarray | Entries]],
    frequencies: int = FINE,
) -> np.ndarray:
    """Give the information on groups of parameters.

    Each of ``changes`` says which matrix its group moves (0 for B, 1 for Q, 2 for the noise) and
    how: by a stack of the matrices that the parameters multiply, or by `Entries`.
    """
    identity = np.eye(len(transition))
    total: np.ndarray | float = 0.0
    for lags, gain, spectrum, w in _spectra(transition, cov, exposure, frequencies):
        factors = [(gain * lags, spectrum), (gain, _adjoint(gain) / 2), (identity, identity / 2)]
        parts: list[np.ndarray | _Listed] = []
        for role, change in changes:
            left, right = factors[role]
            if isinstance(change, Entries):
                if change.normalised:
                    hidden = change.layout.pad(change.layout.signs)
                    projection = identity - np.outer(hidden, hidden) / change.layout.k
                    left, right = left @ projection, projection @ right
                if change.size == 1:
                    # One entry, such as the factor's, needs one column of U and one row of V.
                    left, right = left[..., change.rows], right[..., change.columns, :]
                    change = Entries(change.layout, change.names, (np.zeros(1, int),) * 2)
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
