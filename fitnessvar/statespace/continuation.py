"""Carry a fit over to new snapshots."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..network.alignment import align, concatenate, node_positions
from ..network.container import TemporalNetwork, from_parts
from ..network.labels import listing
from ..network.parts import Parts
from ..network.timeline import as_index, join_index
from .base import ResultsBase
from .compat.keywords import also_takes
from .inputs.build import Carried
from .inputs.known import Inputs


def unobserved(sample: TemporalNetwork, nobs: int, index: Any = None) -> TemporalNetwork:
    """Give periods in which none of the sample's nodes is observed."""
    pairs, index = sample.parts.pairs, as_index(index, nobs)
    empty, absent = [np.zeros(pairs.shape, bool)] * nobs, np.zeros((nobs, pairs.n), bool)
    parts = Parts.from_snapshots(
        empty, pairs, sample.nodes, index, absent, weighted=sample.weighted
    )
    return from_parts(parts, sample)


def as_network(model: Any, endog: Any, new_nodes: bool = False) -> TemporalNetwork:
    """Give new snapshots in the model's node order. Rows of NaN are unobserved periods."""
    sample = model.network
    shape = endog.shape if isinstance(endog, np.ndarray | pd.DataFrame) else ()
    if shape[1:] == (model.k_endog,):
        if pd.isna(np.asarray(endog)).all():
            return unobserved(sample, len(endog), getattr(endog, "index", None))
        if shape != sample.parts.pairs.shape:
            raise ValueError(
                "New data must be a network or its snapshots, not fitnesses: the model needs "
                "the links."
            )
    return align(sample, endog, new_nodes=new_nodes)


