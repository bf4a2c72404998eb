"""The results' methods about single pairs: their own effects, and their amounts."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._checks import whole_number
from ..dynamics.structure import choose
from ..estimation.sequential.fit import SequentialFit
from ..irf.sample import require_pair_memory
from .chosen_pairs import likeliest
from .responses import ResponseMixin, Scenarios


class PairMixin(ResponseMixin):
    """What a model that follows each pair says about them."""

    def pair_effects(
        self, t: Any = -1, *, part: str = "total", which: str = "smoothed", se: bool = False
    ) -> pd.DataFrame:
        """Give what each pair adds to its own log-odds, or log amount, beyond its two nodes.

        Parameters
        ----------
        t : int or label, optional
            A period of the sample; by default the last.
        part : {"total", "lasting", "fading"}, optional
            The whole effect, or one of its two parts.
        which : {"smoothed", "filtered"}, optional
            Estimates from the whole sample, or from the data up to ``t``.
        se : bool, optional
            Give the standard errors instead. They take the parameters and the nodes as known.

        Returns
        -------
        DataFrame
            Sources in rows and targets in columns, with NaN where there is no pair, or where
            ``sparse=True`` does not follow it.
        """
        fit = self._fit
        if not (isinstance(fit, SequentialFit) and fit.has_pair_effects):
            raise ValueError(
                'This model has no pair effects. Fit it with estimator="bernoulli", '
                "pair_effects=True, or use FitnessStateSpace.recommended."
            )
        fit.require_every_pair("a matrix of pair effects")
        t, smoothed = fit.parts.position(t, "t"), {"smoothed": True, "filtered": False}
        own = fit.pair_path(t)[0](t) if choose("which", which, smoothed) else fit.filtered_pairs(t)
        parts = {
            "total": (own.mean, own.var),
            "lasting": (own.means[0], own.covs[0]),
            "fading": (own.means[1], own.covs[2]),
        }
        mean, var = choose("part", part, parts)
        panel = fit.problem.panel
        cells = np.where(
            panel.matrix(np.ones(len(panel), bool)),
            np.sqrt(np.maximum(var, 0.0)) if se else mean,
            np.nan,
        )
        return pd.DataFrame(cells, *fit.parts.pairs.split(fit.network.nodes))

    def likeliest_links(
        self,
        k: int = 10,
        t: Any = None,
        *,
        exog: Any = None,
        node_exog: Any = None,
        dyads: Any = None,
    ) -> pd.Series:
        """Give the ``k`` likeliest new links: those of pairs with no link before period ``t``.

        Parameters
        ----------
        k : int, optional
            How many to give.
        t, exog, node_exog, dyads
            As in `predict_links`, one period ahead.

        Returns
        -------
        Series
            Probabilities by source and target, the largest first.
        """
        k, (t, horizon) = whole_number(k, "k", 1), self._target(t, 1)
        future = self._future(t + 1, exog, node_exog, dyads)
        self._warn_if_unconverged()
        return likeliest(self._fit, t, horizon, future, k)

    def predict_amounts(
        self,
        t: Any = None,
        horizon: int = 1,
        log: bool = False,
        *,
        exog: Any = None,
        node_exog: Any = None,
        dyads: Any = None,
    ) -> pd.DataFrame:
        """Give each pair's expected amount in period ``t``, given that it has a link.

        `HurdleModel` multiplies that by the probability of the link. A model of counts gives the
        expected count, zeros included.

        Parameters
        ----------
        t, horizon, exog, node_exog, dyads
            As in `predict_links`.
        log : bool, optional
            Give the mean of the log amount, or of a count's log rate, instead.

        Returns
        -------
        DataFrame
            Sources in rows and targets in columns, with NaN for nodes that are absent.
        """
        t, horizon = self._target(t, horizon)
        require_pair_memory(self._fit.parts.pairs.shape)
        future = self._future(t + 1, exog, node_exog, dyads)
        self._warn_if_unconverged()
        return self._by_pair(self._fit.predict_amounts(t, horizon, future, log), t)

    def _outlooks(self, *asked: Any) -> Scenarios:
        at: Any = self._scenarios(*asked)
        fit = self._fit
        sparse = isinstance(fit, SequentialFit) and fit.problem.sample.sparse
        return partial(fit.sparse_scenario, *at.args) if sparse else at  # type: ignore[attr-defined]
