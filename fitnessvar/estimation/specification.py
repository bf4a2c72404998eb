"""The parameter vector: which structure owns which part, and the matrices that it stands for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np
from scipy.linalg import block_diag

from .._parameters import Parameter, Stationary, Variance
from ..dynamics.covariances import Covariance, Root, Squares
from ..dynamics.equation import System
from ..dynamics.exchangeable import Matrix
from ..dynamics.moments import UNIT_ROOT, long_run
from ..dynamics.sided import Sided
from ..dynamics.structure import (
    ExchangeableCombination,
    Layout,
    Structure,
    require_information_memory,
)
from ..dynamics.transitions import Full
from .regressors import Regressors

# The factor follows f_t = phi f_(t-1) + noise, or f_t = drift + f_(t-1) + noise from f_0 = 0.
_FACTOR_VARIANCE = Variance("sigma2.factor", "factor", 0.1)
FACTOR = Stationary("factor.phi", "factor", 0.9 / (1 - 0.9**2) ** 0.5), _FACTOR_VARIANCE
TREND = Parameter("factor.drift", "factor"), _FACTOR_VARIANCE
# Above this many parameters, working with a whole information matrix takes over 4 GB.
_LARGE = 7905


@dataclass(eq=False)
class Specification:
    """The structures of one model, and the layout of its parameter vector.

    Attributes
    ----------
    exog_names, node_exog_names : sequence of str
        The common drivers, and those that differ by node, which have a coefficient a side.
    scalars : sequence of Parameter
        Those that belong to no structure. They come last, and ``layout.factor`` needs two.
    lower, upper : ndarray
        The bounds of the scalars, and infinite ones for the other parameters.
    slices : dict
        Where each group stands in the vector.
    roots : list
        The slices that must give no negative variance, each with the coordinates that see to it.
    """

    layout: Layout
    node_intercepts: bool
    transition: Structure
    cov: Covariance
    noise: Covariance | None = None
    exog_names: Sequence[str] = ()
    node_exog_names: Sequence[str] = ()
    link_names: Sequence[str] = ()
    stationary: bool = True
    scalars: Sequence[Parameter] = ()

    def __post_init__(self) -> None:
        layout, transition, cov, noise = self.layout, self.transition, self.cov, self.noise
        groups = {
            "intercept": [f"mu.{n}" for n in layout.names] if self.node_intercepts else ["mu"],
            "exog": driver_names(layout, self.exog_names, self.node_exog_names),
            "transition": transition.names,
            "cov": cov.names,
            "noise": [] if noise is None else noise.names,
            "link": list(self.link_names),
        }
        for one in self.scalars:
            groups[one.group] = [*groups.get(one.group, ()), one.name]
        self.names, self.slices = parameter_slices(groups)
        self.size = len(self.names)
        self.variances = {"cov": cov} if noise is None else {"cov": cov, "noise": noise}
        self.structures: dict[str, Structure] = {"transition": transition, **self.variances}
        self.roots: list[tuple[slice, Root]] = [
            (self.slices[group], structure.root) for group, structure in self.variances.items()
        ]
        self.scalar_at = {self.names.index(one.name): one for one in self.scalars}
        self.lower, self.upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        for i, one in self.scalar_at.items():
            self.lower[i], self.upper[i] = one.bounds({})
            if isinstance(one, Variance) and self.lower[i] == 0:
                self.roots.append((slice(i, i + 1), Squares()))
        self._radii: dict[bytes, float] = {}
        self.trend = "factor.drift" in self.names
        # A full B has checked its own size, as shrinkage can do without its information matrix.
        size = self.size - transition.size * isinstance(transition, Full)
        smaller = {
            'dynamics="meanfield"': transition.bulky,
            'error_cov_type="equicorrelated"': cov.bulky,
            'obs_cov_type="scalar"': noise is not None and noise.bulky,
            'intercept="common"': self.node_intercepts,
        }
        if not self.large:
            require_information_memory(
                size, "This model", instead=[x for x in smaller if smaller[x]]
            )

    def with_structures(
        self, transition: Structure, cov: Covariance, noise: Covariance | None
    ) -> Specification:
        """Give the same model with other structures."""
        return replace(self, transition=transition, cov=cov, noise=noise)

    @property
    def exchangeable(self) -> bool:
        """Whether all matrices treat the states alike, so that no k x k array is needed."""
        return self.structures_alike and not self.layout.factor and self.layout.sources is None

    @property
    def large(self) -> bool:
        """Whether the information on the intercepts is held by nodes, as it is too large whole."""
        return self.size > _LARGE and self.node_intercepts and self.exchangeable

    @property
    def structures_alike(self) -> bool:
        """Whether the fitnesses' own matrices treat the nodes of each side alike."""
        return all(isinstance(s, ExchangeableCombination) for s in self.structures.values())

    def positions(self, *groups: str) -> np.ndarray:
        """Give the positions of the parameters of the named groups."""
        return np.concatenate([np.arange(self.size)[self.slices[group]] for group in groups])

    def _project(self, vector: np.ndarray) -> np.ndarray:
        return self.layout.normalise(vector) if self.transition.normalised else vector

    def loadings(self, regressors: Regressors) -> np.ndarray:
        """Give what each driver adds to each state for a coefficient of 1, (T, q, k_states)."""
        return regressors.loadings(self.layout, self._project)

    def fitness_transition(self, params: np.ndarray) -> Matrix:
        """Give B, the fitnesses' block of the transition matrix."""
        return self.transition.matrix(params[self.slices["transition"]])

    def intercept_for(self, params: np.ndarray, means: np.ndarray) -> np.ndarray:
        """Give the parameters ``mu = (I - B) means``, or their average if they are common.

        The fitnesses then settle at ``means`` while the drivers are zero.
        """
        intercept = means - self.fitness_transition(params) @ means
        return intercept if self.node_intercepts else intercept.mean(keepdims=True)

    def long_run_means(self, params: np.ndarray, drive: np.ndarray | float = 0.0) -> np.ndarray:
        """Give ``(I - B)^-1 (mu + drive)``, at which the fitnesses settle."""
        intercept = params[self.slices["intercept"]] * np.ones(self.layout.k) + drive
        return long_run(self.fitness_transition(params)) @ intercept

    def system(self, params: np.ndarray) -> System:
        """Build the matrices."""
        part = {group: params[where] for group, where in self.slices.items()}
        k = self.layout.k
        intercept = self._project(part["intercept"] * np.ones(k))
        transition, cov = self.fitness_transition(params), self.cov.matrix(part["cov"])
        if self.layout.factor:
            first, variance = part["factor"]
            drift, phi = (first, 1.0) if self.trend else (0.0, first)
            intercept = np.append(intercept, drift)
            transition = block_diag(np.asarray(transition), phi)
            cov = block_diag(np.asarray(cov), variance)
        noise = np.zeros(k) if self.noise is None else part["noise"][self.noise.owners]
        return System(intercept, part["exog"], transition, cov, noise, part["link"], self.trend)

    def pullback(self, gradient: System) -> np.ndarray:
        """Turn a gradient with respect to the matrices into the score."""
        layout, score = self.layout, np.zeros(self.size)
        intercept = gradient.intercept[: layout.k]
        if self.transition.normalised:
            intercept = layout.normalise_slopes(intercept)
        by_transition, by_cov = (
            m.per_node() if isinstance(m, Sided) else m for m in (gradient.transition, gradient.cov)
        )
        if not self.exchangeable:
            by_transition, by_cov = (
                np.asarray(m) if isinstance(m, Sided) else m for m in (by_transition, by_cov)
            )
        score[self.slices["intercept"]] = intercept if self.node_intercepts else intercept.sum()
        score[self.slices["exog"]] = gradient.drivers
        score[self.slices["transition"]] = self.transition.pullback(layout.corner(by_transition))
        score[self.slices["cov"]] = self.cov.pullback(layout.corner(by_cov))
        if self.noise is not None:
            score[self.slices["noise"]] = np.bincount(self.noise.owners, gradient.noise)
        score[self.slices["link"]] = gradient.link
        if layout.factor:
            phi, variance = (m.diagonal()[-1] for m in (by_transition, by_cov))
            score[self.slices["factor"]] = gradient.intercept[-1] if self.trend else phi, variance
        return score

    def constraints(self, fixed: Sequence[int] = ()) -> np.ndarray:
        """Give rows that every change of the parameters must be orthogonal to.

        They hold the normalisation of a directed network, and the ``fixed`` parameters.
        """
        blocks = {group: structure.redundant() for group, structure in self.structures.items()}
        if self.layout.directed and self.node_intercepts:
            blocks["intercept"] = self.layout.imbalance[None] / np.linalg.norm(
                self.layout.imbalance
            )
        rows = [np.zeros((len(fixed), self.size))]
        rows[0][np.arange(len(fixed)), list(fixed)] = 1.0
        for group, block in blocks.items():
            rows.append(np.zeros((len(block), self.size)))
            rows[-1][:, self.slices[group]] = block
        return np.vstack(rows)

    def radius(self, params: np.ndarray) -> float:
        """Give the spectral radius of B."""
        values = params[self.slices["transition"]]
        # One step of a fit asks several times, and a full B needs all its eigenvalues for it.
        key, known = values.tobytes(), self._radii
        if key not in known:
            self._radii = known = dict(list(known.items())[-2:]) | {
                key: self.transition.radius(values)
            }
        return known[key]

    def fault(self, params: np.ndarray) -> str | None:
        """Say why the parameters describe no valid model, if they do not."""
        if fault := malformed(params, self.names):
            return fault
        if self.stationary and (radius := self.radius(params)) >= UNIT_ROOT:
            return (
                f"These parameters are not stationary: the spectral radius of B is {radius:.6g}. "
                "It must be below 1, unless enforce_stationarity=False."
            )
        for group, structure in self.variances.items():
            values = structure.root.eigenvalues(params[self.slices[group]])
            if values.min() < -1e-10 * max(values.max(), 1e-3):
                return (
                    f"The parameters starting at {structure.names[0]!r} imply a negative "
                    f"variance, {values.min():.3g}."
                )
        for i in np.flatnonzero((self.room(params) <= 0) | (params < self.lower - 1e-13))[:1]:
            low, high = self.lower[i], self.upper[i]
            span = f"strictly between {low:g} and {high:g}" if high < np.inf else f"{low:g} or more"
            return f"The parameter {self.names[i]!r} must be {span}, not {params[i]:.6g}."
        return None

    def room(self, params: np.ndarray) -> np.ndarray:
        """Give each parameter's distance from the nearer end of an open range, else infinity."""
        distance = np.minimum(params - self.lower, self.upper - params)
        return np.where(self.upper < np.inf, distance, np.inf)

    def check(self, params: np.ndarray) -> None:
        """Raise a ValueError if the parameters describe no valid model."""
        if (fault := self.fault(np.asarray(params, dtype=float))) is not None:
            raise ValueError(fault)

    def constrain(self, unconstrained: np.ndarray) -> np.ndarray:
        """Map any real vector to valid parameters."""
        params = np.array(unconstrained, dtype=float)
        for group, structure in self.variances.items():
            params[self.slices[group]] = structure.root.constrain(params[self.slices[group]])
        for i, one in self.scalar_at.items():
            params[i] = one.value(params[i], {})
        if self.stationary:
            params[self.slices["transition"]] /= np.sqrt(1 + self.radius(params) ** 2)
        return params

    def unconstrain(self, params: np.ndarray) -> np.ndarray:
        """Invert `constrain`."""
        self.check(params)
        values = np.array(params, dtype=float)
        for group, structure in self.variances.items():
            values[self.slices[group]] = structure.root.unconstrain(values[self.slices[group]])
        for i, one in self.scalar_at.items():
            values[i] = one.coordinate(values[i], {})
        if self.stationary:
            values[self.slices["transition"]] /= np.sqrt(1 - self.radius(values) ** 2)
        return values


