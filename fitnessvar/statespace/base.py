"""What every part of the results shares: its state, and attributes that may refuse."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEResults

from .._checks import whole_number
from .._warnings import ConvergenceWarning, DataWarning, NotAvailable, NotOffered, warn
from ..diagnostics.spillover import CANNOT_TELL, dropped, dropped_local, wald_verdict, with_local
from ..estimation.fit import Fit
from ..estimation.fitting import Estimate
from ..estimation.origin import NO_FUTURE, Future, last_observed
from ..estimation.sequential.fit import fit_at
from ..irf.source import Draws
from .inference import Inference, has_data
from .lookup import is_regular, labels_of, period_position
from .report.facts import describe_fit


class optional(property):
    """A property that refuses with an AttributeError too, as ``inspect`` and ``hasattr`` expect."""

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        try:
            return super().__get__(instance, owner)
        except NotImplementedError as error:
            raise NotOffered(*error.args) from None
        except ValueError as error:
            raise NotAvailable(*error.args) from error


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
    _cache: dict[str, Any]

    @cached_property
    def _fit(self) -> Fit:
        return fit_at(self.model._problem, self._estimate)

    @property
    def _source(self) -> Fit:
        """The fit to the sample on which the parameters were estimated."""
        return self._fit if self._origin is None else self._origin._source

    @cached_property
    def _facts(self) -> dict[str, Any]:
        return describe_fit(self.model, self._fit)

    @property
    def _cov_kind(self) -> str:
        """The covariance behind intervals, which need one even under ``cov_type="none"``."""
        return "oim" if self._inference.cov_type == "none" else self._inference.cov_type

    def _draw_params(self, size: int, rng: Any) -> np.ndarray:
        """Draw valid parameter vectors from their estimated distribution."""
        return self._source.uncertainty.draw(size, np.random.default_rng(rng), self._cov_kind)

    def _verdict(self) -> str | None:
        """Say what Wald's tests find of spillover. It can take a fit, so joins the facts late."""
        if "verdict" not in self._facts and has_data(self) and self._estimated:
            source = self._source
            if source.estimate.converged and (found := wald_verdict(source, self._cov_kind)):
                self._facts["verdict"] = found
        return self._facts.get("verdict")

    def _rival(self) -> Draws | None:
        """Give draws from the fit with the dropped local factor, if that can replace b."""
        if not dropped_local(self._source) or self._verdict() != CANNOT_TELL:
            return None
        uncertainty = with_local(self._source).uncertainty
        return lambda size, rng: uncertainty.draw(size, rng, self._cov_kind)

    def _refit_from(self) -> tuple[dict[str, float], np.ndarray]:
        """Give what the user fixed, and a start from which a dropped local factor can return."""
        start, free = self._params.copy(), dropped(self._fit)
        if free:
            # A variance that starts at zero has no slope, and would stay there.
            start[free] = np.asarray(self.model.start_params)[free]
        names = self.model.param_names
        return {names[i]: start[i] for i in self._estimate.fixed if i not in free}, start

    def _future(self, stop: int, exog: Any, node_exog: Any = None, dyads: Any = None) -> Future:
        """Read the user's inputs for the periods from the sample's end to position ``stop``."""
        given, parts = {"exog": exog, "node_exog": node_exog, "dyads": dyads}, self._fit.parts
        if stop <= self.nobs:
            for name in (name for name, value in given.items() if value is not None):
                warn(
                    f"{name} is ignored: it is for periods after the sample, and none is used.",
                    DataWarning,
                )
            return NO_FUTURE
        whole_number(stop - self.nobs, "steps", 1)
        labels = labels_of(parts.index, self.nobs, stop)
        irregular = None if is_regular(parts.index) else parts.index
        ends = parts.pairs, parts.present[last_observed(parts, self.nobs) or 0]
        later = self.model._inputs.following(labels, *ends, irregular=irregular, **given).regressors
        return Future(self._fit.spec.loadings(later), later.covariates if later.dated else None)

    def _position(self, t: Any, name: str) -> int:
        """Give the position of a user's time, which may lie after the sample."""
        parts = self._fit.parts
        return period_position(parts.index, t, name, parts.origin.zone)

    def _span(self, start: Any, end: Any) -> tuple[int, int]:
        """Give the half-open range of positions from ``start`` to ``end``, or the sample."""
        first = 0 if start is None else self._position(start, "start")
        last = max(first, self.nobs - 1) if end is None else self._position(end, "end")
        if last < first:
            raise ValueError(f"end={end!r} comes before start={start!r}.")
        whole_number(max(last + 1 - self.nobs, 0), "steps", 0)
        return first, last + 1

    def _warn_if_unconverged(self) -> None:
        if self._estimated and not self._estimate.converged:
            warn(
                "The fit did not converge, so this rests on parameters that are not estimates. "
                + self._estimate.remedy,
                ConvergenceWarning,
            )
