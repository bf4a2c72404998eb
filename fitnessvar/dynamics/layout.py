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

    def total(self, states: np.ndarray) -> np.ndarray:
        """Give the total fitnesses (..., k) of states (..., k_states)."""
        return states[..., :-1] + states[..., -1:] / 2 if self.factor else states

    def total_cov(self, cov: Matrix) -> Matrix:
        """Give the covariance of the total fitnesses from that of the states."""
        return self.total(self.total(np.asarray(cov)).T) if self.factor else cov
