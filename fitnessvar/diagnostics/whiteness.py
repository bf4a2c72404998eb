"""A portmanteau test of whitened innovations that holds with many fitnesses and few periods.

With ``G_ts = z_t . z_s``, the sum of all squared cross-products at lags 1 to L is::

    S = sum over l, t, s of G_ts G_(t-l)(s-l)

Without autocorrelation, the terms with t = s give its mean M, and the others have mean zero and
are uncorrelated, so their squares give its variance V. Then ``2 M S / V`` is about chi-squared
with ``2 M^2 / V`` degrees of freedom. For r independent series in a long sample this is the usual
multivariate portmanteau statistic with ``L r^2`` degrees of freedom, but no covariance is
inverted: r may exceed the number of periods, the series may be collinear, and cells may be absent.
"""

from __future__ import annotations

import numpy as np

# Entries of G held at a time.
_BLOCK_ENTRIES = 2**22
_MIN_PAIRS = 8
# The autocorrelation, times the number of periods, that fitting the means may leave behind.
_BIAS_BOUND = 3.0


def portmanteau(innovations: np.ndarray, nlags: int, absorbed: float) -> tuple[float, float]:
    """Give the statistic and its degrees of freedom for (T, k) innovations, NaN where absent.

    Fitting the dynamics has used up ``absorbed`` lags' worth of the autocorrelations.
    """
    observed = ~np.isnan(innovations).all(axis=1)
    if (observed[nlags:] & observed[: max(len(observed) - nlags, 0)]).sum() < _MIN_PAIRS:
        raise ValueError(
            f"{observed.sum()} observed periods are too few to test {nlags} lags: it takes "
            f"{_MIN_PAIRS} pairs of periods that far apart. Lower nlags, or use a longer sample."
        )
    if nlags <= absorbed:
        raise ValueError(
            "The fitted dynamics have as many parameters as there are autocorrelations to test. "
            f"Raise nlags to at least {int(absorbed) + 1}."
        )
    factors = _centre(innovations)
    total, mean, variance = _moments(*factors, nlags)
    if not variance > 0:
        raise ValueError("The innovations do not vary, so their autocorrelation is undefined.")
    # Centring leaves T (T - 3) / 2 of the T (T - 1) / 2 entries of G free.
    nobs = int(observed.sum())
    scale = 2 * mean / variance * (nobs - 3) / (nobs - 1)
    total = max(total - _fitting_bias(*factors, nlags, _BIAS_BOUND / nobs), 0.0)
    return scale * total, scale * mean * (1 - absorbed / nlags)


def _centre(innovations: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give factors of G off its diagonal, and its diagonal, with each series' mean removed.

    Centring a series of N values makes one value's products with the others sum to minus its
    square. Over k series that bias is not small unless k is far below T, so the further columns
    of the factors add back what makes every such sum zero.
    """
    values = innovations[:, (~np.isnan(innovations)).sum(axis=0) > 2]
    present = ~np.isnan(values)
    count = present.sum(axis=0)
    centred = np.where(present, values - np.nanmean(values, axis=0), 0.0)
    squares = centred**2
    bias = present * (squares - squares.sum(axis=0) / (2 * (count - 1))) / (count - 2)
    left, right = np.hstack([centred, bias, present]), np.hstack([centred, present, bias])
    return left, right, squares.sum(axis=1)


def _moments(
    left: np.ndarray, right: np.ndarray, norms: np.ndarray, nlags: int
) -> tuple[float, float, float]:
    """Give S, M and V, building G a block of rows at a time."""
    nobs = len(norms)
    own = np.concatenate([norms[lag:] * norms[:-lag] for lag in range(1, nlags + 1)])
    total = squares = 0.0
    step = max(1, _BLOCK_ENTRIES // nobs)
    for start in range(0, nobs, step):
        gram = left[start : start + step + nlags] @ right.T
        np.fill_diagonal(gram[:, start:], 0.0)
        for lag in range(1, nlags + 1):
            later = gram[lag : lag + step, lag:]
            products = later * gram[: len(later), :-lag]
            total += products.sum()
            squares += np.vdot(products, products)
    return float(total + own.sum()), float(own.sum()), 2 * float(squares)


def _fitting_bias(
    left: np.ndarray, right: np.ndarray, norms: np.ndarray, nlags: int, bound: float
) -> float:
    """Give the part of S due to an autocorrelation of at most ``bound`` that all series share.

    Fitting each node's mean biases the fitted persistence by order 1 / T, which leaves every
    series a little autocorrelated. That enters all k^2 cross-products, and would reject a true
    model whenever k is well above T.
    """
    total = 0.0
    for gap in range(1, nlags + 1):
        scale = np.sqrt(norms[gap:] * norms[:-gap])
        terms = scale * (left[gap:] * right[:-gap]).sum(axis=1)
        # Products of distinct terms estimate the squared autocorrelation without bias.
        pairs = (scale**2).sum() ** 2 - (scale**4).sum()
        if pairs > 0:
            square = np.clip((terms.sum() ** 2 - terms @ terms) / pairs, -(bound**2), bound**2)
            total += 2 * square * sum(scale[lag:] @ scale[:-lag] for lag in range(1, nlags + 1))
    return float(total)