class ContinuationMixin(ResultsBase):
    """Replaces the methods of `MLEResults` that take new data, so that they take networks."""

    def append(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: dict[str, Any] | None = None,
        copy_initialization: bool = False,
        *,
        node_exog: Any = None,
        dyads: Any = None,
    ) -> Any:
        """Give results for the sample followed by new snapshots.

        Parameters
        ----------
        endog : TemporalNetwork
            The snapshots that come next, or anything that the network's constructor takes, or
            one matrix. Nodes are matched by label. Rows of NaN are unobserved periods. A new
            node starts from the distribution of all nodes; a model whose parameters depend on the
            nodes, as the default's do, needs ``refit=True`` for that.
        exog : array_like, optional
            Their drivers; for a model from a formula, its variables.
        refit : bool
            Estimate the parameters again, and with them a matched bias and an automatic penalty.
            By default all of these are kept, as is the covariance of the parameters.
        fit_kwargs : dict, optional
            Arguments of `FitnessStateSpace.fit`, with ``refit=True``.
        copy_initialization : bool
            Hold the distribution of the first period's fitnesses at its present value.
        node_exog, dyads : optional
            Their node drivers, and their pair covariates if those change over time.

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
        model, sample = self.model, self._fit.network
        new, later = self._following(endog, True, exog=exog, node_exog=node_exog, dyads=dyads)
        network, carried = concatenate(sample, new, new_nodes=True), model._carried
        if copy_initialization:
            carried = replace(carried, initial=self._fit.first_start())
        if len(network.nodes) > len(sample.nodes):
            carried = self._with_new_nodes(network, carried, refit)
        return self._carry(network, model._inputs.then(later), carried, refit, fit_kwargs)

    @also_takes(fit_kwargs=None)
    def extend(
        self, endog: Any, exog: Any = None, *, node_exog: Any = None, dyads: Any = None
    ) -> Any:
        """Give results for new snapshots alone, filtering on from the end of the sample.

        For those periods they equal the results of `append`, whose arguments these are.
        """
        new, inputs = self._following(endog, False, exog=exog, node_exog=node_exog, dyads=dyads)
        initial, previous = self._fit.next_start()
        carried = self.model._carried.after(self._fit.network, initial, previous)
        return self._carry(new, inputs, carried, False, None)

    def apply(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: dict[str, Any] | None = None,
        copy_initialization: bool = False,
        *,
        node_exog: Any = None,
        dyads: Any = None,
    ) -> Any:
        """Give results for another sample of the same nodes. Arguments are as in `append`."""
        network = as_network(self.model, endog)
        inputs = self.model._inputs.anew(network.parts, exog=exog, node_exog=node_exog, dyads=dyads)
        initial = self._fit.first_start() if copy_initialization else None
        carried = self.model._carried.after(self._fit.network, initial, None)
        return self._carry(network, inputs, carried, refit, fit_kwargs)

    def _following(
        self, endog: Any, new_nodes: bool, **given: Any
    ) -> tuple[TemporalNetwork, Inputs]:
        """Give the next snapshots, labelled as they continue the sample, and their inputs."""
        new, sample = as_network(self.model, endog, new_nodes), self._fit.parts
        index = join_index(sample.index, new.index, sample.origin.zone)[self.nobs :]
        # New nodes are refused later if the model has inputs by node, so none are read for them.
        present = False if len(new.nodes) > len(sample.nodes) else new.parts.present
        inputs = self.model._inputs.following(index, sample.pairs, present, **given)
        return from_parts(replace(new.parts, index=index), new), inputs

    def _with_new_nodes(self, network: TemporalNetwork, carried: Carried, refit: bool) -> Carried:
        """Give what the model carries to a network with more nodes, or say why it cannot."""
        options, inputs = self.model._options, self.model._inputs
        old = node_positions(network.parts, self._fit.parts)
        added = np.isin(np.arange(len(network.nodes)), old, invert=True)
        by_node = {
            "node_exog": bool(inputs.node_drivers.names),
            "pair covariates": bool(inputs.pair_terms.names),
            "matrix W": not isinstance(options.dynamics, str),
            "bias": np.ndim(options.bias) > 0,
            "start": carried.initial is not None or carried.previous is not None,
        }
        remedy = None
        for name in (name for name, given in by_node.items() if given):
            remedy = f"The model's {name} did not cover them: build it anew on the whole network"
        if not (remedy or refit or (self._fit.takes_new_nodes and options.bias != "match")):
            remedy = (
                "This model's parameters depend on its nodes: pass refit=True, or fit "
                "FitnessStateSpace.recommended, in which a new node starts as a typical one"
            )
        if remedy:
            raise ValueError(
                f"The new network has nodes that the sample lacks: "
                f"{listing(network.nodes[added])}. {remedy}. To leave them out, pass the sample's "
                "nodes as nodes= when reading."
            )
        if carried.weights is None:
            return replace(carried, bias=None)
        # W stays that of the fitted sample, in which a new node has no partners.
        place = sparse.csr_array(sparse.identity(len(added)))[old]
        weights = place.T @ carried.weights @ place + sparse.diags(added * 1.0)
        return replace(carried, bias=None, weights=sparse.csr_array(weights))

    def _carry(
        self,
        network: TemporalNetwork,
        inputs: Inputs,
        carried: Carried,
        refit: bool,
        fit_kwargs: dict[str, Any] | None,
    ) -> Any:
        if fit_kwargs and not refit:
            raise ValueError("fit_kwargs has no use unless refit=True.")
        old = self.model
        if not refit:
            model = old._new(network, old._options, inputs, carried)
            if model.param_names != old.param_names:
                raise ValueError("With these data the model has other parameters: pass refit=True.")
            origin = self._origin or self
            return model._results(self._estimate, self.cov_type, self._estimated, origin)
        start = {"initial": carried.initial, "previous": carried.previous}
        model = old._rebuilt(network, inputs, relearn=True, **start)
        fixed, params = self._refit_from()
        arguments: dict[str, Any] = {"cov_type": self.cov_type}
        if model.k_states == old.k_states and len(model.param_names) == len(params):
            arguments["start_params"] = params
        return model.fit_constrained(fixed, **{**arguments, **(fit_kwargs or {})})
