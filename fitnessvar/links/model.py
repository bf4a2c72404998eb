"""The law of a link: its family, and the terms that join the fitnesses in its index."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._parameters import Parameter
from .family import BERNOULLI, Family


class LinkTerm(ABC):
    """A statistic of earlier snapshots, which enters each pair's log-odds with a coefficient.

    Attributes
    ----------
    name, meaning : str
        Its word in ``link_formula``, which is also its parameter's name; and what it is, in words.
    lags : tuple or None
        The statistic's weights on the pair's own last link and on its reverse, if it reads nothing
        else. Such a term is *dyadic*: it touches no other pair, so links need not be drawn.
    spreads : bool
        Whether it reads other nodes' links, so that what passes through it is spillover.
    """

    name: str
    meaning = ""
    start = 0.0
    lags: tuple[float, float] | None = None
    spreads = False

    @abstractmethod
    def advance(self, statistic: Any, links: np.ndarray) -> np.ndarray:
        """Give the next period's statistic from this one's, which starts at 0, and the links.

        Both are (..., sources, targets), and ``links`` holds zeros and ones.
        """

    def parameter(self) -> Parameter:
        """Give the coefficient, with its start and its prior."""
        return Parameter(self.name, "link", self.start, 0, 4.0)

    def __repr__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Any, ...]:
        return _term, (self.name,)


class LaggedLink(LinkTerm):
    """Last period's link (state dependence), or its reverse (delayed reciprocity)."""

    lags: tuple[float, float]

    def __init__(self, name: str, lags: tuple[float, float], start: float, meaning: str) -> None:
        self.name, self.lags, self.start, self.meaning = name, lags, start, meaning

    def advance(self, statistic: Any, links: np.ndarray) -> np.ndarray:
        """Give the links, or their transpose."""
        return links.swapaxes(-1, -2) if self.lags[1] else links


class SharedPartners(LinkTerm):
    """Closure: ``c / (c + 2)``, where c counts last period's two-paths from source to target.

    Each further partner adds less, and all of them less than 1, which bounds the feedback.
    """

    name, meaning, spreads = "shared_partners", "sharing many partners last period", True

    def advance(self, statistic: Any, links: np.ndarray) -> np.ndarray:
        """Count the two-paths."""
        paths = links @ links
        return np.asarray(paths / (paths + 2))


class Ever(LinkTerm):
    """Whether the pair has linked in any earlier period of the sample."""

    name, meaning = "ever", "having linked before"

    def advance(self, statistic: Any, links: np.ndarray) -> np.ndarray:
        """Add the new links."""
        return np.asarray(np.maximum(statistic, links, dtype=links.dtype))


MEMORY = LaggedLink("memory", (1, 0), 1.0, "last period's link")
REVERSE = LaggedLink("reverse", (0, 1), 0.3, "last period's reverse link")
SHARED_PARTNERS, EVER = SharedPartners(), Ever()
# The words of link_formula. Memory has a keyword of its own.
TERMS: dict[str, LinkTerm] = {term.name: term for term in (REVERSE, SHARED_PARTNERS, EVER)}


def _term(name: str) -> LinkTerm:
    return {MEMORY.name: MEMORY, **TERMS}[name]


