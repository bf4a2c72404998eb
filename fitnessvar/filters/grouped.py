"""The Gaussian likelihood when nodes come and go, beside a factor, or in two modes.

Nodes of one mode that are present in the same periods form a *group*. If the matrices treat the
nodes of each side alike, the states fall into independent parts: the deviations from each group's
mean, which are chains as in `rotated`, and a *core* of the groups' means and the factor, which goes
through the dense filter. The result is exact, and costs ``T (k + groups^3)``.

A group of m nodes has m - 1 independent chains. They are counted as all its m centred ones, less
one chain without data.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy import sparse

from ..dynamics.equation import System
from ..dynamics.layout import Layout
from ..dynamics.low_rank import SparsePlusLowRank, node_blocks
from ..dynamics.prior import Curvature, Prior
from ..dynamics.sided import Sided
from .chains import UNSEEN, Chains
from .drift import chain_response
from .gaussian import DenseEvaluation, GaussianLikelihood
from .likelihood import DriftInformation, Evaluation, Exposure, Filtered, Smoothed, matrix_power


@dataclass(frozen=True, eq=False)
class _Means(Layout):
    """States that are the means of sets of fitnesses, times ``scale``, the root of their sizes."""

    scale: np.ndarray = field(default_factory=lambda: np.ones(0))

    @classmethod
    def of(cls, layout: Layout, counts: np.ndarray, sources: int) -> _Means:
        names = tuple(map(str, range(len(counts))))
        return cls(names, layout.directed, sources, layout.factor, np.sqrt(counts))

    @property
    def signs(self) -> np.ndarray:
        return super().signs * self.scale

    def spread(self, slopes: np.ndarray) -> np.ndarray:
        shared = slopes @ self.scale[:, None] / 2
        return np.concatenate([slopes, shared], axis=-1) if self.factor else slopes

    def total(self, states: np.ndarray) -> np.ndarray:
        return states[..., :-1] + states[..., -1:] * self.scale / 2 if self.factor else states


class GroupedLikelihood(GaussianLikelihood):
    """For any pattern of absence, under `Sided` matrices.

    Attributes
    ----------
    group, size : ndarray (k,)
        Each fitness's state in the core, and how many fitnesses share it.
    basis : sparse array (k_states, core states)
        The orthonormal columns that give the core.
    """

    dense, sided = False, True

    def __init__(self, estimates: np.ndarray, layout: Layout) -> None:
        super().__init__(estimates, layout)
        keys = np.vstack([layout.signs < 0, self.seen]).T
        _, first, group, counts = np.unique(
            np.packbits(keys, axis=1),
            axis=0,
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        self.group, self.first = group.ravel(), np.isin(np.arange(layout.k), first)
        self.size = counts[self.group]
        columns = np.append(self.group, [len(counts)] * layout.factor).astype(int)
        values = np.append(self.size**-0.5, [1.0] * layout.factor)
        self.basis = sparse.csr_array((values, (np.arange(layout.k_states), columns)))
        self._members = self.basis[: layout.k, : len(counts)]
        self._leaders = first

    @cached_property
    def core(self) -> GaussianLikelihood:
        """The likelihood of the groups' means, which is refused if they are too many."""
        first, means = self._leaders, np.where(self.seen, self.estimates, 0.0) @ self._members
        core = _Means.of(self.layout, self.size[first], int((first < self.layout.split).sum()))
        return GaussianLikelihood(np.where(self.seen[:, first], means, np.nan), core)

    def centred(self, states: np.ndarray) -> np.ndarray:
        """Give the deviations (rows, k) of the fitnesses from their groups' means."""
        fitnesses = states[:, : self.layout.k]
        return fitnesses - fitnesses @ self._members @ self._members.T

    def evaluate(self, prior: Prior, accuracy: float, near: Evaluation | None = None) -> Evaluation:
        """Evaluate the log-likelihood exactly."""
        return _GroupedEvaluation(self, prior, keep_cov=False)

    def smooth(self, prior: Prior) -> Smoothed:
        """Run both passes."""
        result = _GroupedEvaluation(self, prior, keep_cov=True)
        core = result.core.backward.cov
        spread = result.spread("smoothed", np.einsum("tii->ti", core), core.__getitem__)
        return Smoothed(result.mean, *spread, result.llf_obs)

    def filter(self, prior: Prior) -> Filtered:
        """Run the forward pass."""
        result = _GroupedEvaluation(self, prior, keep_cov=False)
        core = self.core.moments(result.core.forward)
        predicted = result.states(core.in_sample, result.deviations[0])
        errors = self.residuals(predicted)
        own = self.centred(errors)
        weights, covs = result.blocks("weight"), result.blocks("predicted")
        update = result.times([p[:-1] @ w for p, w in zip(covs, weights, strict=True)], own)
        within = result.variances(covs)[:-1] + prior.system.noise * (1 - 1 / self.size)

        def whiten() -> np.ndarray:
            by_node = result.times([matrix_power(w, 0.5) for w in weights], own)
            return by_node + np.nan_to_num(core.standardized) @ self._members.T

        return Filtered(
            prior,
            predicted,
            *result.spread("predicted", core.predicted_var, core.predicted_cov),
            result.states(core.filtered_mean, result.deviations[0] + update),
            *result.spread("filtered", core.filtered_var, core.filtered_cov),
            np.where(self.seen, errors, np.nan),
            within + core.error_var[:, self.group] / self.size,
            whiten,
        )


