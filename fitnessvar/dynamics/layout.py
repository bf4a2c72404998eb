"""Which states there are, and how they enter a pair's log-odds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .exchangeable import Matrix


@dataclass(frozen=True)
class Layout:
    """The states: every out-fitness, every in-fitness if directed, and last the common factor.

    A pair's log-odds are ``factor + x_source + x_target``. Sharing the factor out equally between
    the two ends gives the *total* fitnesses, ``x + factor / 2``, which are all that links can see.

    Attributes
    ----------
    names : tuple of str
        The names of the k fitnesses.
    sources : int or None
        In a two-mode network, how many of the fitnesses belong to sources; the rest are targets'.
    factor : bool
        Whether the common factor follows the fitnesses as one more state.
    """

    names: tuple[str, ...]
    directed: bool
    sources: int | None = None
    factor: bool = False

    @property
    def k(self) -> int:
        """The number of fitnesses."""
        return len(self.names)

    @property
    def k_states(self) -> int:
        """The number of states."""
        return self.k + self.factor

    @property
    def sides(self) -> int:
        """The number of fitnesses of one node."""
        return 2 if self.directed and self.sources is None else 1

    @property
    def n(self) -> int:
        """The number of nodes."""
        return self.k // self.sides

    @property
    def split(self) -> int:
        """The number of fitnesses on the sources' side, which is all of them if undirected."""
        return self.n if self.sources is None else self.sources

    @property
    def sizes(self) -> np.ndarray:
        """The number of fitnesses on each side."""
        return np.array([self.split, self.k - self.split][: 1 + self.directed])

    @property
    def modes(self) -> list[tuple[slice, slice]]:
        """For each kind of node, where its fitnesses stand and which sides they are."""
        if self.sources is None:
            return [(slice(0, self.k), slice(0, self.sides))]
        return [(slice(0, self.split), slice(0, 1)), (slice(self.split, self.k), slice(1, 2))]

    @property
    def signs(self) -> np.ndarray:
        """The direction of the k fitnesses that links cannot see: +1 out, -1 in; else zeros."""
        return np.where(np.arange(self.k) < self.split, 1.0, -1.0) * self.directed

    @property
    def imbalance(self) -> np.ndarray:
        """The weights that give mean(out) - mean(in), which the normalisation holds at zero."""
        return self.signs / np.where(self.signs > 0, self.split, self.k - self.split).clip(1)

    def normalise(self, fitnesses: np.ndarray) -> np.ndarray:
        """Shift fitnesses (..., k), without changing any link, so that mean(out) = mean(in)."""
        return fitnesses - (fitnesses @ self.imbalance)[..., None] * self.signs / 2

    def normalise_slopes(self, slopes: np.ndarray) -> np.ndarray:
        """Turn derivatives by normalised fitnesses into ones by the fitnesses as they were."""
        return slopes - (slopes @ self.signs)[..., None] * self.imbalance / 2

    def pad(self, values: np.ndarray, axes: int = 1) -> np.ndarray:
        """Extend the last ``axes`` axes from the fitnesses to all states, with zeros."""
        if not self.factor:
            return values
        return np.pad(values, [(0, 0)] * (values.ndim - axes) + [(0, 1)] * axes)

    def corner(self, matrix: Matrix) -> Matrix:
        """Give the fitnesses' block of a matrix of all states."""
        return np.asarray(matrix)[:-1, :-1] if self.factor else matrix

    def spread(self, slopes: np.ndarray) -> np.ndarray:
        """Turn derivatives by the total fitnesses (..., k) into ones by the states."""
        if not self.factor:
            return slopes
        return np.concatenate([slopes, slopes.sum(axis=-1, keepdims=True) / 2], axis=-1)

    def total(self, states: np.ndarray) -> np.ndarray:
        """Give the total fitnesses (..., k) of states (..., k_states)."""
        return states[..., :-1] + states[..., -1:] / 2 if self.factor else states

    def total_cov(self, cov: Matrix) -> Matrix:
        """Give the covariance of the total fitnesses from that of the states; a stack will do."""
        return self.total(self.total(np.asarray(cov)).swapaxes(-1, -2)) if self.factor else cov
