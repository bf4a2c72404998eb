"""A costly smooth function at hundreds of draws of the parameters, from its values at a few.

A response varies with the parameters x mostly along one direction, such as that of persistence, and
is curved along it. So each of its entries is fitted as::

    f(x) = a + u + c u^2 + d u^3,    u = x'b

on the entry's own scale or on a log-like one, whichever predicts better. The first draws find the
direction. Then those that it puts in the tails are computed too, as an interval's ends lie there.
Last, the fit is stretched so that, among the computed draws, its k-th smallest value is the k-th
smallest true one. That mends a wrong curvature, and keeps what the fit misses in the spread. While
it misses too much, twice as many draws are computed, and so is any that it puts far from all those.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import stats

# The computed draws beyond one for each common parameter.
_SPARE = 16
# Places from either end, as shares of the draws, at which the tails are computed.
_TAILS = np.array([0.005, 0.015, 0.03, 0.06])
# An entry's spread may be uncertain by this share, as much as 400 draws leave in an interval.
_ERROR = 0.07
# The chance that an irrelevant parameter of a single node joins the fit, and the most that may.
_BY_CHANCE, _MOST_JOINED = 0.01, 6


def interpolated(
    compute: Callable[[np.ndarray], np.ndarray], parameters: np.ndarray, common: np.ndarray
) -> np.ndarray:
    """Give about ``compute(rows)`` for all rows of ``parameters``, asking for each at most once.

    ``compute`` gives one entry for each row, NaN where it fails, and then all rows are computed.
    The parameters at the positions ``common`` always enter the fit, the others if they matter.
    """
    count, varies = len(parameters), np.ptp(parameters, axis=0) > 0
    x = stats.zscore(parameters[:, varies])
    always = np.flatnonzero(np.isin(np.flatnonzero(varies), common))
    known: dict[int, np.ndarray] = {}

    def values_at(wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        new = np.setdiff1d(wanted, list(known))
        known.update(zip(new.tolist(), compute(new) if len(new) else (), strict=True))
        rows = np.array(sorted(known))
        return rows, np.array([known[row].ravel() for row in rows])

    size = len(always) + _SPARE
    while 2 * (size + 2 * len(_TAILS)) <= count:
        rows, values = values_at(np.arange(size))
        if not np.isfinite(values).all():
            break
        used = x[:, _relevant(x[rows], always, values)]
        rows, values = values_at(_tails(_filled(used, rows, values)[0]))
        if not np.isfinite(values).all():
            break
        used = x[:, _relevant(x[rows], always, values)]
        whole, missed = _filled(used, rows, values)
        # The relative error of a variance from d degrees of freedom is sqrt(2 / d).
        if missed <= min(_ERROR * np.sqrt(2 * (len(rows) - used.shape[1] - 3)), 0.5):
            # A value far beyond all computed ones would be a finding of the fit alone.
            middle = (values.min(axis=0) + values.max(axis=0)) / 2
            beyond = np.abs(whole - middle) > np.ptp(values, axis=0)
            rows, values = values_at(np.flatnonzero(beyond[:, _moving(values)].any(axis=1)))
            whole[rows] = values
            return whole.reshape(count, *known[0].shape)
        size *= 2
    return values_at(np.arange(count))[1].reshape(count, *known[0].shape)


def _relevant(x: np.ndarray, always: np.ndarray, values: np.ndarray) -> list[int]:
    """Add, one at a time, the parameters that explain more of what is left than chance could."""
    chosen, values = always.tolist(), values[:, _moving(values)]
    targets = (values - values.mean(axis=0)) / values.std(axis=0)
    for _ in range(min(_MOST_JOINED, x.shape[1] - len(always)) * bool(targets.size)):
        basis = np.linalg.qr(np.column_stack([np.ones(len(x)), x[:, chosen]]))[0]
        others, left = (part - basis @ (basis.T @ part) for part in (x, targets))
        norms = np.maximum((others**2).sum(axis=0), 1e-6)
        shares = ((others.T @ left) ** 2 / np.maximum((left**2).sum(axis=0), 1e-9)).max(axis=1)
        shares /= norms
        free = len(x) - len(chosen) - 2
        if shares.max() <= stats.beta.isf(_BY_CHANCE / x.shape[1], 0.5, free / 2):
            break
        chosen.append(int(shares.argmax()))
    return chosen


def _moving(values: np.ndarray) -> np.ndarray:
    """Flag the entries that vary by more than rounding."""
    return np.asarray(values.std(axis=0) > 1e-10 * np.abs(values).max())


def _filled(x: np.ndarray, rows: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, float]:
    """Give the values of all draws, and the largest share of an entry's variance that is missed."""
    scale = np.maximum(0.1 * np.median(np.abs(values), axis=0), 1e-300)
    logs = np.arcsinh(values / scale)
    (plain, plain_misses), (bent, bent_misses) = _fit(x, rows, values), _fit(x, rows, logs)
    # Going back from the log-like scale magnifies errors, so it has to win clearly.
    bend = bent_misses < plain_misses / 2
    whole, known = np.where(bend, bent, plain), np.sort(np.where(bend, logs, values), axis=0)
    for fitted, right in zip(whole.T, known.T, strict=True):
        own = np.sort(fitted[rows])
        fitted += np.interp(fitted, own, right - own)
    whole = np.where(bend, scale * np.sinh(whole * bend), whole)
    # A sign that no computed draw has would be a finding of the fit alone.
    low, high = values.min(axis=0), values.max(axis=0)
    whole = whole.clip(np.where(low > 0, low / 2, -np.inf), np.where(high < 0, high / 2, np.inf))
    whole[rows] = values
    return whole, np.where(bend, bent_misses, plain_misses)[_moving(values)].max(initial=0.0)


def _tails(whole: np.ndarray) -> np.ndarray:
    """Pick draws near both ends of the direction in which the values vary most."""
    scores = np.linalg.svd(whole - whole.mean(axis=0), full_matrices=False)[0][:, 0]
    order, places = np.argsort(scores), (_TAILS * len(whole)).astype(int)
    return np.append(order[places], order[-1 - places])


def _fit(x: np.ndarray, rows: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each column's fit at all draws, and the share of its variance missed."""
    linear = np.column_stack([np.ones(len(x)), x])
    basis, inverse = linear[rows], np.linalg.pinv(linear[rows])
    outside = np.eye(len(rows)) - basis @ inverse
    curve = np.zeros((len(x), values.shape[1]))
    for _ in range(3):
        index = x @ (inverse @ (values - curve[rows]))[1:]
        index /= np.maximum(index.std(axis=0), 1e-300)
        # Beyond the computed draws the curve goes on straight.
        index = np.clip(index, index[rows].min(axis=0), index[rows].max(axis=0))
        powers = np.stack([index.T**2, index.T**3], axis=-1)
        # By Frisch and Waugh, their coefficients come from what the linear terms leave.
        left = outside @ powers[:, rows]
        solver = np.linalg.pinv(left, 1e-10)
        curve = (powers @ (solver @ values.T[:, :, None]))[..., 0].T
    fitted = linear @ (inverse @ (values - curve[rows])) + curve
    unused = np.diag(outside)[:, None] - np.einsum("crp,cpr->rc", left, solver)
    # A leave-one-out error overstates the noise and a residual understates it by as much.
    errors = np.abs(values - fitted[rows]) / np.sqrt(np.maximum(unused, 0.05))
    # Absolute values, so that one outlier does not decide.
    spread = np.abs(values - values.mean(axis=0)).mean(axis=0)
    return fitted, (errors.mean(axis=0) / np.maximum(spread, 1e-100)) ** 2
