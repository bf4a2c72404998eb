"""All that a user says about each period beside its links, in and out of sample."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ...estimation.regressors import Regressors
from .drivers import Drivers
from .dyads import PairTerms
from .node_drivers import NodeDrivers
from .periods import Periods


@dataclass(frozen=True, eq=False)
class Inputs:
    """The drivers and pair covariates of a run of periods, and the way to read further ones."""

    drivers: Drivers
    node_drivers: NodeDrivers
    pair_terms: PairTerms
    zone: str | None = None

    @property
    def regressors(self) -> Regressors:
        """The values alone."""
        return Regressors(self.drivers.values, self.node_drivers.values, self.pair_terms.covariates)

    def following(
        self,
        index: pd.Index,
        *,
        exog: Any = None,
        node_exog: Any = None,
        dyads: Any = None,
        irregular: pd.Index | None = None,
    ) -> Inputs:
        """Read the user's values for the periods ``index``, which come next.

        ``irregular`` is the sample's index, if those labels had to be guessed from it.
        """
        periods = Periods(index, self.zone, irregular)
        return Inputs(
            self.drivers.following(exog, periods),
            self.node_drivers.following(node_exog, periods),
            self.pair_terms.following(dyads, periods),
            self.zone,
        )

    def restarted(self, zone: str | None = None) -> Inputs:
        """Forget the past, so that `following` reads another sample, perhaps in another zone."""
        return replace(self, drivers=replace(self.drivers, history=None), zone=zone or self.zone)

    def head(self, stop: int) -> Inputs:
        """Give the first ``stop`` periods."""
        history, dropped = self.drivers.history, max(len(self.drivers.values) - stop, 0)
        history = None if history is None else history.iloc[: len(history) - dropped]
        earlier = replace(self, drivers=replace(self.drivers, history=history))
        return earlier.holding(self.regressors[:stop])

    def then(self, later: Inputs) -> Inputs:
        """Give these periods followed by ``later``, which came from `following`."""
        return later.holding(self.regressors.then(later.regressors))

    def holding(self, values: Regressors) -> Inputs:
        """Give the same inputs with other values."""
        return Inputs(
            replace(self.drivers, values=values.common),
            replace(self.node_drivers, values=values.by_node),
            replace(self.pair_terms, covariates=values.covariates),
            self.zone,
        )
