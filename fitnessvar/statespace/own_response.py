"""The results' check of a node's own response against what followed surprises in the data."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np

from ..diagnostics.response_check import ResponseCheck, check_response
from .responses import ResponseMixin

# Ranks, by activity, of the nodes whose responses are averaged.
_BUSY = [0, 3, 6]


class OwnResponseMixin(ResponseMixin):
    """The check of a node's own response, for `FitnessResults`."""

    def check_response(
        self,
        steps: int = 8,
        *,
        draws: int = 99,
        alpha: float = 0.05,
        rng: Any = None,
        n_jobs: int = 1,
    ) -> ResponseCheck:
        """Check whether a surprise to one node lasts as long in the model as it did in the data.

        For each side, the sum of `local_projection` is tested against the same projection on
        networks simulated from the fit, each over its own standard error. The fitted response
        beside it is the mean of three busy nodes', two thirds into the sample.

        Parameters
        ----------
        steps : int, default 8
            The last horizon.
        draws : int, default 99
            The number of simulated samples, at least ``2 / alpha - 1``.
        alpha : float, default 0.05
            The level of each side's test.
        rng, n_jobs
            As in `bootstrap`.

        Returns
        -------
        ResponseCheck
            With ``summary()``, ``plot()``, and a ``verdict`` for each side.
        """
        rng = np.random.default_rng(rng)
        fitted = partial(own_response, self, rng=rng)
        return check_response(self._fit, fitted, steps, draws, alpha, rng, n_jobs)


def own_response(results: ResponseMixin, side: str, steps: int, rng: Any) -> np.ndarray:
    """Give busy nodes' mean response to a fall of their own ``side``, over its impact."""
    fit = results._fit
    parts, amounts, end = fit.parts, fit.family.weighted, int(side == "in")
    activity = parts.pairs.ends(parts.strengths() if amounts else parts.degrees())[end]
    # The horizons end within the sample, so that no future drivers are needed.
    periods = np.flatnonzero(activity[: fit.nobs - steps].any(axis=1))
    if not len(periods):
        return np.full(steps + 1, np.nan)
    tau = int(periods[np.abs(periods - 2 * fit.nobs // 3).argmin()])
    sizes = activity[max(tau - 2, 0) : tau + 1].sum(axis=0) * (activity[tau] > 0)
    ranked = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    metric, size = ("strength", -0.1) if amounts else ("degree", -0.5)
    curves = []
    for node in parts.modes[-end][ranked[[rank for rank in _BUSY if rank < len(ranked)]]]:
        name, key = (metric, node) if side == "both" else (f"{side}_{metric}", (node, side))
        with warnings.catch_warnings():
            # The user did not choose this size, and it cancels against the impact.
            warnings.filterwarnings("ignore", "The shock to .* is an extrapolation")
            irf = results.irf_network(
                (name, node), {key: size}, tau, steps=steps, repetitions=100, rng=rng
            )
        curve = np.asarray(irf.response / irf.baseline if amounts else irf.response)
        if curve[0]:
            curves.append(curve / curve[0])
    return np.mean(curves, axis=0) if curves else np.full(steps + 1, np.nan)
