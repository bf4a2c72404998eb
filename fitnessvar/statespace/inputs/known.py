"""All that a user says about each period beside its links, in and out of sample."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...estimation.regressors import Regressors
from ...network.pairs import Pairs
from ...network.parts import Parts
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
        pairs: Pairs,
        present: Any,
        *,
        exog: Any = None,
        node_exog: Any = None,
        dyads: Any = None,
        irregular: pd.Index | None = None,
    ) -> Inputs:
        """Read the user's values for the periods ``index``, which come next.

        Only the ends that are ``present``, (periods, k) or (k,), need values of their own.
        ``irregular`` is the sample's index, if those labels had to be guessed from it.
        """
        periods = Periods(index, self.zone, irregular)
        present = np.broadcast_to(present, (len(index), pairs.k))
        return Inputs(
            self.drivers.following(exog, periods),
            self.node_drivers.following(node_exog, periods, pairs, present),
            self.pair_terms.following(dyads, periods, pairs, present),
            self.zone,
        )

    def anew(self, parts: Parts, **given: Any) -> Inputs:
        """Forget the past, and read the values of another sample, perhaps in another zone."""
        drivers, zone = replace(self.drivers, history=None), parts.origin.zone or self.zone
        blank = replace(self, drivers=drivers, zone=zone).holding(self.regressors[:0])
        return blank.following(parts.index, parts.pairs, parts.present, **given)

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
