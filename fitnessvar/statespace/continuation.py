"""Carry a fit over to new snapshots."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..network.container import TemporalNetwork
from ..network.timeline import join_index
from .base import ResultsBase
from .inputs.known import Inputs


def unobserved(sample: TemporalNetwork, nobs: int, index: Any = None) -> TemporalNetwork:
    """Give periods in which none of the sample's nodes is observed."""
    n = len(sample.nodes)
    return TemporalNetwork(
        [sparse.csr_array((n, n))] * nobs,
        directed=sample.directed,
        nodes=sample.nodes,
        index=index,
        active=np.zeros((nobs, n), dtype=bool),
    )


def as_network(model: Any, endog: Any) -> TemporalNetwork:
    """Give new snapshots in the model's node order. Rows of NaN are unobserved periods."""
    sample = model.network
    shape = endog.shape if isinstance(endog, np.ndarray | pd.DataFrame) else ()
    if shape[1:] == (model.k_endog,):
        if pd.isna(np.asarray(endog)).all():
            return unobserved(sample, len(endog), getattr(endog, "index", None))
        if shape != (len(sample.nodes),) * 2:
            raise ValueError(
                "New data must be a network or its snapshots, not fitnesses: the model needs "
                "the links."
            )
    return sample._align(endog)


class ContinuationMixin(ResultsBase):
    """Replaces the methods of `MLEResults` that take new data, so that they take networks."""

    def append(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: dict[str, Any] | None = None,
        copy_initialization: bool = False,
    ) -> Any:
        """Give results for the sample followed by new snapshots.

        Parameters
        ----------
        endog : TemporalNetwork
            The snapshots that come next, or anything that the network's constructor takes, or
            one matrix. Nodes are matched by label. Rows of NaN are unobserved periods.
        exog : array_like, optional
            Their drivers; for a model from a formula, its variables.
        refit : bool
            Estimate the parameters again, and with them a matched bias and an automatic penalty.
            By default all of these are kept, as is the covariance of the parameters.
        fit_kwargs : dict, optional
            Arguments of `FitnessStateSpace.fit`, with ``refit=True``.
        copy_initialization : bool
            Hold the distribution of the first period's fitnesses at its present value.

        Returns
        -------
        FitnessResults

        Examples
        --------
        >>> import fitnessvar as fv
        >>> process = fv.FitnessProcess.meanfield(10, a=0.7, b=0.007, mu=-0.07, sigma2=0.1)
        >>> network = process.simulate(60, rng=0).network
        >>> results = fv.FitnessStateSpace(network[:50]).fit()
        >>> results.append(network[50:]).nobs, results.extend(network[50:]).nobs
        (60, 10)
        """
        model = self.model
        new, inputs = self._following(endog, exog)
        inputs = model._inputs.then(inputs)
        initial = self._fit.first_start() if copy_initialization else model._carried.initial
        network = model.network._concat(new)
        return self._carry(network, inputs, initial, model._carried.previous, refit, fit_kwargs)

    def extend(self, endog: Any, exog: Any = None) -> Any:
        """Give results for new snapshots alone, filtering on from the end of the sample.

        For those periods they equal the results of `append`, whose arguments these are.
        """
        new, inputs = self._following(endog, exog)
        return self._carry(new, inputs, *self._fit.next_start(), False, None)

    def apply(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: dict[str, Any] | None = None,
        copy_initialization: bool = False,
    ) -> Any:
        """Give results for another sample of the same nodes. Arguments are as in `append`."""
        network = as_network(self.model, endog)
        inputs = self.model._inputs.restarted().following(network.index, exog=exog)
        initial = self._fit.first_start() if copy_initialization else None
        return self._carry(network, inputs, initial, None, refit, fit_kwargs)

    def _following(self, endog: Any, exog: Any) -> tuple[TemporalNetwork, Inputs]:
        """Give the next snapshots, labelled as they continue the sample, and their drivers."""
        new = as_network(self.model, endog)
        index = join_index(self.model.network.index, new.index)[self.nobs :]
        return new._with(index=index), self.model._inputs.following(index, exog=exog)

    def _carry(
        self,
        network: TemporalNetwork,
        inputs: Inputs,
        initial: Any,
        previous: Any,
        refit: bool,
        fit_kwargs: dict[str, Any] | None,
    ) -> Any:
        if fit_kwargs and not refit:
            raise ValueError("fit_kwargs has no use unless refit=True.")
        old = self.model
        model = old._rebuilt(network, inputs, relearn=refit, initial=initial, previous=previous)
        if refit:
            fixed = {old.param_names[i]: self._params[i] for i in self._estimate.fixed}
            arguments = {"start_params": self._params, "cov_type": self.cov_type}
            return model.fit_constrained(fixed, **{**arguments, **(fit_kwargs or {})})
        return model._results(self._estimate, self.cov_type, self._estimated, self._origin or self)
