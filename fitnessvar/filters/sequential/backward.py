"""The score of the sequential filter's likelihood, by running its steps backward.

This is reverse-mode differentiation (Griewank and Walther, 2008): a name that starts with ``by_``
holds the log-likelihood's derivative by that quantity, and each step passes the derivatives by its
outputs back to its inputs. A gradient then costs about three passes, however many parameters there
are. A solve counts as exact, so the score is that of the converged filter.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ...links.sites import add_to_ends
from . import local, nodes_back, pairs, rare, volatility
from .blocks import SystemParameters, level_weights
from .forward import Filter, FilterState, Prediction, Sweep, Update
from .motion import Motion
from .setup import Setup


class _Period(NamedTuple):
    prediction: Prediction
    updates: list[Update]
    outlook: Prediction | None
    scale: np.ndarray
    state: FilterState


class Trace:
    """A whole forward pass, kept so that it can be run backward."""

    def __init__(self, forward: Filter) -> None:
        self.forward, self._periods = forward, list[_Period]()
        self.llf_obs = np.empty(forward.panel.nobs)
        for t in range(forward.panel.nobs):
            forward.enter(t)
            self.llf_obs[t] = forward.observe(t)
            # Only the last sweep's covariances are read again, and three rows of the effects.
            for update in forward.updates:
                update.sweeps[:-1] = [
                    one._replace(prior=one.prior._replace(blocks=update.sweeps[0].prior.blocks))
                    for one in update.sweeps[:-1]
                ]
            state = forward.state._replace(effects=forward.state.effects[[1, 3, 4]])
            steps = forward.prediction, forward.updates, forward.outlook, forward.scale
            self._periods.append(_Period(*steps, state))
            forward.leave()

    def tangent(self) -> Tangent:
        """Run the pass backward, which uses it up."""
        backward = _Backward(self.forward)
        while self._periods:
            backward.period(len(self._periods) - 1, self._periods.pop())
        backward.start()
        return Tangent(backward, self.forward)


class Tangent:
    """The log-likelihood as a linear function of the numbers that a filter starts with."""

    def __init__(self, backward: _Backward, forward: Filter) -> None:
        self._forward, motions = forward, [x for motion in backward.motions for x in motion]
        by = backward.by | {"motions": np.concatenate(motions, axis=None)}
        codes = np.array([forward.panel.regime(t + 1) for t in range(len(forward.drive))])
        regimes = [codes == code for code in range(len(forward.motions))]
        by["moved"] = np.concatenate([by["moved"][:, own] for own in regimes], axis=None)
        moving = [np.ascontiguousarray(backward.moving[:, own]) for own in regimes]
        self._moving = [(x, forward.system.transition.spread(x)) for x in moving]
        here = self._numbers(forward)
        self._terms = [(name, by[name], here[name]) for name in here if name in by]

    def change(self, system: SystemParameters) -> float:
        """Give the change to the likelihood under a nearby system."""
        there = self._numbers(Setup(system, self._forward.panel, self._forward.loadings))
        return sum(np.vdot(by, there[name] - here) for name, by, here in self._terms)

    def _numbers(self, setup: Setup) -> dict[str, Any]:
        system, moving = setup.system, self._moving
        moved = [one.transition.times(*moving[code]) for code, one in enumerate(system.regimes)]
        given = self._forward.given
        first = {} if given else setup.stationary() | {"pair_start": system.pairs.start}
        return first | {
            "drive": setup.drive,
            "lags": setup.lags,
            "mixture": setup.mixture,
            "mean": system.transitory.mean,
            "motions": np.concatenate([x for motion in setup.motions for x in motion], axis=None),
            "shock_size": system.volatility.elasticity,
            "moved": np.concatenate(moved, axis=None),
            "factor_step": np.array([system.factor.intercept, system.factor.transition]),
            "pair_shocks": system.pairs.shocks,
            "persistence": system.pairs.transition[1],
            "pair_size": system.pairs.elasticity,
            "covariates": system.covariates,
            "terms": system.links.coefs,
            "family": np.array([*setup.family.values.values()]),
            "noise": system.noise,
            "noise_size": system.noise_size,
        }


class _Backward:
    """Holds in ``by`` the derivatives by the present state and by the system's numbers."""

    def __init__(self, forward: Filter) -> None:
        self.forward, self.system, self.panel = forward, forward.system, forward.panel
        self.by: dict[str, Any] = defaultdict(float)
        for name in ("means", "blocks", "common", "effects", "links", "shocks", "cycle", "excess"):
            self.by[name] = np.zeros(getattr(forward.state, name).shape)
        self.by["drive"], self.by["moved"] = (
            np.zeros(forward.drive.shape),
            np.zeros(forward.drive.T.shape),
        )
        self.moving, self.by["mixture"] = np.zeros(forward.drive.T.shape), 0 * forward.mixture
        self._reverses = [one.transition.T for one in self.system.regimes]
        self.motions = [Motion(*(0 * x for x in motion)) for motion in forward.motions]

    def period(self, t: int, period: _Period) -> None:
        """Undo one period: leaving it, each use of its data, and entering it."""
        by, panel = self.by, self.panel
        self._leave(t, period)
        by_links, by["links"] = by["links"], np.zeros(len(panel))
        for update in reversed(period.updates):
            self._update(t, update)
        if self.forward.lags.size and not panel.complete[t]:
            self._chances(t, period.prediction, by_links * (panel.signs[t] == 0))
        by["drive"][t] = by["means"][1, panel.slots]

    def start(self) -> None:
        """Undo what the first state makes of the pairs, or of the mean if it was given."""
        by, forward, slots = self.by, self.forward, self.panel.slots
        if forward.guess is not None:
            self._chances(0, forward.guess, by["links"])
            by["drive"][0] = by["means"][1, slots]
        by["pair_start"] = by["effects"][2::2].sum(axis=1)
        by["mean"] -= forward.given * by["means"][1, slots].sum()

    def _leave(self, t: int, period: _Period) -> None:
        by, system, state = self.by, self.system, period.state
        effects, rate = by["effects"], system.pairs.transition[1]
        by["pair_shocks"] += effects[2::2] @ period.scale
        mean, cov, var = state.effects
        by["persistence"] += effects[1] @ mean + effects[3] @ cov + 2 * rate * (effects[4] @ var)
        by_scale = None if period.outlook is None else system.pairs.shocks @ effects[2::2]
        effects[1::2] *= rate
        effects[4] *= rate * rate

        self._move(t, state)
        by["factor_step"] += by["factor"] * np.array([1.0, state.factor])
        by["factor"] *= system.factor.transition
        if period.outlook is not None:
            by_index = np.zeros((2, len(self.panel)))
            by_scale *= period.scale
            self._sizes("pair_size", system.pairs.elasticity, period.outlook, by_scale, by_index)
            self._predict(t, period.outlook, by_index)

    def _move(self, t: int, state: FilterState) -> None:
        """Undo the nodes' move out of a period."""
        by, slots, regime = self.by, self.panel.slots, self.panel.regime(t + 1)
        motion, by_motion, modes = (
            self.forward.motions[regime],
            self.motions[regime],
            self.forward.modes,
        )
        self.moving[:, t], by["moved"][:, t] = state.means[1, slots], by["means"][1, slots]
        by["means"][1, slots] = self._reverses[regime] @ by["moved"][:, t]
        by_shocks, model = by["shocks"] + by["blocks"], self.system.volatility
        if model.sized:
            by_shocks = volatility.scaled(by_shocks, model.deviations(state.means[0]))
            by_logs = volatility.by_log_deviations(motion.shocks, by_shocks)
            by_size, by_means = model.deviations_back(state.means[0], by_logs)
            by["shock_size"] += by_size
            by["means"][0] += by_means
        by_motion.shocks[:] += by_shocks
        by["shocks"][:] = 0.0
        nodes_back.predict_blocks_back(motion.steps, state.blocks, by["blocks"], by_motion.steps)
        by_motion.common_shocks[:3] += by["common"][0, 0] * level_weights(state.members)
        by_motion.common_shocks[3] += by["common"][1, 1]
        by_motion.rates[:] += 2 * (by["common"] * state.common) @ motion.rates
        by["common"] = by["common"] * motion.rates * motion.rates[:, None]
        if modes is not None:
            by_motion.mode_shocks[:] += by["excess"][2, 2]
            known = modes, motion.mode_rates, state.blocks, state.excess
            by_motion.mode_rates[:] += local.advance_back(*known, by["excess"], by["blocks"])
            by_motion.mode_rates[0, 2, 0] += by["cycle"] @ state.cycle
            by["cycle"] *= motion.mode_rates[0, 2, 0]

    def _sizes(
        self, name: str, slope: float, prediction: Prediction, by: np.ndarray, by_index: np.ndarray
    ) -> None:
        """Undo the scales of the named elasticity, from the derivative by their logarithms."""
        self.by[name] += by @ prediction.sizes
        pairs.sizes_back(prediction.sizes, prediction.state.activity, slope, by, by_index[0])

    def _chances(self, t: int, prediction: Prediction, by_chances: np.ndarray) -> None:
        links, moments = np.ones(len(by_chances), np.int8), self.forward.moments(prediction)
        value, slope, bend = self.forward.family.log_predictive(links, *moments)
        by_index = by_chances * np.exp(value) * np.array([slope, (slope * slope - bend) / 2])
        self._predict(t, prediction, by_index)
        by_var = np.zeros(2 * self.panel.width)
        add_to_ends(self.panel.ends, by_index[1], by_var)
        self._prior(np.zeros(prediction.cov.shape), 0.0, by_var)

    def _predict(self, t: int, prediction: Prediction, by_index: np.ndarray) -> None:
        """Undo the prediction of the pairs."""
        by, panel, lags, coefs = self.by, self.panel, prediction.lags, self.forward.lags
        by_fitness = np.zeros(2 * panel.width)
        pairs.predict_pairs_back(panel.ends, by_index, by["effects"], by_fitness)
        by["means"] += by_fitness
        by["cycle"] += by_fitness
        by["mean"] += by_fitness.sum()
        by["factor"] += by_fitness.sum() * self.system.factor.loading
        by["covariates"] += panel.covariates[t % len(panel.covariates)] @ by_index[0]
        if self.system.links.others:
            by["terms"] += panel.statistics[t] @ by_index[0]
        if not coefs.size:
            return
        by["lags"] += lags @ by_index[0]
        if not prediction.certain:
            by["lags"] += 2 * coefs * ((lags * (1 - lags)) @ by_index[1])
            by_lags = coefs[:, None] * (by_index[0] + coefs[:, None] * (1 - 2 * lags) * by_index[1])
            by["links"] += by_lags[0]
            if coefs.size == 2:
                by["links"] += np.append(by_lags[1], 0.0)[panel.lag_positions[1]]

    def _prior(self, by_cov: np.ndarray, by_shared: float, by_var: np.ndarray) -> None:
        """Undo the sums that give S, c and the fitnesses' variances."""
        nodes_back.whole_cov_back(by_cov, by_var, self.by["blocks"])
        self.by["common"] += (by_shared + 2 * by_var.sum()) * self.forward.common_loadings

    def _update(self, t: int, update: Update) -> None:
        """Undo one use of data: the states' update, and then the sweeps from the last."""
        by, panel, (prediction, counts, sweeps, worth, correction) = self.by, self.panel, update
        state, last = prediction.state, sweeps[-1]
        change, duals = last.found[0], last.duals
        if correction is not None:
            change, duals = correction.change, correction.duals
        by_sites, by_change = pairs.update_pairs_back(
            panel.ends, last.sites, change, state.effects, by["effects"]
        )
        solved = last.prior.blocks, state.common, last.posterior, last.found[2], duals
        by_duals, by_weight, by_cov, by_shared = nodes_back.update_nodes_back(
            *solved,
            self.system.factor.loading,
            by["means"],
            by["factor"],
            by["blocks"],
            by["common"],
        )
        if correction is not None:
            by_after = np.vstack([by["means"], by["cycle"]]), by_change, by_duals, by["excess"]
            correction.back(worth, by_after, (by_sites[1], by["blocks"], by_cov, by_weight))
        by_index, (by_var, by_members) = np.zeros((2, len(panel))), np.zeros((2, len(by_change)))
        # Forward, each sweep mends the last one's solve. Nothing mends the first solve backward.
        family = self.forward.family
        steps = family.steps * (4 if panel.rare[t] else 1)
        by_older: Any = 0.0
        for done in range(len(sweeps) - 2, -1, -1):
            earlier, sweep = sweeps[done : done + 2]
            change, _, weight = sweep.found
            prior, by_prior = (
                (sweep.prior.cov, prediction.shared, sweep.prior.members),
                (by_cov, by_members),
            )
            if worth:
                spread = sweep.posterior, weight, 1 + panel.pairs.directed
                by_shared += nodes_back.logdet_back(*prior, *spread, by_var, by_weight, *by_prior)
            nodes_back.posterior_back(sweep.posterior, weight, by_var, by_weight, by_cov)
            system = panel.bounds, panel.ends[1], counts * sweep.sites[1], weight, sweep.posterior
            by_slopes, more = nodes_back.mean_back(
                *system, *prior, steps, sweep.duals, worth, by_change, by_duals, *by_prior
            )
            by_shared += more
            pairs.solve_back(panel.ends, counts, worth, change, by_slopes, by_weight, by_sites)
            inputs = panel.outcomes[t], counts, prediction.index, earlier.point, earlier.sites
            by_point, by_family = family.sites_back(
                (panel.ends, *inputs), worth, by_sites, by_index
            )
            by["family"] += by_family
            by_duals[:] = by_weight[:] = 0.0
            by_change, by_var = by_point = by_point + by_older
            if done and panel.rare[t]:
                points = sweeps[done - 1].point, earlier.found, earlier.point
                by_older = rare.look_ahead_back(*points, by_point, by_weight)
            if sweep.prior.roots is not None:
                by_earlier = by_change, by_weight, by_duals
                by_shared += self._reweighed(
                    prediction, earlier, sweep, worth, by_prior, by_earlier
                )
            worth, steps = 0.0, family.steps
        self._noise(prediction, by_index)
        self._predict(t, prediction, by_index)
        self._prior(by_cov, by_shared, by_var)

    def _reweighed(
        self,
        prediction: Prediction,
        earlier: Sweep,
        sweep: Sweep,
        worth: float,
        by_prior: tuple[np.ndarray, ...],
        by_earlier: tuple[np.ndarray, ...],
    ) -> float:
        """Undo the weighing of the shocks, which uses up ``by_prior``; give the derivative by c."""
        by, state, (by_cov, by_members) = self.by, prediction.state, by_prior
        # The last sweep's covariances are those that the update starts from.
        by_after = np.zeros(state.blocks.shape)
        if worth:
            by_after, by["blocks"] = by["blocks"], by_after
        nodes_back.whole_cov_back(by_cov, np.zeros(len(by_members)), by_after)
        known = self.forward.mixture, state.shocks, state.blocks, state.members, prediction.shared
        inputs = *known, earlier.found, earlier.duals, sweep.prior.roots, worth
        outputs = by["mixture"], by["shocks"], by["blocks"], *by_earlier
        by_shared = volatility.reweigh_back(*inputs, by_after, by_members, *outputs)
        by_cov[:] = by_members[:] = 0.0
        return by_shared

    def _noise(self, prediction: Prediction, by_index: np.ndarray) -> None:
        """Undo the noise in the index's variance, which depends on its mean."""
        system = self.system
        if system.noise:
            by_noise = by_index[1] * system.noise_scale(prediction.sizes)
            self.by["noise"] += by_noise.sum()
            by_noise *= system.noise
            self._sizes("noise_size", system.noise_size, prediction, by_noise, by_index)
