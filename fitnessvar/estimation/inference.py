"""The uncertainty of estimated parameters.

With J the information, P the penalties' curvature and s_b the score of a block of periods::

    oim = (J + P)^-1        opg = (sum(s s') + P)^-1        robust = oim (sum(s_b s_b') + P) oim

The last is the sandwich of White (Econometrica 50, 1982), with P counted as data so that it
agrees with the first when the model is right. Each inverse is taken among the changes that keep
the normalisation and the fixed parameters; see `ConstrainedInverse`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np

from ..dynamics.structure import choose
from ..dynamics.transitions import Full, MeanField
from .information import ConstrainedInverse, expected_information, independent_rows, normal_root
from .objective import Position
from .problem import Problem
from .sanity.spillover import widened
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

_KINDS = {
    "oim": "the {source} information",
    "robust": "a sandwich of the {source} information and the scores of blocks of periods",
    "opg": "the outer product of the periods' scores",
}


class Uncertainty:
    """The covariance of the estimates and what follows from it, computed when first asked for."""

    def __init__(
        self,
        problem: Problem,
        params: np.ndarray,
        fixed: Sequence[int] = (),
        penalty: float | None = None,
    ) -> None:
        self.problem, self.spec, self.params = problem, problem.spec, np.array(params, dtype=float)
        self.fixed = list(fixed)
        self.objective = objective_for(problem, self.fixed, penalty)
        self._covs: dict[str, np.ndarray] = {}
        self._roots: dict[str, np.ndarray] = {}

    @cached_property
    def point(self) -> Position:
        """The objective at the estimates."""
        point = self.objective.at(self.params, 1e-11)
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

    @property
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
        cov = inverse.matrix()
        cov[self.fixed], cov[:, self.fixed] = 0.0, 0.0
        vague = cov.diagonal() > _VAGUE**2
        vague[self.spec.positions("exog", "link")] = False
        for group, block in self.spec.blocks.items():
            where = self.spec.slices[group]
            vague[where] |= cov.diagonal()[where] > (block.upper - block.lower) ** 2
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
            rows = np.vstack([self.objective.constraints, np.eye(self.spec.size)[list(held)]])
            given = ConstrainedInverse(self.objective.information(self.point), rows).matrix()
            given[[*held, *self.fixed]], given[:, [*held, *self.fixed]] = 0.0, 0.0
            cov, added = given, cov - given
        scale = np.sqrt(cov.diagonal()[probed])
        values, vectors = np.linalg.eigh(cov[np.ix_(probed, probed)] / np.outer(scale, scale))
        kept = values > 1e-11
        directions = cov[:, probed] / scale @ (vectors[:, kept] / np.sqrt(values[kept]))
        changes = np.empty_like(directions)
        for column, direction in enumerate(directions.T):
            below, above = (
                self.objective.at(self.params + sign * _STEP * direction, 1e-9, self.point)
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
        refined = cov + np.hstack([factor, -directions]) @ np.hstack([factor, directions]).T
        return refined if added is None else refined + added

    def _finite_cov(self, kind: str) -> np.ndarray:
        choose("cov_type", kind, _KINDS)
        if kind not in self._covs:
            makers = {"oim": lambda: self._inverse[0], "robust": self._sandwich, "opg": self._opg}
            self._covs[kind] = widened(self.objective, self.point, makers[kind]())
        return self._covs[kind]

    def cov(self, kind: str = "oim") -> np.ndarray:
        """Give the covariance: zero for fixed parameters, NaN for undetermined ones."""
        cov, undetermined = self._finite_cov(kind), self.undetermined
        if undetermined:
            cov = cov.copy()
            cov[undetermined], cov[:, undetermined] = np.nan, np.nan
        return cov

    def _scores(self, blocks: int) -> np.ndarray:
        """Give centred scores of m consecutive blocks of the observed periods.

        Centring takes one degree of freedom, which the factor ``m / (m - 1)`` gives back.
        """
        observed = np.flatnonzero(self.problem.likelihood.seen.any(axis=1))
        parts = np.array_split(observed, min(blocks, len(observed)))
        scores = self.problem.score_obs(self.params, [part[-1] + 1 for part in parts])
        return (scores - scores.mean(axis=0)) * np.sqrt(len(parts) / (len(parts) - 1))

    def _sandwich(self) -> np.ndarray:
        self.objective.require_memory()
        bread = self._inverse[0]
        spread = self._scores(_ROBUST_BLOCKS) @ bread
        cov = spread.T @ spread
        if (curvature := self.objective.with_curvature(np.zeros_like(cov), self.point)).any():
            cov += bread @ curvature @ bread
        return cov

    def _opg(self) -> np.ndarray:
        periods = int(self.problem.likelihood.seen.any(axis=1).sum())
        if periods < 2 * self.df_model:
            raise ValueError(
                f"The outer product of {periods} periods' scores cannot measure the uncertainty "
                f'of {self.df_model:.0f} parameters. Use cov_type="oim" or "robust".'
            )
        self.objective.require_memory()
        scores = self._scores(periods)
        information = self.objective.with_curvature(scores.T @ scores, self.point)
        cov = ConstrainedInverse(information, self.objective.constraints).matrix()
        cov[self.fixed], cov[:, self.fixed] = 0.0, 0.0
        return cov

    def describe(self, kind: str = "oim") -> str:
        """Say where the standard errors come from, and what they cover."""
        text = "Standard errors come from " + choose("cov_type", kind, _KINDS)
        text = text.format(source=self._inverse[2]) + "."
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
        return float(bias) if 0 < self._finite_cov(kind)[own, own] < (2 * bias) ** 2 else 0.0

    def draw(self, size: int, rng: np.random.Generator, kind: str = "oim") -> np.ndarray:
        """Draw valid parameter vectors from the normal approximation."""
        # A factor without variance has no persistence to speak of, and it matters to nothing.
        scalars = [i for group in self.spec.blocks for i in self.spec.positions(group)]
        idle = np.isin(np.arange(self.spec.size), [i for i in self.undetermined if i in scalars])
        for i in [i for i in self.undetermined if not idle[i]][:1]:
            raise ValueError(
                f"The data do not determine {self.spec.names[i]!r}, so the uncertainty of the "
                "parameters has no finite size. Fit a simpler model."
            )
        errors = self._errors(kind)

        def batch() -> Iterable[np.ndarray]:
            return map(self._without_negative_variances, self.params + errors(size, rng) * ~idle)

        draws = draw_valid(self.spec.fault, batch, size, 'penalty="auto" or simpler dynamics')
        # A normal intercept over a normal 1 - B would give long-run means without any moments.
        return np.array([self.objective.coordinates.straighten(self.params, d) for d in draws])

    def _without_negative_variances(self, params: np.ndarray) -> np.ndarray:
        for where, keeper in self.spec.roots:
            if keeper.eigenvalues(params[where]).min() < 0:
                params[where] = keeper.constrain(keeper.unconstrain(params[where]))
        return params

    def _errors(self, kind: str) -> Callable[[int, np.random.Generator], np.ndarray]:
        """Give a source of normal errors with the estimates' covariance."""
        if isinstance(self.objective, ShrunkObjective) and kind == "oim":
            return self.objective.inverse(self.point).errors
        if kind not in self._roots:
            self._roots[kind] = normal_root(self._finite_cov(kind))
        root = self._roots[kind]
        return lambda size, rng: rng.standard_normal((size, root.shape[1])) @ root.T


def draw_valid(
    fault: Callable[[np.ndarray], str | None],
    batch: Callable[[], Iterable[np.ndarray]],
    size: int,
    remedy: str,
) -> np.ndarray:
    """Take batches of draws until ``size`` of them have no fault, such as explosive dynamics."""
    kept: list[np.ndarray] = []
    for _ in range(50):
        for params in batch():
            if fault(params) is None:
                kept.append(params)
            if len(kept) == size:
                return np.array(kept)
    raise ValueError(
        "Almost every draw of the parameters is explosive, so B is too uncertain for an interval. "
        f"Use {remedy}."
    )
