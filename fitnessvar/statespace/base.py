"""The state that every part of the results shares."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEResults

from .._warnings import ConvergenceWarning, DataWarning, warn
from ..estimation.fit import Fit, fit_at
from ..estimation.fitting import Estimate
from ..estimation.origin import NO_FUTURE, Future
from . import timing
from .facts import describe_fit
from .inference import Inference


class ResultsBase(MLEResults):
    """Declares what the mixins of `FitnessResults` may read.

    All that needs the data goes through ``_fit``, which refuses after ``remove_data``. Results
    that were carried to other snapshots keep in ``_origin`` those that estimated the parameters.
    """

    model: Any
    nobs: int
    nobs_effective: int
    _estimate: Estimate
    _estimated: bool
    _params: np.ndarray
    _inference: Inference
    _origin: ResultsBase | None
    _carried: bool

    @cached_property
    def _fit(self) -> Fit:
        model = self.model
        return fit_at(model._problem, self._estimate, model._problem.on)

    @property
    def _source(self) -> Fit:
        """The fit to the sample on which the parameters were estimated."""
        return self._fit if self._origin is None else self._origin._source

    @cached_property
    def _facts(self) -> dict[str, Any]:
        return describe_fit(self.model, self._fit)

    def _draw_params(self, size: int, rng: Any) -> np.ndarray:
        """Draw valid parameter vectors from their estimated distribution."""
        kind = "oim" if self._inference.cov_type == "none" else self._inference.cov_type
        return self._source.uncertainty.draw(size, np.random.default_rng(rng), kind=kind)

    def _future(self, stop: int, exog: Any) -> Future:
        """Read the user's inputs for the periods from the sample's end to position ``stop``."""
        inputs, index = self.model._inputs, self._fit.network.index
        if stop <= self.nobs:
            if exog is not None:
                warn(
                    "exog is ignored: it is for periods after the sample, and none is used.",
                    DataWarning,
                )
            return NO_FUTURE
        labels = timing.labels(index, self.nobs, stop)
        irregular = None if timing.is_regular(index) else index
        later = inputs.following(labels, exog=exog, irregular=irregular)
        return Future(self._fit.spec.loadings(later.regressors))

    def _warn_if_unconverged(self) -> None:
        if self._estimated and not self._estimate.converged:
            warn(
                "The fit did not converge, so this rests on parameters that are not estimates. "
                "Fit again with a larger maxiter, or with a simpler model.",
                ConvergenceWarning,
            )