class _Mode:
    """The chains of one mode's nodes; ``states`` and ``sides`` are as in `Layout.modes`."""

    def __init__(self, data: GroupedLikelihood, prior: Prior, states: slice, sides: slice) -> None:
        self.states, self.sides, self.width = states, sides, sides.stop - sides.start
        matrices = cast(list[Sided], [prior.transition, prior.cov, prior.initial_cov])
        b, q, start = (matrix.deviation[sides, sides] for matrix in matrices)
        noise = self.by_side(np.where(data.seen, prior.system.noise, UNSEEN))
        first = data.first[states][: noise.shape[2]]
        self.chains, spare = Chains(b, q, start, noise), Chains(b, q, start, noise[..., first])
        self.transition, self.logdet = b, self.chains.logdet - spare.logdet
        self.curvature = self.chains.curvature - spare.curvature
        self.noise_curvature = self.chains.noise_curvature - spare.noise_curvature

    def by_side(self, fitnesses: np.ndarray) -> np.ndarray:
        """Give this mode's part of (rows, k) as (rows, side, node)."""
        part = fitnesses[:, self.states]
        return part.reshape(len(part), self.width, part.shape[1] // self.width)


class SidedEvaluation(Evaluation):
    """What evaluations share whose matrices are `Sided`, or are stood in for by such."""

    likelihood: GaussianLikelihood
    layout: Layout

    def node_exposure(self) -> tuple[Exposure, Exposure]:
        """Describe the observations of a node's deviations, and of the common level."""
        return self.likelihood.node_exposure(self.prior.system.noise[0])

    def side_exposure(self) -> tuple[Exposure, Exposure]:
        """Describe the observations of the two blocks, as if absent nodes were spread evenly."""
        data, layout = self.likelihood, self.layout
        noise = self.prior.system.noise[[0, -1]][: len(layout.sizes)]
        periods, designs = (
            data.observed.sum(),
            np.zeros((len(layout.modes), len(noise), len(noise))),
        )
        for design, (_, sides) in zip(designs, layout.modes, strict=True):
            design[sides, sides] = np.eye(layout.sides)
        counts = [data.seen[:, states].sum() / layout.sides - periods for states, _ in layout.modes]
        whole = GaussianLikelihood(np.zeros((1, len(noise))), _Means.of(layout, layout.sizes, 1))
        return (
            Exposure(designs * noise + np.eye(len(noise)) - designs, designs, np.array(counts)),
            Exposure(*whole.state_matrices(whole.seen, noise), np.array([periods])),
        )


class _GroupedEvaluation(SidedEvaluation):
    likelihood: GroupedLikelihood

    def __init__(self, likelihood: GroupedLikelihood, prior: Prior, *, keep_cov: bool) -> None:
        self.likelihood, self.prior, self.layout = likelihood, prior, likelihood.layout
        noise = np.zeros(likelihood.core.layout.k)
        noise[likelihood.group] = prior.system.noise
        inner = prior.restricted(likelihood.basis.toarray(), noise)
        self.core = DenseEvaluation(likelihood.core, inner, keep_cov=keep_cov)
        self.modes = [_Mode(likelihood, prior, *mode) for mode in self.layout.modes]
        self._centre = likelihood.centred(prior.path)
        gaps = likelihood.centred(
            np.nan_to_num(likelihood.estimates - prior.path[:, : self.layout.k])
        )
        self.deviations, squares = self._means(gaps)
        dimensions = likelihood.dimensions - likelihood.core.dimensions
        logdet = sum(mode.logdet for mode in self.modes)
        self.llf_obs = self.core.llf_obs - 0.5 * (dimensions * np.log(2 * np.pi) + logdet + squares)

    @cached_property
    def mean(self) -> np.ndarray:  # type: ignore[override]
        """The smoothed states."""
        return self.states(self.core.mean, self.deviations[1])

    def _means(self, gaps: np.ndarray) -> tuple[np.ndarray, Any]:
        """Give `Chains.means` for all modes, with a column a fitness."""
        parts, squares = zip(*(m.chains.means(m.by_side(gaps)) for m in self.modes), strict=True)
        return np.concatenate([p.reshape(3, len(gaps), -1) for p in parts], axis=2), sum(squares)

    def states(self, core: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        """Give the states from the core, and the chains' distances from the prior mean."""
        return core @ self.likelihood.basis.T + self.layout.pad(self._centre + deviations)

    def blocks(self, name: str) -> list[np.ndarray]:
        """Give one of the chains' matrices for each mode, (T, node, side, side)."""
        return [mode.chains.unpack(getattr(mode.chains, name)) for mode in self.modes]

    def times(self, blocks: list[np.ndarray], vectors: np.ndarray) -> np.ndarray:
        """Multiply each row of (rows, k) by the nodes' `blocks` of that row."""
        pairs = zip(blocks, self.modes, strict=True)
        parts = [np.einsum("tiab,tbi->tai", block, m.by_side(vectors)) for block, m in pairs]
        return np.hstack([part.reshape(len(vectors), -1) for part in parts])

    def variances(self, blocks: list[np.ndarray]) -> np.ndarray:
        """Give the variances (T, k) of the centred chains."""
        parts = [np.einsum("tiaa->tai", block).reshape(len(block), -1) for block in blocks]
        return np.hstack(parts) * (1 - 1 / self.likelihood.size)

    def _dense(self, core: np.ndarray, blocks: list[np.ndarray]) -> np.ndarray:
        """Build the matrix of all states from the core's, and the (node, side, side) blocks."""
        data = self.likelihood
        matrix = np.array(data.basis @ (data.basis @ core.T).T)
        for mode, block in zip(self.modes, blocks, strict=True):
            group, size = (x[mode.states][: len(block)] for x in (data.group, data.size))
            centring = np.eye(len(block)) - (group[:, None] == group) / size
            within = np.einsum("iab,ij->aibj", block, centring)
            matrix[mode.states, mode.states] += within.reshape(mode.width * len(block), -1)
        return matrix

    def spread(
        self, name: str, core_var: np.ndarray, core_cov: Callable[[int], Any]
    ) -> tuple[np.ndarray, Callable[[int], np.ndarray]]:
        """Give the variances of all periods, and a function for one period's covariance."""
        blocks, basis = self.blocks(name), self.likelihood.basis
        var = core_var @ (basis * basis).T + self.layout.pad(self.variances(blocks))
        return np.maximum(var, 0.0), lambda t: self._dense(core_cov(t), [b[t] for b in blocks])

    def gradient(self) -> System:
        data, layout, backward = self.likelihood, self.layout, self.core.backward
        dual = backward.dual @ data.basis.T + layout.pad(self.deviations[2])
        expected, columns = backward.noise_curvature[data.group] / data.size, data.basis.T.toarray()
        sums = [
            Sided.outer_sum(layout, columns, n @ data.basis.T)
            for n in vars(backward.curvature).values()
        ]
        for mode in self.modes:
            expected[mode.states] += mode.noise_curvature / (mode.states.stop - mode.states.start)
            for total, part in zip(sums, mode.curvature, strict=True):
                total.deviation[mode.sides, mode.sides] += part
        noise = 0.5 * ((dual[:, : layout.k] ** 2).sum(axis=0) - expected)
        return self.prior.gradient(self.mean, dual, Curvature(*sums), noise=noise, link=np.empty(0))

    def drift_information(self, functions: np.ndarray, drives: np.ndarray) -> DriftInformation:
        """Add the core's information and each chain's, ``m' S^-1 m`` as `drift` derives it."""
        data, count = self.likelihood, functions.shape[1]

        def to_core(vectors: np.ndarray) -> np.ndarray:
            return np.array([data.basis.T @ layer for layer in vectors])

        core = self.core.drift_information(functions, to_core(drives))
        moved = [data.centred(self.prior.response(d)) for d in np.moveaxis(drives, 2, 0)]
        pulls = [self._means(path)[0][2] for path in moved]
        own = core.own + np.reshape([np.vdot(a, b) for a in moved for b in pulls], core.own.shape)
        cross, tables = np.array([data.basis @ layer for layer in core.cross]), []
        for mode in self.modes:
            shape = mode.by_side(self._centre).shape
            units = np.einsum("tf,as->fats", functions, np.eye(mode.width)).reshape(-1, *shape[:2])
            paths = np.array([chain_response(self.prior, mode.transition, unit) for unit in units])
            duals = [
                mode.chains.means(np.broadcast_to(p[..., None], shape).copy())[0][2] for p in paths
            ]
            # One square table a node, with a row for each function and side.
            tables.append(np.array([np.tensordot(paths, dual, 2) for dual in duals]).T)
            for j, pull in enumerate(pulls):
                cross[:, mode.states, j] += np.tensordot(paths, mode.by_side(pull), 2).reshape(
                    count, -1
                )

        def apply(vectors: np.ndarray) -> np.ndarray:
            product = np.array([data.basis @ layer for layer in core.apply(to_core(vectors))])
            centred = np.array([data.centred(layer.T).T for layer in vectors])
            for mode, table in zip(self.modes, tables, strict=True):
                part = centred[:, mode.states]
                by_node = part.reshape(count * mode.width, len(table), -1).swapaxes(0, 1)
                product[:, mode.states] += (table @ by_node).swapaxes(0, 1).reshape(part.shape)
            return product

        firsts = [t[:, : m.width, : m.width] for t, m in zip(tables, self.modes, strict=True)]
        size, modes = self.layout.k_states, zip(firsts, self.modes, strict=True)
        blocks = sum(node_blocks(block, size, mode.states.start) for block, mode in modes)
        # The groups' means have the core's information in place of the chains'.
        shared = core.constant - (data.basis.T @ blocks @ data.basis).toarray()
        constant = SparsePlusLowRank(blocks, data.basis @ shared, data.basis.toarray())
        return DriftInformation(constant, apply, cross, own)
