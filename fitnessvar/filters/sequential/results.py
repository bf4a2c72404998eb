"""What a forward pass believed in each period, and the backward pass that smooths it.

Smoothing follows Rauch, Tung and Striebel, for each node, each pair and the common part apart, as
the filter keeps no covariance between them. With F the filtered covariance, P the next predicted
one and ``J = F A' P^-1``, the later data move a mean and a covariance by::

    move_t = J (move_(t+1) + update_(t+1))        V_t = F + J (V_(t+1) - P) J'
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._checks import require_memory
from ...dynamics.layout import Layout
from ...links.pair_effects import PairEffects
from ..likelihood import Filtered, Smoothed
from .forward import Filter
from .local import in_modes
from .transition import centred_away, centred_cov, centred_var


@dataclass(frozen=True, eq=False)
class NodeStates:
    """The nodes' part of states, with periods on the first axis. The vectors have k entries."""

    layout: Layout
    lasting: np.ndarray
    moving: np.ndarray
    factor: np.ndarray
    blocks: np.ndarray
    common: np.ndarray
    members: np.ndarray
    cycle: np.ndarray
    excess: np.ndarray
    modes: np.ndarray

    @staticmethod
    def row(forward: Filter) -> tuple:
        """Give what one period needs."""
        state, slots = forward.state, forward.panel.slots
        lasting, moving = state.means[:, slots]
        moving += forward.system.transitory.mean
        return (
            lasting,
            moving,
            state.factor,
            state.blocks,
            state.common,
            state.members[slots],
            state.cycle[slots],
            state.excess,
            forward.system.local,
        )

    @classmethod
    def of(cls, layout: Layout, rows: list[tuple]) -> NodeStates:
        """Stack rows."""
        *columns, (block, *_) = zip(*rows, strict=True)
        modes = np.empty((layout.k, 0)) if block is None else block.modes
        return cls(layout, *map(np.array, columns), modes)  # type: ignore[call-arg]

    @cached_property
    def mean(self) -> np.ndarray:
        """The means of the states."""
        return np.column_stack([self.lasting + self.moving + self.cycle, self.factor])[
            :, : self.layout.k_states
        ]

    @cached_property
    def var(self) -> np.ndarray:
        """The variances of the states."""
        own = [centred_var(self.layout, *self._whole(t)) for t in range(len(self.factor))]
        shared = self._shared @ self.modes.T**2 + self.common[:, :1, 0]
        var = np.column_stack([own + shared, self.common[:, 1, 1]])
        return np.maximum(var[:, : self.layout.k_states], 0.0)

    def cov(self, t: int) -> np.ndarray:
        """Build the covariance of one period's states."""
        layout, common = self.layout, self.common[t]
        cov = centred_cov(layout, *self._whole(t), common[0, 0])
        cov = layout.pad(cov + self.modes * self._shared[t] @ self.modes.T, 2)
        if layout.factor:
            cov[-1] = cov[:, -1] = common[0, 1]
            cov[-1, -1] = common[1, 1]
        return cov

    def overstated(self, t: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Give the variance that `cov` lacks, for sums of two fitnesses, beside the nodes' own."""
        shared = (self.modes[first] + self.modes[second]) ** 2 @ self._shared[t]
        return centred_away(self.layout, *self._whole(t), first, second) - shared

    @cached_property
    def _shared(self) -> np.ndarray:
        """The variance that each mode adds."""
        return np.maximum(self.excess.sum(axis=(1, 2)), 0.0)

    def _whole(self, t: int) -> tuple[np.ndarray, np.ndarray]:
        return self.blocks[t].reshape(-1, 2, 2, 2, 2).sum(axis=(1, 3)), self.members[t]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Filtered(Filtered):
    """Filtered states whose last prediction comes from the filter, not from a `Prior`."""

    after: np.ndarray

    @cached_property
    def predicted_mean(self) -> np.ndarray:
        return np.vstack([self.in_sample, self.after])


class FilterResults:
    """One whole pass. ``predicted`` has one more period than ``filtered``.

    Attributes
    ----------
    llf_obs, links, count
        Each period's log-likelihood and predicted number of links, and the observations counted.
    first, last : FilterState
        The states before the first period's drivers, and before those of the one after the last.
    scales : ndarray (T, k)
        What each period's data multiplied the variance of each shock by, if the tails are heavy.
    """

    def __init__(self, forward: Filter, layout: Layout) -> None:
        panel, self.system, self._layout = forward.panel, forward.system, layout
        self.first, self._slots = forward.state, panel.slots
        self._motions = [forward.motions[panel.regime(t + 1)] for t in range(panel.nobs)]
        self._modes = forward.modes
        before, after, self.count = [], [], 0
        self.llf_obs, self.links, self._level = np.zeros((3, panel.nobs))
        self.scales = np.ones((panel.nobs, layout.k))
        self._widened = np.zeros((panel.nobs + 1, panel.width, 4, 4))
        self._errors, self._error_var, self._whitened = np.empty((3, panel.nobs, layout.k))
        for t in range(panel.nobs):
            forward.enter(t)
            before.append(NodeStates.row(forward))
            self.links[t] = forward.chances() @ (panel.counts * np.abs(panel.signs[t]))
            var = forward.prediction.fitness_var[panel.slots]
            self.llf_obs[t] = forward.observe(t)
            self.count += round(forward.updates[-1].counts.sum())
            self._note_errors(t, forward, var)
            self._note_updates(t, forward)
            after.append(NodeStates.row(forward))
            forward.leave()
        self.predicted = NodeStates.of(layout, [*before, NodeStates.row(forward)])
        self.filtered, self.last = NodeStates.of(layout, after), forward.state

    def _note_errors(self, t: int, forward: Filter, var: np.ndarray) -> None:
        """Sum up a fitness's sites as one observation of it, with their total precision."""
        last, slots = forward.updates[-1].sweeps[-1], self._slots
        change, _, weight = last.found[:, slots]
        noise = 1 / np.where(weight > 0, weight, np.nan)
        slope = last.duals[slots] + last.duals[-3] * weight / max(weight.sum(), 1e-300)
        self._errors[t], self._error_var[t] = change + slope * noise, var + noise
        self._whitened[t] = slope * np.sqrt(var + noise)

    def _note_updates(self, t: int, forward: Filter) -> None:
        """Keep what the smoother needs: the level's move, and the shocks' added covariance."""
        for update in forward.updates:
            state, last = update.prediction.state, update.sweeps[-1]
            self._level[t] += state.common[0] @ forward.common_loadings[0] * last.duals[-3]
            if last.prior.roots is not None:
                self.scales[t] = last.prior.roots[self._slots] ** 2
                self._widened[t] = last.prior.blocks - state.blocks

    def as_filtered(self) -> Filtered:
        """Give the forward pass in the form that every filter gives it."""
        predicted, filtered = self.predicted, self.filtered
        return _Filtered(
            None,  # type: ignore[arg-type]
            predicted.mean[:-1],
            predicted.var,
            predicted.cov,
            filtered.mean,
            filtered.var,
            filtered.cov,
            self._errors,
            self._error_var,
            self._whitened.copy,
            after=predicted.mean[-1] + (np.nan if self.system.transitory.drivers.size else 0.0),
        )

    @cached_property
    def smoothed(self) -> NodeStates:
        """The nodes' states given the whole sample."""
        predicted, filtered, slots = self.predicted, self.filtered, self._slots
        nobs, width = filtered.blocks.shape[:2]
        own = np.stack(
            [filtered.lasting - predicted.lasting[:-1], filtered.moving - predicted.moving[:-1]], 1
        )
        own[:, 1] -= self._level[:, None]
        updates = np.zeros((nobs, 2, 2 * width))
        updates[..., slots] = own
        step, following = (
            [motion.steps for motion in self._motions],
            predicted.blocks + self._widened,
        )
        by_node = updates.reshape(nobs, 4, width).swapaxes(1, 2)
        moves, blocks = _backward(by_node, filtered.blocks, step, following[1:])
        moves = moves.swapaxes(1, 2).reshape(updates.shape)[..., slots]
        cycle = filtered.cycle
        if self._modes is not None:
            parts = np.concatenate([own, (cycle - predicted.cycle[:-1])[:, None]], axis=1)
            more = (
                self._mode_moves(self._modes, parts @ filtered.modes, following[1:])
                @ filtered.modes.T
            )
            moves, cycle = moves + more[:, :2], cycle + more[:, 2]
        rates = [np.diag(motion.rates) for motion in self._motions]
        shared = np.column_stack([self._level, filtered.factor - predicted.factor[:-1]])
        shared, common = _backward(shared, filtered.common, rates, predicted.common[1:])
        return replace(
            filtered,
            lasting=filtered.lasting + moves[:, 0],
            moving=filtered.moving + moves[:, 1] + shared[:, :1],
            factor=filtered.factor + shared[:, 1],
            blocks=blocks,
            common=common,
            cycle=cycle,
        )

    def _mode_moves(
        self, modes: np.ndarray, updates: np.ndarray, following: np.ndarray
    ) -> np.ndarray:
        """Give the modes' moves (T, 3, J) with their excess covariance, less those without."""
        now, then = (
            np.array([in_modes(x, modes, modes).transpose(2, 0, 1) for x in blocks])
            for blocks in (self.filtered.blocks, following)
        )
        rates = np.array([motion.mode_rates for motion in self._motions]).transpose(1, 0, 3, 2)
        steps = rates[..., None] * np.eye(3)
        shocks = _clipped(then - steps[0] @ now @ steps[0])
        shocks[..., 2, 2] = self._motions[0].mode_shocks
        covs = now, _clipped(now + self.filtered.excess.transpose(0, 3, 1, 2))
        plain, whole = (
            _backward(updates.swapaxes(1, 2), cov, step, step @ cov @ step + shocks)[0]
            for cov, step in zip(covs, steps, strict=True)
        )
        return (whole - plain).swapaxes(1, 2)

    def as_smoothed(self) -> Smoothed:
        """Give the backward pass in the form that every filter gives it."""
        states = self.smoothed
        return Smoothed(states.mean, states.var, states.cov, self.llf_obs)


def pair_effects(forward: Filter, effects: np.ndarray, sizes: np.ndarray) -> PairEffects:
    """Put the (5, P) moments of the pairs' effects in matrices."""
    block, panel = forward.system.pairs, forward.panel
    cells = panel.matrix(effects)
    scales = panel.matrix(block.scale(sizes)) if block.elasticity else 1.0
    walk, shock = (variance * scales for variance in block.shocks)
    return PairEffects(cells[:2], cells[2:], block.transition[1], shock, walk)


def smoothed_pairs(forward: Filter, first: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the pairs' effects (periods, 5, P) given the whole sample, and their sizes.

    ``forward`` is about to enter the period ``first``, from which on they are given.
    """
    block, panel = forward.system.pairs, forward.panel
    shape = panel.nobs - first, len(panel)
    require_memory(
        8.0 * 23 * shape[0] * shape[1],
        f"Smoothing the effects of {shape[1]:,} pairs over {shape[0]:,} periods",
        "Use fewer nodes or a later period.",
    )
    effects, updates, sizes = (
        np.empty((shape[0], 5, shape[1])),
        np.empty((*shape, 2)),
        np.empty(shape),
    )
    for row, t in enumerate(range(first, panel.nobs)):
        forward.enter(t)
        predicted = forward.state.effects[:2]
        forward.observe(t)
        effects[row], sizes[row] = forward.state.effects, forward.sizes
        updates[row] = (effects[row, :2] - predicted).T
        forward.leave()
    covs = effects.swapaxes(1, 2)[..., [[2, 3], [3, 4]]]
    step, shocks = np.diag(block.transition), np.diag(block.shocks)
    moves, covs = _backward(
        updates,
        covs,
        [step] * len(covs),
        step @ covs @ step + block.scale(sizes[..., None, None]) * shocks,
    )
    effects[:, :2] += moves.swapaxes(1, 2)
    effects[:, 2], effects[:, 3], effects[:, 4] = covs[..., 0, 0], covs[..., 0, 1], covs[..., 1, 1]
    return effects, sizes


def _clipped(covs: np.ndarray) -> np.ndarray:
    """Raise negative eigenvalues to zero."""
    values, vectors = np.linalg.eigh(covs)
    return vectors * np.maximum(values, 0.0)[..., None, :] @ vectors.swapaxes(-1, -2)


def _backward(
    updates: np.ndarray, covs: np.ndarray, steps: Any, following: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the moves and the smoothed covariances of chains, from (T, ..., d) updates.

    ``following`` holds the covariances that each period predicted for the next.
    """
    moves, covs = np.zeros(updates.shape), covs.copy()
    for t in range(len(updates) - 2, -1, -1):
        ahead, predicted = steps[t] @ covs[t], following[t]
        # A part without variance has no gain, which a ridge gives it without a pseudo-inverse.
        back = np.linalg.solve(predicted + 1e-10 * np.eye(covs.shape[-1]), ahead)
        moves[t] = np.einsum("...ba,...b->...a", back, moves[t + 1] + updates[t + 1])
        covs[t] += back.swapaxes(-1, -2) @ (covs[t + 1] - predicted) @ back
    return moves, covs
