"""Simulated networks and fits that several test files share."""

from functools import cache

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import expit

import fitnessvar as fv

ESTIMATORS = ("kf-ssi", "n-ssi", "bernoulli")
# Two filters that do the same arithmetic in another order agree to rounding.
SAME = {"atol": 1e-8, "rtol": 1e-8}


def links(n=8, nobs=40, *, directed=False, seed=0, push=0.0, offset=0.0, level=0.0):
    """Draw snapshots from fitnesses with a = 0.7, moved by ``push`` in each period."""
    rng = np.random.default_rng(seed)
    k = n * (1 + directed)
    centre, state, snapshots = level + rng.normal(0, 0.3, k), np.zeros(k), []
    for extra in np.broadcast_to(push, nobs):
        state = 0.7 * state + extra + rng.normal(0, 0.4, k) + rng.normal(0, 0.1)
        fitness = centre + state
        drawn = rng.random((n, n)) < expit(fitness[:n, None] + fitness[-n:] + offset)
        upper = np.triu(drawn, 1)
        snapshots.append(upper | (np.tril(drawn, -1) if directed else upper.T))
    return np.array(snapshots)


def network(n=8, nobs=40, *, directed=False, nodes=None, index=None, gaps=False, **draw):
    """With ``gaps``, the first node enters late and one period is unobserved."""
    active = np.ones((nobs, n), dtype=bool)
    if gaps:
        active[: nobs // 4, 0] = active[nobs // 2] = False
    adjacency = links(n, nobs, directed=directed, **draw) & active[:, None] & active[:, :, None]
    return fv.TemporalNetwork(
        adjacency,
        directed=directed,
        nodes=[f"n{i}" for i in range(n)] if nodes is None else nodes,
        index=pd.period_range("2001Q1", periods=nobs, freq="Q") if index is None else index,
        active=active,
    )


@cache
def fitted(estimator="kf-ssi", directed=False, gaps=False):
    """Fit the defaults. The results are shared, so no test may change them."""
    return fv.FitnessStateSpace(network(directed=directed, gaps=gaps), estimator=estimator).fit()


def drivers(nobs=48):
    """Give a rate and a season for the quarters of `network` and beyond."""
    index = pd.period_range("2001Q1", periods=nobs, freq="Q")
    rate = np.random.default_rng(5).uniform(1, 3, nobs)
    return pd.DataFrame({"rate": rate, "season": [f"q{q}" for q in index.quarter]}, index)


def shown(value):
    """Give all that a terminal or a notebook would show."""
    if isinstance(value, Figure):
        value.canvas.draw()
        return len(value.axes)
    views = [repr(value), str(value), getattr(value, "_repr_html_", str)()]
    summary = getattr(value, "summary", None)
    if summary is not None and not hasattr(value, "is_stable"):
        views.append(str(summary()))
    return [len(view or "") for view in views if " at 0x" not in (view or "")]
