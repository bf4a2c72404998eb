"""The information and the scores of the path filters, from which `Uncertainty` works.

Each inverse is taken among the changes that keep the normalisation and the fixed parameters; see
`ConstrainedInverse`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from ...dynamics.covariances import Equicorrelated
from ...dynamics.low_rank import cleared, columns_of, plus_product, unit_rows
from ...dynamics.transitions import Full, MeanField
from ..inference import Uncertainty
from ..information import ConstrainedInverse, expected_information, independent_rows, normal_root
from ..problem import Problem
from .objective import ROUGH, PathObjective, PathPoint
from .shrunk import ShrunkObjective, objective_for

# Up to this many parameters besides the node intercepts, the exact score is differenced to give
# the observed information. Beyond it, the expected information serves.
_FEW = 24
_STEP = 0.01  # in standard errors
_ZERO_VARIANCE = 1e-7
# A parameter is not determined if the others inflate its variance this much, or if a parameter
# on the scale of log-odds has a standard error this large.
_INFLATION, _VAGUE = 1e10, 1e3
_ROBUST_BLOCKS = 50
# The 95% point of the normal distribution, less a margin so that a rival lies inside the interval.
_COVERED = 1.9


class PathUncertainty(Uncertainty):
    """The estimate is taken to be normal in the parameters themselves."""

    remedy = 'penalty="auto" or simpler dynamics'

    def __init__(
        self,
        problem: Problem,
        params: np.ndarray,
        fixed: Sequence[int] = (),
        penalty: float | None = None,
    ) -> None:
        super().__init__(params, fixed, problem.spec.fault)
        self.problem, self.spec = problem, problem.spec
        self.objective = objective_for(problem, self.fixed, penalty)
        self._roots: dict[str, np.ndarray] = {}

    @cached_property
    def point(self) -> PathPoint:
        """The objective at the estimates."""
        point = self.objective.evaluate(self.params, 1e-11)
        if point is None:
            raise ValueError("The likelihood is not finite at these parameters.")
        return point

    @cached_property
    def at_boundary(self) -> list[int]:
        """The positions of free variance parameters that imply a variance of zero."""
        held = np.zeros(self.spec.size, dtype=bool)
        for where, root in self.spec.roots:
            held[where] = root.on_boundary(self.params[where], _ZERO_VARIANCE)
        held[self.fixed] = False
        return np.flatnonzero(held).tolist()

    @property
    def at_limit(self) -> list[int]:
        """The positions of the coefficients of B that were stopped at their limit."""
        return self.objective.beyond_limits(self.params)

    @cached_property
    def undetermined(self) -> list[int]:
        """The positions of the parameters that the data leave free, or push to a limit."""
        return sorted({*np.flatnonzero(self._inverse[1]).tolist(), *self.at_limit})

    @cached_property
    def df_model(self) -> float:
        """The number of free parameters, less what shrinkage takes.

        That is the trace of ``(J + P)^-1 J = I - (J + P)^-1 P``, as in ridge regression.
        """
        free = self.spec.size - independent_rows(self.objective.constraints).shape[1]
        shrinkage = self.objective.shrinkage
        return free if shrinkage is None else free - shrinkage.taken(self._inverse[0])

    def information(self) -> np.ndarray:
        """Give the expected information of the likelihood, without penalties."""
        return expected_information(self.spec, self.point.evaluation)

    @cached_property
    def _inverse(self) -> tuple[np.ndarray, np.ndarray, str]:
        """The inverse information, which parameters are undetermined, and which kind it is."""
        inverse = self.objective.inverse(self.point)
        cov = cleared(inverse.matrix(), self.fixed)
        vague = cov.diagonal() > _VAGUE**2
        vague[self.spec.positions("exog", "link")] = False
        vague |= cov.diagonal() > (self.spec.upper - self.spec.lower) ** 2
        vague |= inverse.inflation(cov.diagonal()) > _INFLATION
        del inverse
        probed = np.arange(self.spec.layout.k * self.spec.node_intercepts, self.spec.size)
        # At a boundary the likelihood still slopes, and its curvature there says little.
        whole = len(probed) <= _FEW and not (self.at_boundary or self.at_limit or vague.any())
        observed = self._refine(cov, probed) if whole else None
        if observed is not None:
            return observed, vague, "observed"
        # The expected information on link coefficients is only a rough one.
        links = self.spec.positions("link")
        observed = self._refine(
            cov, links[~vague[links]], self.at_boundary + list(np.flatnonzero(vague))
        )
        return cov if observed is None else observed, vague, "expected"

    def _refine(
        self, cov: np.ndarray, probed: np.ndarray, held: Sequence[int] = ()
    ) -> np.ndarray | None:
        """Put the observed information in place of the expected for the ``probed`` parameters.

        The score is differenced along their columns of the covariance, in which the others
        (but those ``held``) follow at their best values. None means that the likelihood is not
        concave there.

        Let C be the expected covariance and H the observed information. The columns of D span
        those columns of C, with ``D' C^-1 D = I``, and differencing gives ``Y = H D``. The
        complement of D has the covariance ``R = C - D D'``, and is taken to keep its expected
        information. In that basis the inverse of a partitioned matrix gives::

            S = D' Y - Y' R Y            H^-1 = R + (D - R Y) S^-1 (D - R Y)'

        With ``held`` parameters this is done given them, and what they add is put back.
        """
        probed = probed[cov.diagonal()[probed] > 0]
        if not len(probed):
            return None
        added = None
        if len(held):
            rows = np.vstack([self.objective.constraints, unit_rows(held, self.spec.size)])
            given = cleared(self.objective.inverse(self.point, rows).matrix(), [*held, *self.fixed])
            cov, added = given, cov - given
        scale = np.sqrt(cov.diagonal()[probed])
        columns = columns_of(cov, probed)
        values, vectors = np.linalg.eigh(columns[probed] / np.outer(scale, scale))
        kept = values > 1e-11
        directions = columns / scale @ (vectors[:, kept] / np.sqrt(values[kept]))
        changes = np.empty_like(directions)
        for column, direction in enumerate(directions.T):
            below, above = (
                self.objective.evaluate(self.params + sign * _STEP * direction, 1e-9, self.point)
                for sign in (-1, 1)
            )
            if below is None or above is None:
                return None
            changes[:, column] = (below.score - above.score) / (2 * _STEP)
        following = cov @ changes - directions @ (directions.T @ changes)
        curvature = directions.T @ changes - changes.T @ following
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        if values[0] < 1e-3:
            return None
        factor = (directions - following) @ (vectors / np.sqrt(values))
        refined = plus_product(
            cov, np.hstack([factor, -directions]), np.hstack([factor, directions])
        )
        return refined if added is None else refined + added

    def _oim(self) -> np.ndarray:
        return self._inverse[0]

    def _scores(self, kind: str) -> np.ndarray:
        observed = np.flatnonzero(self.problem.likelihood.seen.any(axis=1))
        periods = len(observed)
        if kind == "opg" and periods < 2 * self.df_model:
            raise ValueError(
                f"The outer product of {periods} periods' scores cannot measure the uncertainty "
                f'of {self.df_model:.0f} parameters. Use cov_type="oim" or "robust".'
            )
        self.objective.require_memory()
        parts = np.array_split(observed, periods if kind == "opg" else min(_ROBUST_BLOCKS, periods))
        return self.problem.score_obs(self.params, [part[-1] + 1 for part in parts])

    def _with_priors(self, information: np.ndarray) -> np.ndarray:
        return self.objective.with_curvature(information, self.point)

    def _invert(self, information: np.ndarray) -> np.ndarray:
        cov = ConstrainedInverse(information, self.objective.constraints).matrix()
        cov[self.fixed], cov[:, self.fixed] = 0.0, 0.0
        return cov

    def _sources(self) -> tuple[str, str]:
        information = f"the {self._inverse[2]} information"
        return information, f"{information} and the scores of blocks of periods"

    def _remarks(self, kind: str) -> str:
        text = ""
        if self.objective.shrinkage is not None:
            text += (
                " Those of B include the shrinkage prior, at the strength shown. Differences of"
                " penalised log likelihoods are no likelihood-ratio test."
            )
            if isinstance(self.objective, ShrunkObjective):
                text += " For a B this large, the information on its entries is approximate."
        elif isinstance(self.spec.transition, Full):
            text += " They are those of a B without shrinkage."
        if self.problem.mean_prior is not None:
            text += " " + self.problem.mean_prior.description
        if self.spec.layout.factor and isinstance(self.spec.transition, MeanField):
            text += (
                " Beside a common factor the data say little of the mean field's spillover, and "
                'its interval covers the other maxima too; dynamics="network" can measure it.'
            )
        if self.problem.estimator.uses_snapshots:
            text += " They cover sampling error, not the bias of snapshot estimates."
        elif self._inverse[2] == "expected" and kind == "oim":
            text += " Those of the variances may be about 15% too small."
        if bias := self._persistence_bias(kind):
            text += (
                f" Fitting a mean for each node lowers persistence by about {bias:.2g}, which "
                "these intervals ignore and bootstrap() corrects."
            )
        return text

    def _persistence_bias(self, kind: str) -> float:
        """Give the bias of a shared persistence, if it exceeds half its standard error.

        With a mean for each node it is ``-(1 + a) / T`` (Nickell, Econometrica 49, 1981).
        """
        if not self.spec.node_intercepts or self.spec.transition.bulky:
            return 0.0
        own = self.spec.slices["transition"].start
        bias = (1 + self.params[own]) / self.problem.likelihood.seen.any(axis=1).sum()
        return float(bias) if 0 < self.spread(kind).diagonal()[own] < (2 * bias) ** 2 else 0.0

    def draw(self, size: int, rng: np.random.Generator, kind: str = "oim") -> np.ndarray:
        """Draw valid parameter vectors from the normal approximation."""
        # A factor without variance has no persistence to speak of, and it matters to nothing.
        for i in [i for i in self.undetermined if i not in self.spec.scalar_at][:1]:
            raise ValueError(
                f"The data do not determine {self.spec.names[i]!r}, so the uncertainty of the "
                "parameters has no finite size. Fit a simpler model."
            )
        draws = super().draw(size, rng, kind)
        # A normal intercept over a normal 1 - B would give long-run means without any moments.
        return np.array([self.objective.coordinates.straighten(self.params, d) for d in draws])

    def _proposals(self, size: int, rng: np.random.Generator, kind: str) -> Iterable[np.ndarray]:
        if isinstance(self.objective, ShrunkObjective) and kind == "oim":
            errors = self.objective.inverse(self.point).errors(size, rng)
        else:
            if kind not in self._roots:
                self._roots[kind] = normal_root(np.asarray(self.spread(kind)))
            errors = rng.standard_normal((size, self._roots[kind].shape[1])) @ self._roots[kind].T
        errors[:, self.undetermined] = 0.0
        return map(self._without_negative_variances, self.params + errors)

    def _without_negative_variances(self, params: np.ndarray) -> np.ndarray:
        for where, keeper in self.spec.roots:
            if keeper.eigenvalues(params[where]).min() < 0:
                params[where] = keeper.constrain(keeper.unconstrain(params[where]))
        return params

    def _widened(self, cov: np.ndarray) -> np.ndarray:
        """Widen ``cov`` so that it covers each persistence of the level that fits nearly as well.

        Beside a common factor the network's level is the sum of two autoregressions, the fitnesses'
        mean and the factor, and only the first passes shocks on. The data can hardly say which is
        which: with equicorrelated shocks, swapping the two leaves the likelihood exactly as it is.
        So the other maxima are fitted too.

        If holding the last coefficient of B a distance d away costs the objective c, a normal
        likelihood would have the standard error ``d / sqrt(2 c)``.
        """
        objective, spec, point, params = self.objective, self.spec, self.point, self.params
        which = spec.slices["transition"].stop - 1
        if (
            not (spec.layout.factor and isinstance(spec.transition, MeanField))
            or which in objective.fixed
        ):
            return cov
        deviation, fitted = spec.transition.blocks(params[spec.slices["transition"]])
        phi = 0.98 if spec.trend else params[spec.slices["factor"].start]
        held = PathObjective(objective.problem, [*objective.fixed, which], None)
        for level in (phi, float(deviation.diagonal().mean())):
            other = params.copy()
            other[spec.slices["transition"]] = spec.transition.from_blocks(deviation, level)
            distance = abs(other[which] - params[which])
            if distance**2 <= _COVERED**2 * cov[which, which]:
                continue
            # Start from the swap, with the fitnesses settling where they did.
            if level == phi:
                other = self._swapped(other, fitted)
            if spec.stationary:
                other = held.coordinates.keeping_mean(params, other)
            other[objective.fixed] = params[objective.fixed]
            if held.evaluate(other, ROUGH) is None:
                continue
            found = held.optimise(other, 40, ROUGH).point
            cost = point.value - (objective.evaluate(found.params, ROUGH) or found).value
            missing = distance**2 / max(2 * cost, _COVERED**2) - cov[which, which]
            change = (found.params - params) / distance
            cov = cov + max(missing, 0.0) * np.outer(change, change)
        return cov

    def _swapped(self, other: np.ndarray, level: float) -> np.ndarray:
        """Give the factor the level's persistence and variance, and the level the factor's."""
        spec, params, other = self.spec, self.params, other.copy()
        if isinstance(spec.cov, Equicorrelated):
            deviation, own = spec.cov.blocks(params[spec.slices["cov"]])
            factor = spec.slices["factor"]
            # The factor is twice the mean fitness, whose shocks have the variance own * scale / 4.
            scale = (4 / spec.layout.sizes).mean() / len(spec.layout.sizes)
            other[spec.slices["cov"]] = spec.cov.from_blocks(deviation, params[factor][1] / scale)
            other[factor] = params[factor][0] if spec.trend else level, max(own, 0.0) * scale
        return other