@dataclass(frozen=True, eq=False)
class LinkModel:
    """A pair's outcome follows the ``family``, at ``index = fitnesses + pair effect + these``.

    Attributes
    ----------
    terms : mapping
        Each term's coefficient.
    offset : ndarray or None
        What the covariates add: a (sources, targets) matrix, or one for each horizon from 0.
    reciprocity : float
        The chance that a link and its reverse are decided by one draw; see `reciprocity`.
    """

    family: Family = BERNOULLI
    terms: Mapping[LinkTerm, float] = field(default_factory=dict)
    offset: np.ndarray | None = None
    reciprocity: float = 0.0

    @classmethod
    def of(cls, memory: float = 0.0, reverse: float = 0.0, offset: Any = None) -> LinkModel:
        """Give links with the two dyadic terms."""
        return cls(BERNOULLI, {MEMORY: memory, REVERSE: reverse}, offset)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first two releases pickled the arguments of `of`.
        vars(self).update(state if "family" in state else vars(self.of(**state)))

    @cached_property
    def lags(self) -> np.ndarray:
        """What the dyadic terms add for the last link and for its reverse, as far as they read."""
        read = np.reshape([term.lags for term in self.terms if term.lags], (-1, 2))
        coefs = np.array([coef for term, coef in self.terms.items() if term.lags]) @ read
        return coefs[: 2 if read[:, 1].any() else int(read.any())]

    @property
    def memory(self) -> float:
        """What last period's link adds."""
        return float(self.lags[:1].sum())

    @property
    def reverse(self) -> float:
        """What last period's reverse link adds."""
        return float(self.lags[1:].sum())

    @property
    def tied(self) -> bool:
        """Whether a link and its reverse depend on each other, given the fitnesses' path."""
        return bool(self.reverse or self.reciprocity)

    @cached_property
    def others(self) -> list[LinkTerm]:
        """The terms that are not dyadic. Their statistics are carried beside the last snapshot."""
        return [term for term in self.terms if term.lags is None]

    @cached_property
    def coefs(self) -> np.ndarray:
        """The coefficients of the `others`."""
        return np.array([self.terms[term] for term in self.others], float)

    @cached_property
    def dynamic(self) -> bool:
        """Whether a link depends on earlier snapshots."""
        return bool(self.lags.any() or self.others)

    @property
    def spreads(self) -> bool:
        """Whether a link depends on other nodes' links."""
        return any(term.spreads and coef for term, coef in self.terms.items())

    def in_effect(self) -> LinkModel:
        """Leave out the `others` whose coefficient is 0, for which links would be drawn in vain."""
        return replace(self, terms={t: coef for t, coef in self.terms.items() if coef or t.lags})

    def only(self, dyadic: bool) -> LinkModel:
        """Keep the dyadic terms, or the `others`."""
        kept = {term: coef for term, coef in self.terms.items() if bool(term.lags) == dyadic}
        return replace(self, terms=kept)

    def offset_at(self, horizon: int) -> np.ndarray | float:
        """Give the offset at one horizon."""
        if self.offset is None:
            return 0.0
        return self.offset[horizon] if self.offset.ndim == 3 else self.offset

    def lagged(self, previous: Any, statistics: Any = ()) -> np.ndarray | float:
        """Sum the dyadic terms in the snapshot ``previous``, and the others' ``statistics``.

        ``previous`` is a sparse matrix or an array (..., n, n), or None if no term reads it.
        """
        total: Any = sum(map(np.multiply, self.coefs, statistics), 0.0)
        if not self.lags.any():
            return total
        if previous is None:
            raise ValueError("Links with memory depend on the previous snapshot; none was given.")
        links = previous.toarray() if sparse.issparse(previous) else np.asarray(previous)
        for term, coef in self.terms.items():
            if term.lags and coef:
                total = total + float(coef) * term.advance(None, links)
        return total

    def advance(self, statistics: Any, links: np.ndarray) -> list[np.ndarray]:
        """Give the statistics of the `others` in the period after ``links``; none stands for 0."""
        now = statistics if len(statistics) else [0.0] * len(self.others)
        both = zip(self.others, now, strict=True)
        return [term.advance(statistic, links.astype(np.float32)) for term, statistic in both]

    def spread(self, statistics: Any, links: np.ndarray) -> Any:
        """Give what the terms that spread add in the period after ``links``."""
        each = zip(self.others, self.advance(statistics, links), strict=True)
        return sum(self.terms[term] * statistic for term, statistic in each if term.spreads)

    def log_odds(self, previous: Any) -> np.ndarray | float:
        """Add the offset at horizon 0 to `lagged`."""
        return self.offset_at(0) + self.lagged(previous)
