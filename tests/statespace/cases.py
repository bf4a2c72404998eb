"""Simulated networks and fits that several test files share."""

import re
from functools import cache

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy.special import expit

import fitnessvar as fv

ESTIMATORS = ("kf-ssi", "n-ssi", "bernoulli")
# Two filters that do the same arithmetic in another order agree to rounding.
SAME = {"atol": 1e-8, "rtol": 1e-8}
# The numbers that a summary must print, if its subject has them.
HEADLINES = ("llf", "test_statistic", "statistic", "fvalue", "peak")
# The date and the time of day that statsmodels prints.
CLOCK = re.compile(r"\w{3}, \d\d \w{3} \d{4}|\d\d:\d\d:\d\d")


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


def at_start_values(model):
    """Give results without a fit. The nudge moves the drivers' coefficients off zero."""
    return model.smooth(model.start_params + 0.001, cov_type="none")


def drivers(nobs=48):
    """Give a rate and a season for the quarters of `network` and beyond."""
    index = pd.period_range("2001Q1", periods=nobs, freq="Q")
    rate = np.random.default_rng(5).uniform(1, 3, nobs)
    return pd.DataFrame({"rate": rate, "season": [f"q{q}" for q in index.quarter]}, index)


def shown(value):
    """Give all that a terminal or a notebook would show, having checked that it shows the value."""
    if isinstance(value, Figure):
        value.canvas.draw()
        assert any(ax.has_data() for ax in value.axes), "nothing is drawn"
        views = [text.get_text() for text in value.findobj(Text) if text.get_visible()]
        assert any(re.search("[A-Za-z]", view) for view in views), "nothing is labelled"
        return views
    views = [repr(value), str(value), getattr(value, "_repr_html_", str)() or ""]
    if hasattr(value, "summary") and not hasattr(value, "is_stable"):
        views.append(summary := str(value.summary()))
        for name in HEADLINES:
            if np.size(number := getattr(value, name, [])) == 1:
                assert is_printed(np.ravel(number)[0], summary), f"{name}={number} in\n{summary}"
    views = [CLOCK.sub("", view) for view in views if view and " at 0x" not in view]
    if hasattr(value, "summary_frame") and not views:
        views.append(value.summary_frame().to_string())
    assert any(re.search(r"\d", view) for view in views), "no number is shown"
    return views


def is_printed(number, text):
    """Tell whether the text holds the number, rounded to as many decimals as it prints."""
    return any(
        abs(float(found[0]) - number) <= 0.501 * 10.0 ** (int(found[2] or 0) - len(found[1]))
        for found in re.finditer(r"-?\d+\.(\d+)(?:e([-+]\d+))?", text)
    )
