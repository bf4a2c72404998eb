"""The structures of B and Q that the sequential filter can follow, each with its parameters."""

from __future__ import annotations

from abc import ABC, abstractmethod
from copy import copy
from typing import Any

import numpy as np
from scipy import sparse

from ..._parameters import Bounded, Parameter, Remainder, Values, Variance
from ...dynamics.layout import Layout
from ...dynamics.moments import spectral_radius
from ...dynamics.usual_links import usual_links
from ...filters.sequential.blocks import PermanentBlock
from ...filters.sequential.transition import RowScaled, Transition
from ...network.container import TemporalNetwork
from .contrasts import Contrasts

# Up to this size, W's eigenvalues bound b. Beyond it, W's largest row sum does, a little tighter.
_EIGENVALUES = 600
# Dense products are quicker above this share of entries.
_DENSE = 0.1


def quickest(matrix: Any) -> Any:
    """Give a sparse matrix in the form whose products are quickest."""
    return matrix.toarray() if matrix.nnz > _DENSE * matrix.shape[0] ** 2 else matrix


def persistence(name: str) -> Parameter:
    """Give the parameter for a fitness's own persistence."""
    # The prior's middle 95% runs from -0.6 to 0.97.
    return Bounded(name, "transition", 0.7, 0.7, 0.7)


def room_beside_a(values: Values) -> float:
    """Give ``1 - |a|``, but round within 0.1 of zero, where a kink would hold the estimate."""
    size = abs(values["a"])
    return 1 - size * (1 - max(1 - size / 0.1, 0.0) ** 2)


def _gap_room(values: Values) -> float:
    return 2 * room_beside_a(values)


def own_block(values: Values) -> np.ndarray:
    """Give a node's own 2 x 2 block of B."""
    half = values.get("a.gap", 0.0) / 2
    return np.diag([values["a"] + half, values["a"] - half])


def following(values: Values) -> np.ndarray:
    """Give, by side, what multiplies b so that it is positive where partners follow a surprise.

    With momentum m, the transitory part also holds back the mean's steps, and so can point against
    a surprise. A filter credits its own shocks and those steps in the ratio ``v : -K``, with v and
    q the variances of the two and ``K = m q (1 + a - m)``. The factor is ``(v - K) / (v + K)``.
    """
    if not (held := values.get("momentum", 0.0)):
        return np.ones(2)
    own = [values.get(f"sigma2.{side}", values.get("sigma2", 0.0)) for side in ("out", "in")]
    steps = PermanentBlock.of(values).shocks.diagonal()
    back = held * steps * np.maximum(1 + own_block(values).diagonal() - held, 0.0)
    return 1 - 2 * back / (own + back + 1e-12)


class Dynamics(ABC):
    """A structure of B.

    ``weights`` is what it learned from the sample, and ``node_matrix`` who moves whom, if any.
    """

    parameters: list[Parameter]
    weights: Any = None
    node_matrix: Any = None
    bulky = False
    groups: Contrasts | None = None

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    def relearned(self, network: TemporalNetwork) -> Dynamics:
        """Give the same structure and options, with the weights of another sample."""
        new = self._learned_on(network)
        new.groups = self.groups
        new.parameters = [*new.parameters, *self.parameters[len(new.parameters) :]]
        return new

    def _learned_on(self, network: TemporalNetwork) -> Dynamics:
        return self

    def _by_group(self, kind: str, values: Values) -> Any:
        """Give what each fitness's group adds to ``a`` or ``b``; None without groups."""
        return self.groups and self.groups.differences(kind, values)[self.groups.codes]

    @abstractmethod
    def transition(self, values: Values) -> Transition:
        """Build B."""

    @abstractmethod
    def level(self, values: Values) -> float:
        """Give the rate at which a move of all fitnesses alike decays."""

    def by_side(self) -> list[Parameter]:
        """Give the parameter by which the out-side's ``a`` exceeds the in-side's, if it can."""
        return [Remainder("a.gap", "transition", width=1.0, unit=_gap_room, taken=self._gap_taken)]

    def _gap_taken(self, values: Values) -> float:
        """Give twice the most that spillover adds to the size of a root of B."""
        return 0.0

    def radius(self, values: Values) -> float:
        """Give the spectral radius of B."""
        transition = self.transition(values)
        largest = float(abs(transition.persistences).max()) if self.groups else 0.0
        return max(spectral_radius(transition.own), abs(transition.level), largest)

    def entry_variance(self, cov: np.ndarray) -> np.ndarray:
        """Give the variance of each entry of B, which is linear in the parameters."""
        names = [one.name for one in self.parameters]
        units = (dict(zip(names, unit, strict=True)) for unit in np.eye(len(names)))
        basis = np.array([np.asarray(self.transition(unit).matrix()) for unit in units])
        return np.einsum("aij,aij->ij", basis, np.tensordot(cov, basis, 1))