def driver_names(layout: Layout, common: Sequence[str], by_node: Sequence[str]) -> list[str]:
    """Name the drivers' coefficients; one that differs by node has one a side."""
    sides = [".out", ".in"] if layout.directed else [""]
    return [f"beta.{name}" for name in (*common, *(x + side for x in by_node for side in sides))]


def malformed(params: np.ndarray, names: Sequence[str]) -> str | None:
    """Say so if ``params`` is not one finite number for each name."""
    if params.shape != (len(names),):
        return f"The model has {len(names)} parameters, but got an array of shape {params.shape}."
    if not np.isfinite(params).all():
        return f"Parameter {names[int(np.argmin(np.isfinite(params)))]!r} is not finite."
    return None


def parameter_slices(groups: Mapping[str, Sequence[str]]) -> tuple[list[str], dict[str, slice]]:
    """Join groups of names into one vector's, and give where each group stands."""
    names = [name for group in groups.values() for name in group]
    for name in (name for name, count in Counter(names).items() if count > 1):
        raise ValueError(
            f"Two parameters would both be called {name!r}. Rename the node, driver or covariate "
            "that the name comes from."
        )
    ends = zip(groups.items(), accumulate(map(len, groups.values())), strict=True)
    return names, {group: slice(end - len(members), end) for (group, members), end in ends}
