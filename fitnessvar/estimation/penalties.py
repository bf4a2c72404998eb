"""The penalties that may be taken off the log-likelihood."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..dynamics.exchangeable import Exchangeable, Matrix
from ..dynamics.low_rank import SparsePlusLowRank, diagonal_matrix
from ..dynamics.prior import Prior
from ..dynamics.sided import outer_sum
from ..dynamics.structure import Layout
from ..dynamics.transitions import Full, MeanField
from .information import independent_rows
from .specification import Specification, System

_NEAREST = 1e-4


class MeanPenalty(ABC):
    """A prior on the fitnesses' long-run means.

    Without a stationary start there may be no such means, and it acts on the means one period
    after ``centres`` instead.
    """

    description: str
    centres: np.ndarray | float = 0.0

    @abstractmethod
    def _cost(self, means: np.ndarray, layout: Layout) -> tuple[float, np.ndarray]:
        """Give minus the log of the prior, and its gradient."""

    @abstractmethod
    def _weight(self, layout: Layout) -> Matrix | SparsePlusLowRank:
        """Give the prior's precision."""

    def _means(self, prior: Prior, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
        """Give the means of all states, and the state one period before them."""
        intercept = prior.system.intercept + prior.system.drivers @ prior.loadings.mean(axis=0)
        centres = layout.pad(self.centres * np.ones(layout.k))
        before = prior.long_run @ intercept if prior.stationary else centres
        return intercept + prior.transition @ before, before

    def evaluate(self, spec: Specification, prior: Prior) -> tuple[float, np.ndarray]:
        """Give the penalty and its gradient."""
        layout = spec.layout
        means, before = self._means(prior, layout)
        cost, pull = self._cost(means[: layout.k], layout)
        pull = layout.pad(pull) @ prior.long_run if prior.stationary else layout.pad(pull)
        by_transition = outer_sum(pull[None], before[None], prior.transition)
        drivers, link = prior.loadings.mean(axis=0) @ pull, np.zeros_like(prior.system.link)
        nothing = prior.transition * 0.0, np.zeros(layout.k)
        return cost, spec.pullback(System(pull, drivers, by_transition, *nothing, link))

    def add_curvature(self, information: np.ndarray, spec: Specification, prior: Prior) -> None:
        """Add the penalty's `curvature`."""
        k, (weight, border) = spec.layout.k, self.curvature(spec, prior)
        information[:k, :k] += np.asarray(weight)
        information[:, k:] += border
        information[k:, :k] += border[:k].T

    def curvature(self, spec: Specification, prior: Prior) -> tuple[Any, np.ndarray]:
        """Give ``J' weight J`` for J = d means / d params, split as by `information_parts`."""
        k = spec.layout.k
        before, weight = self._means(prior, spec.layout)[1][:k], self._weight(spec.layout)
        if spec.large:
            weight = SparsePlusLowRank.of(weight)
        elif isinstance(weight, SparsePlusLowRank):
            weight = np.asarray(weight)
        # How each parameter moves the state equation; the intercepts' own part is the identity.
        others = np.zeros((k, spec.size))
        others[:, spec.slices["exog"]] = prior.loadings.mean(axis=0).T[:k]
        if prior.stationary:
            long_run: Any = spec.layout.corner(prior.long_run)
            long_run = SparsePlusLowRank.of(long_run) if spec.large else long_run
            weight = long_run.T @ weight @ long_run
        others[:, spec.slices["transition"]] = spec.transition.acting_on(before)
        cross = weight @ others[:, k:]
        return weight, np.vstack([cross, others[:, k:].T @ cross])


class Anchors(MeanPenalty):
    """Holds the long-run mean of each fitness that the data would leave free or infinite.

    Such a fitness never links, always links, or is never observed. It gets a normal prior of
    variance 1 around its entry of ``centres``; no other fitness is touched.
    """

    description = "Intercepts that the data leave unbounded rest on a prior."

    def __init__(self, held: np.ndarray, centres: np.ndarray) -> None:
        self.held, self.centres = held, centres

    def _cost(self, means: np.ndarray, layout: Layout) -> tuple[float, np.ndarray]:
        gaps = self.held * (layout.normalise(means) - self.centres)
        return 0.5 * float(gaps @ gaps), layout.normalise_slopes(gaps)

    def _weight(self, layout: Layout) -> SparsePlusLowRank:
        # N' diag(held) N, for the normalisation N = I - signs imbalance' / 2.
        signs, half = layout.signs * self.held, layout.imbalance / 2
        left = np.column_stack([(signs @ signs) * half - signs, -half])
        return SparsePlusLowRank(
            diagonal_matrix(1.0 * self.held), left, np.column_stack([half, signs])
        )


class Pooling(MeanPenalty):
    """Draws the nodes' long-run means toward their average.

    With link memory only the rare changes of a link speak of a node's mean, and free estimates
    predict badly. The prior is normal, with a standard deviation of one unit of log-odds.
    """

    description = "Node intercepts are partly pooled, by a standard normal prior on their spread."

    def _cost(self, means: np.ndarray, layout: Layout) -> tuple[float, np.ndarray]:
        deviations = self._weight(layout) @ means
        return 0.5 * float(deviations @ deviations), deviations

    def _weight(self, layout: Layout) -> Matrix:
        return Exchangeable(layout.n, np.eye(layout.sides), 0.0)


class Shrinkage:
    """``strength / 2`` times the squared distance of a full B from the nearest mean field."""

    def __init__(self, spec: Specification, strength: float) -> None:
        self.strength, self.where, self.k = strength, spec.slices["transition"], spec.layout.k
        targets = MeanField(spec.layout).dense_basis()
        self.targets = independent_rows(targets.reshape(len(targets), -1))
        self._count = (self.k - spec.layout.directed) ** 2 - len(targets)

    def departure(self, values: np.ndarray) -> np.ndarray:
        """Take the nearest mean field off the entries of B, given as a vector or in columns."""
        return values - self.targets @ (self.targets.T @ values)

    def evaluate(self, spec: Specification, prior: Prior) -> tuple[float, np.ndarray]:
        """Give the penalty and its gradient."""
        departure = self.departure(np.ravel(spec.layout.corner(prior.transition)))
        gradient = np.zeros(spec.size)
        gradient[self.where] = self.strength * departure
        return 0.5 * self.strength * float(departure @ departure), gradient

    def add_curvature(self, information: np.ndarray, spec: Specification, prior: Prior) -> None:
        """Add the penalty's curvature."""
        information[self.where, self.where] += self.strength * self.departure(np.eye(self.k**2))

    def taken(self, cov: np.ndarray) -> float:
        """Give the number of parameters that shrinkage takes, ``tr(cov P)`` for its curvature P."""
        block = cov[self.where, self.where]
        return self.strength * float(block.trace() - np.vdot(self.targets, block @ self.targets))

    def occam(self, cov: np.ndarray) -> float:
        """Give the log of the share of the prior's volume that the fit's ``cov`` leaves.

        The penalty is a normal prior of variance ``1 / strength`` on the departures. Adding this
        to the penalised log-likelihood integrates B out, by Laplace's method.
        """
        spread = self.departure(self.departure(cov[self.where, self.where]).T)
        shares = np.linalg.eigvalsh(spread)[-self._count :] * self.strength
        return 0.5 * float(np.log(np.maximum(shares, 1e-300)).sum())


Penalty = MeanPenalty | Shrinkage


class _Range(NamedTuple):
    """``low <= sum(weight * parameter) <= high``, give or take ``scale``; ``text`` says so."""

    weights: dict[str, float]
    low: float
    high: float
    scale: float
    text: str


def _within(name: str, size: float, scale: float) -> _Range:
    text = f"{name} beyond {size:g} in size (standard deviation {scale:g})"
    return _Range({name: 1.0}, -size, size, scale, text)


def _ranges(spec: Specification) -> Iterator[_Range]:
    # A network in which links hardly ever change would otherwise drive these to infinity.
    yield from (_within(name, 6, 1) for name in ("memory", "reverse") if name in spec.link_names)
    if not isinstance(spec.transition, MeanField):
        return
    names = spec.transition.names
    if "a.out.in" in names:
        # When a node's two shocks are almost perfectly correlated, the 2 x 2 block can run along a
        # ridge on which it mimics a second lag.
        for own, cross in (("a.out", "a.out.in"), ("a.in", "a.in.out")):
            yield from (_within(cross, 0.3, 0.1), _within(own, 1, 0.1))
            yield from (_within(cross, 1.3, 0.01), _within(own, 1.3, 0.01))
            # The columns of (I - A)^-1 sum to (1 - own + cross) / det(I - A). Below zero, a cut
            # to one side of a node would in the end raise its other side by more.
            text = f"{own} - {cross} above 1 (standard deviation 0.03)"
            yield _Range({own: 1.0, cross: -1.0}, -np.inf, 1.0, 0.03, text)
    if spec.layout.factor:
        # The level's persistence less a node's own, which a common factor leaves all but free.
        spillover = {"b": float(spec.layout.n)}
        if spec.layout.directed:
            spillover = {"a.level": 1.0, "a.out": -0.5, "a.in": -0.5}
        text = "the mean field's spillover, toward none (standard deviation 0.5)"
        yield _Range(spillover, 0.0, 0.0, 0.5, text)


class SoftConstraints:
    """Weak priors that keep ridges and runaway coefficients in check.

    Each is flat wherever a fit is plausible, and falls off like a normal density beyond. So a fit
    inside every range is exactly that of maximum likelihood, standard errors included, and one that
    the data place firmly outside hardly moves. For rows R, bounds c and scales s the penalty is::

        sum((max(R params - c, 0) / s) ** 2) / 2

    Under stationarity, each root of B that comes within 1e-4 of the unit circle has one more term,
    for the logarithm of that distance. Where the shocks have no variance nothing else would hold it
    back. Constraints that involve only ``fixed`` parameters are left out.
    """

    def __init__(self, spec: Specification, fixed: list[int]) -> None:
        self._spec, self._dynamics = spec, spec.slices["transition"]
        # A full B has its shrinkage instead, or is reported as running away.
        free = not set(fixed) >= set(spec.positions("transition"))
        self._free_roots = spec.stationary and free and not isinstance(spec.transition, Full)
        held = {spec.names[i] for i in fixed}
        self._ranges = [r for r in _ranges(spec) if not held.issuperset(r.weights)]
        names = sorted({name for r in self._ranges for name in r.weights})
        self._where = np.array([spec.names.index(name) for name in names], dtype=int)
        rows = [[r.weights.get(name, 0.0) for name in names] for r in self._ranges]
        self._rows = np.reshape(rows, (len(rows), len(names)))
        self._low, self._high, self._scale = np.reshape([r[1:4] for r in self._ranges], (-1, 3)).T

    def _excess(self, params: np.ndarray) -> np.ndarray:
        values = self._rows @ params[self._where]
        return (values - np.clip(values, self._low, self._high)) / self._scale

    def _binding(self, params: np.ndarray) -> np.ndarray:
        return (self._excess(params) != 0) | (self._low == self._high)

    def _roots(self, params: np.ndarray) -> list[tuple[float, np.ndarray]]:
        """Give the excess of each root that is too near the unit circle, and its gradient."""
        if not self._free_roots or self._spec.radius(params) <= 1 - _NEAREST:
            return []
        roots = self._spec.transition.persistent_roots(params[self._dynamics])
        near = [(1 - size, gradient) for size, gradient in roots if 1 - size < _NEAREST]
        return [(np.log(_NEAREST / room), gradient / room) for room, gradient in near]

    def evaluate(self, params: np.ndarray) -> tuple[float, np.ndarray]:
        """Give the penalty and its gradient."""
        excess, gradient = self._excess(params), np.zeros(len(params))
        gradient[self._where] = (excess / self._scale) @ self._rows
        cost = 0.5 * float(excess @ excess)
        for size, slope in self._roots(params):
            cost += 0.5 * size**2
            gradient[self._dynamics] += size * slope
        return cost, gradient

    def add_curvature(self, information: np.ndarray, params: np.ndarray) -> None:
        """Add the penalty's curvature to the information, or to a last block of it."""
        where = self._where - len(params)
        rows = (self._rows / self._scale[:, None])[self._binding(params)]
        information[np.ix_(where, where)] += rows.T @ rows

    def describe(self, params: np.ndarray) -> str | None:
        """State the priors that act on these parameters, if any does."""
        texts = [r.text for r, on in zip(self._ranges, self._binding(params), strict=True) if on]
        texts += ["a root of B that would reach 1"] * bool(self._roots(params))
        if not texts:
            return None
        return (
            f"Weak normal priors restrain {'; '.join(texts)}. The standard errors include them, "
            "and the log likelihood does not."
        )