class DiagonalDynamics(Dynamics):
    """B = a I."""

    parameters = [persistence("a")]  # noqa: RUF012

    def level(self, values: Values) -> float:
        """Give a."""
        return values["a"]

    def transition(self, values: Values) -> Transition:
        """Build B."""
        return Transition(
            self.layout, own_block(values), values["a"], shifts=self._by_group("a", values)
        )


class NetworkDynamics(Dynamics):
    """B = a I + b W, with W given for the nodes or for the fitnesses."""

    def __init__(self, layout: Layout, matrix: Any, *, learned: bool = False) -> None:
        super().__init__(layout)
        self.weights, matrix = matrix if learned else None, sparse.csr_array(matrix)
        self.node_matrix, largest = matrix, float(abs(matrix).sum(axis=1).max())
        small = matrix.shape[0] <= _EIGENVALUES
        self._roots = (
            np.linalg.eigvals(matrix.toarray()) if small else np.array([-largest, largest])
        )
        self._row_sum = float(matrix.sum() / matrix.shape[0])
        matrix = sparse.csr_array(sparse.block_diag([matrix] * (layout.k // matrix.shape[0])))
        self.matrix = quickest(matrix)
        self._reach = max(float(abs(self._roots).max()), abs(self._row_sum), largest / 100)
        self.parameters = [
            persistence("a"),
            Bounded("b", "transition", width=1.0, unit=self._room),
        ]

    def _learned_on(self, network: TemporalNetwork) -> Dynamics:
        return NetworkDynamics(self.layout, usual_links(network), learned=True)

    def _room(self, values: Values) -> float:
        """Bound the size of b, either way, by where it would make B explosive one way.

        For a positive a this is the usual range of a spatial autoregression's coefficient, here
        the long-run one, ``b / (1 - a)``.
        """
        return room_beside_a(values) / self._reach

    def _gap_taken(self, values: Values) -> float:
        return 2 * abs(values["b"]) * self._reach

    def level(self, values: Values) -> float:
        """Give a plus b times W's mean row sum."""
        return values["a"] + values["b"] * following(values).mean() * self._row_sum

    def transition(self, values: Values) -> Transition:
        """Build B."""
        sizes, shifts = self.layout.sizes, self._by_group("a", values)
        b = values["b"] + (self._by_group("b", values) if self.groups else 0.0)
        spillover = RowScaled(b * np.repeat(following(values)[: len(sizes)], sizes), self.matrix)
        return Transition(
            self.layout, own_block(values), self.level(values), None, spillover, shifts
        )

    def radius(self, values: Values, roots: np.ndarray | None = None) -> float:
        """Give the spectral radius of B, among all of W's roots or the given ones."""
        if self.groups:
            # The largest of the groups' own, which bounds B's if W's rows have equal sums.
            alone = copy(self)
            alone.groups, codes = None, range(len(self.groups.names))
            return max(alone.radius(self.groups.within(code, values), roots) for code in codes)
        roots, rates = self._roots if roots is None else roots, own_block(values).diagonal()
        moves = np.multiply.outer(roots, values["b"] * following(values))
        if self.layout.sources is not None:
            # W leads from one mode to the other.
            both = np.sqrt(np.ptp(rates) ** 2 / 4 + moves.prod(axis=1) + 0j)
            return float(abs(rates.mean() + np.where(moves.real[:, 0] < 0, -both, both)).max())
        return float(abs(rates + moves).max())


class MeanFieldDynamics(Dynamics):
    """A block for a node's deviations from its side's mean, and a rate for the overall level."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        if not layout.directed:
            # With deviations that decay at a - b, the level decays at a + b (n - 1).
            self.parameters = [
                persistence("a"),
                _Common("b", "transition", 0.7, 0.7, 1.0, unit=layout.n - 1),
            ]
            return
        crossed = [Parameter(name, "transition", width=0.25) for name in ("a.out.in", "a.in.out")]
        self.parameters = [persistence("a.out"), *crossed[: 2 * (layout.sides - 1)]]
        self.parameters += [persistence("a.in"), Bounded("a.level", "transition", 1.2, 0.7, 1.5)]

    def by_side(self) -> list[Parameter]:
        """Give nothing, as each side has its own already."""
        return []

    def level(self, values: Values) -> float:
        """Give the level's own rate."""
        if self.layout.directed:
            return values["a.level"]
        return values["a"] + values["b"] * (self.layout.n - 1)

    def transition(self, values: Values) -> Transition:
        """Build B."""
        level = self.level(values)
        if self.layout.directed:
            names = ["a.out", "a.out.in", "a.in.out", "a.in"]
            own = np.array([values.get(name, 0.0) for name in names]).reshape(2, 2)
        else:
            own = (values["a"] - values["b"]) * np.eye(2)
        return Transition(self.layout, own, level, pooled=level / 2 - own)


class _Common(Parameter):
    """The undirected mean field's b, whose coordinate is Fisher's z of the level's rate."""

    def value(self, x: float, earlier: Values) -> float:
        return (float(np.tanh(x)) * (1 - 1e-9) - earlier["a"]) / self._frame(earlier)[1]

    def coordinate(self, value: float, earlier: Values) -> float:
        level = earlier["a"] + value * self._frame(earlier)[1]
        return float(np.arctanh(level)) if abs(level) < 1 else np.nan


class Shocks:
    """A structure of Q: a node's own covariance, and perhaps ``cov`` between any two nodes.

    The names are those of `dynamics.covariances`. ``by_side`` gives each side a variance, and a
    node with two sides a covariance between them.
    """

    bulky = False

    def __init__(self, layout: Layout, scale: float, *, by_side: bool, shared: bool) -> None:
        self.layout = layout
        names = ["sigma2.out", "sigma2.in"] if by_side and layout.directed else ["sigma2"]
        self._sides = names[0], names[-1]
        # What all nodes share comes first, and the others' coordinates are what is left of them.
        self.parameters: list[Parameter] = [Variance("cov", "cov", scale / 3, 0, 1.0)] * shared
        self.parameters += [Variance(name, "cov", scale, 0, 2.0, _shared) for name in names]
        if len(names) == layout.sides == 2:
            self.parameters.append(Bounded("cov.own", "cov", 0.2, 0, 1.0, _shared, self._most))

    def _most(self, values: Values) -> float:
        first, second = (values[name] - _shared(values) for name in self._sides)
        return max(first * second, 0.0) ** 0.5

    def covariance(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """Give the ``shocks`` and the ``level_shocks`` of a `TransitoryBlock`."""
        shared = _shared(values)
        first, second = (values[name] - shared for name in self._sides)
        between = values.get("cov.own", shared) - shared
        own = np.array([[first, between], [between, second]])
        if not self.layout.directed:
            return own, np.array([shared, first, 0.0])
        # The level is the mean of the two sides' means.
        return own, np.array([shared, (first + between) / 4, (second + between) / 4])


def _shared(values: Values) -> float:
    return values.get("cov", 0.0)
