"""Simulated fitness paths, and the responses of the fitnesses to an impulse."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._checks import require_memory, require_work, whole_number
from ...dynamics.exchangeable import Matrix
from ...dynamics.moments import square_root
from ..base import ResultsBase
from ..lookup import labels_of, variable_position
from .keywords import also_takes
from .prediction import noise_cov


class SimulationMixin(ResultsBase):
    """Replaces the simulations of `MLEResults`, which need its dense arrays."""

    @also_takes(
        "extend_model",
        extend_kwargs=None,
        pretransformed_measurement_shocks=True,
        pretransformed_state_shocks=True,
        pretransformed_initial_state=True,
    )
    def simulate(
        self,
        nsimulations: int,
        measurement_shocks: Any = None,
        state_shocks: Any = None,
        initial_state: Any = None,
        anchor: Any = None,
        repetitions: int | None = None,
        exog: Any = None,
        *,
        rng: Any = None,
        random_state: Any = None,
        node_exog: Any = None,
        dyads: Any = None,
    ) -> pd.DataFrame:
        """Simulate fitnesses with the noise of their snapshot estimates, under KF-SSI.

        A common factor is one more state, last in ``state_shocks`` and ``initial_state``, and half
        of it is in each simulated fitness. For networks, use `simulate_network`.

        Parameters
        ----------
        nsimulations : int
            The number of periods.
        measurement_shocks, state_shocks : array_like, optional
            Values to use for the noise and for the shocks, each ``nsimulations`` x k. As in
            statsmodels, row t of ``state_shocks`` moves period t + 1. Given them, the nodes' means
            stay at their estimates, where a model with pair effects would draw those too.
        initial_state : array_like, optional
            The fitnesses of the first period, k or k x ``repetitions``. By default they are drawn
            given the data before ``anchor``.
        anchor : {"start", "end"}, int or label, optional
            The first period. The default is the sample's first; "end" is the one after its last.
        repetitions : int, optional
            The number of paths, which become a second level of the columns.
        exog, node_exog, dyads : optional
            The model's inputs in the periods after the sample.
        rng : int or Generator, optional
            The source of randomness.
        random_state : int or Generator, optional
            The name of ``rng`` in statsmodels 0.14.

        Returns
        -------
        DataFrame
            One row a period, one column a fitness.
        """
        if rng is not None and random_state is not None:
            raise ValueError("random_state is another name for rng. Pass only rng.")
        rng = random_state if rng is None else rng
        rng = rng if isinstance(rng, np.random.RandomState) else np.random.default_rng(rng)
        steps = whole_number(nsimulations, "nsimulations", 1)
        paths = 1 if repetitions is None else whole_number(repetitions, "repetitions", 1)
        require_work(nsimulations=steps, repetitions=paths)
        fit, names, first = self._fit, self.model.state_names, self._anchor(anchor)
        system, k = fit.leading_to(first), len(names)
        require_memory(32.0 * steps * paths * k, "This simulation", "Use fewer repetitions.")
        future = self._future(first + steps, exog, node_exog, dyads)
        intercepts = fit.intercepts(first, steps, future)

        def draw(cov: Matrix, rows: int, given: Any = None, name: str = "") -> np.ndarray:
            size = len(cov.diagonal())
            if given is None:
                return rng.standard_normal((rows, paths, size)) @ square_root(cov)
            return _checked(given, [(rows, size)], name)[:, None]

        values = np.empty((steps, paths, k))
        mean, cov = next(fit.ahead(first, 1, future))
        if initial_state is None:
            values[0] = mean + draw(cov, 1)[0]
        else:
            if isinstance(initial_state, pd.Series) and set(initial_state.index) == set(names):
                initial_state = initial_state[names]
            values[0] = _checked(initial_state, [(k,), (k, 1), (k, paths)], "initial_state").T
        shocks = draw(system.cov, steps, state_shocks, "state_shocks")
        if state_shocks is None:
            shocks[:-1] += fit.pushes(
                first, values[0] - mean, steps - 1, lambda size: rng.standard_normal((size, k))
            )
        for t in range(1, steps):
            values[t] = intercepts[t] + values[t - 1] @ system.transition.T + shocks[t - 1]
        names, values = list(fit.layout.names), fit.layout.total(values)
        values += draw(noise_cov(fit), steps, measurement_shocks, "measurement_shocks")

        index = labels_of(self._fit.network.index, first, first + steps)
        columns = (
            names if repetitions is None else pd.MultiIndex.from_product([names, range(paths)])
        )
        return pd.DataFrame(values.transpose(0, 2, 1).reshape(steps, -1), index, columns)

    def impulse_responses(
        self,
        steps: int = 1,
        impulse: Any = 0,
        orthogonalized: bool = False,
        cumulative: bool = False,
        *,
        anchor: Any = None,
    ) -> pd.DataFrame:
        """Give the response of the fitnesses to an impulse. For the network's, use `irf_network`.

        Parameters
        ----------
        steps : int
            The last horizon; 0 is the impact.
        impulse : str, int or array_like
            The name or position of the fitness that gets a unit impulse, or a whole vector. The
            common factor is named "factor", and half of it is in each fitness's response.
        orthogonalized : bool
            Multiply the impulse by the lower Cholesky factor of Q, as statsmodels does. The
            answer then depends on the order of the nodes.
        cumulative : bool
            Sum over the horizons.
        anchor : {"start", "end"}, int or label, optional
            The period of the impulse. The dynamics are constant, so it changes nothing.

        Returns
        -------
        DataFrame
            One row a horizon, one column a fitness.
        """
        self._anchor(anchor)
        names, system = self.model.state_names, self._fit.equation()
        responses = np.zeros((whole_number(steps, "steps", 0) + 1, len(names)))
        if isinstance(impulse, pd.Series) and not isinstance(impulse.index, pd.RangeIndex):
            for name, size in impulse.items():
                label = name if isinstance(name, tuple) else str(name)
                responses[0, variable_position(names, label, "impulse")] = size
        elif isinstance(impulse, list | np.ndarray | pd.Series):
            responses[0] = _checked(impulse, [(len(names),)], "impulse")
        else:
            responses[0, variable_position(names, impulse, "impulse")] = 1.0
        if orthogonalized:
            responses[0] = _cholesky(system.cov) @ responses[0]
        for h in range(1, len(responses)):
            responses[h] = system.transition @ responses[h - 1]
        names, responses = list(self._fit.layout.names), self._fit.layout.total(responses)
        return pd.DataFrame(responses.cumsum(axis=0) if cumulative else responses, columns=names)

    def _anchor(self, anchor: Any) -> int:
        if anchor is None or anchor in ("start", "end"):
            return self.nobs if anchor == "end" else 0
        first = self._position(anchor, "anchor")
        if first > self.nobs:
            raise ValueError(f'anchor={anchor!r} lies beyond the sample. The latest is "end".')
        return first


def _checked(values: Any, shapes: list[tuple[int, ...]], name: str) -> np.ndarray:
    array = np.asarray(values, dtype=float)
    if array.shape not in shapes or not np.isfinite(array).all():
        raise ValueError(
            f"{name} must be finite and have the shape {shapes[0]}; its shape is {array.shape}."
        )
    return array


def _cholesky(cov: Matrix) -> np.ndarray:
    """Give the lower factor, also of a singular covariance such as a directed network's."""
    upper = np.linalg.qr(np.asarray(square_root(cov))).R
    return upper.T * np.where(upper.diagonal() < 0, -1.0, 1.0)
