"""The logistic-normal integral, to a small relative error, and the paper's approximation."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special


def _alternating_weights(count: int) -> np.ndarray:
    """Give weights that sum ``a_0 - a_1 + a_2 - ...`` from its first terms.

    They are the coefficients of a polynomial that is within a relative ``2 / 5.8**count`` of
    ``1 / (1 + x)`` on [0, 1], namely ``(1 - T(1 - 2x) / T(3)) / (1 + x)`` with T Chebyshev's.
    """
    order = np.arange(count + 1)
    chebyshev = count / (count + order) * special.comb(count + order, 2 * order) * 4.0**order
    remaining = np.cumsum(chebyshev[::-1])[::-1]
    return (-1.0) ** order[:-1] * remaining[1:] / remaining[0]


_WEIGHTS = _alternating_weights(17)


def logistic_normal(mean: ArrayLike, var: ArrayLike) -> Any:
    """Give the expectation of the logistic function of a normal variable.

    This is the probability of a link whose log-odds are normal, ``E 1 / (1 + exp(-Z))``.

    Parameters
    ----------
    mean : array_like
        The mean of Z. An infinite mean gives 0 or 1.
    var : array_like
        The variance of Z, finite and not negative. It is broadcast against ``mean``.

    Returns
    -------
    float, ndarray, Series or DataFrame
        The integral, with a relative error below 1e-9 however far in the tail and however large
        the variance. It is NaN where an argument is NaN. pandas arguments keep their labels.

    Notes
    -----
    On each side of zero the logistic function is a geometric series in ``exp(-|z|)``, whose terms
    have closed-form expectations. Chebyshev acceleration sums each series from 17 terms, with a
    bound on the relative error that does not depend on the arguments.

    Examples
    --------
    >>> import fitnessvar as fv
    >>> round(fv.logistic_normal(2.0, 100.0), 10)
    0.5780149712
    >>> fv.logistic_normal([-3.0, 0.0, 3.0], 4.0).round(4)
    array([0.1296, 0.5   , 0.8704])
    """
    means, variances, template = _checked(mean, var)
    result = np.where(np.isnan(variances), np.nan, special.expit(means))
    spread = (variances > 0) & np.isfinite(means)
    m, v = means[spread], variances[spread]
    # The smaller of p and 1 - p carries the relative accuracy.
    low = -np.abs(m)
    tail = sum(
        weight * (_lower_moment(power + 1, low, v) + _lower_moment(power, -low, v))
        for power, weight in enumerate(_WEIGHTS)
    )
    result[spread] = np.where(m == 0, 0.5, np.where(m < 0, tail, 1 - tail))
    if hasattr(template, "index"):
        template.iloc[:] = result
        return template
    return result if result.ndim else float(result)


def second_order(mean: ArrayLike, var: ArrayLike) -> np.ndarray:
    """Give the paper's approximation to `logistic_normal`, poor once sqrt(var) exceeds |mean|."""
    m, v, _ = _checked(mean, var)
    absent = special.expit(-m)
    widening = 1 + v * special.expit(m) * absent
    return np.exp(special.log_expit(m) + v * absent**2 / (2 * widening)) / np.sqrt(widening)


def _lower_moment(power: int, mean: np.ndarray, var: np.ndarray) -> np.ndarray:
    """Give ``E[exp(power * Z); Z < 0]``, in whichever of two equal forms cannot overflow."""
    with np.errstate(over="ignore", under="ignore"):
        scale = np.sqrt(2.0) * np.sqrt(var)
        edge = mean / scale + power * scale / 2
        gaussian = np.exp(-((mean / scale) ** 2)) * special.erfcx(np.abs(edge)) / 2
        whole = np.exp(np.minimum(power * (mean + power / 2 * var), 0.0))
    return np.where(edge >= 0, gaussian, whole - gaussian)


def _checked(mean: Any, var: Any) -> tuple[np.ndarray, np.ndarray, Any]:
    """Give the arguments as arrays of one shape, and an object of the result's kind."""
    arrays = []
    for name, value in (("mean", mean), ("var", var)):
        try:
            if value is None or np.iscomplexobj(value):
                raise TypeError
            arrays.append(np.asarray(value, dtype=float))
        except (TypeError, ValueError):
            raise ValueError(f"{name} must be a real number or an array of them.") from None
    try:
        means, variances = np.broadcast_arrays(*arrays)
    except ValueError:
        raise ValueError(
            f"mean has shape {arrays[0].shape} and var has shape {arrays[1].shape}, which do not "
            "broadcast. Give them one shape, or make one of them a number."
        ) from None
    invalid = (variances < 0) | np.isinf(variances)
    if invalid.any():
        raise ValueError(
            f"var is a variance and must be finite and not negative; got {variances[invalid][0]}."
        )
    labelled = [x for x in (mean, var) if hasattr(x, "axes") and x.shape == means.shape]
    if len(labelled) == 2 and not all(map(lambda a, b: a.equals(b), mean.axes, var.axes)):
        raise ValueError("mean and var have different labels. Align them first, with reindex.")
    return means, variances, labelled[0].astype(float).copy() if labelled else None
