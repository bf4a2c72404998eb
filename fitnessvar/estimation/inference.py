"""The uncertainty of estimated parameters.

With J the information, P the penalties' curvature and s_b the score of a block of periods::

    oim = (J + P)^-1        opg = (sum(s s') + P)^-1        robust = oim (sum(s_b s_b') + P) oim

The last is the sandwich of White (Econometrica 50, 1982), with P counted as data so that it
agrees with the first when the model is right. Each filter supplies its own J, P and scores.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..dynamics.structure import choose

_KINDS = {
    "oim": "{0}",
    "robust": "a sandwich of {1}",
    "opg": "the outer product of the periods' scores",
}


class Uncertainty(ABC):
    """The covariance of the estimates and what follows from it, computed when first asked for.

    ``remedy`` says what to use if almost no draw is a valid model.
    """

    remedy: str

    def __init__(
        self, params: np.ndarray, fixed: Sequence[int], fault: Callable[[np.ndarray], str | None]
    ) -> None:
        self.params, self.fixed, self._fault = np.array(params, dtype=float), list(fixed), fault
        self._spreads: dict[str, np.ndarray] = {}

    @property
    @abstractmethod
    def df_model(self) -> float:
        """The effective number of parameters."""

    @property
    @abstractmethod
    def at_boundary(self) -> list[int]:
        """The positions of the free variances that are zero."""

    @property
    def undetermined(self) -> list[int]:
        """The positions of the parameters that the data and the priors leave free."""
        return []

    @property
    def from_prior(self) -> list[int]:
        """The positions of the parameters that a prior, and not the data, holds away from zero."""
        return []

    @abstractmethod
    def _oim(self) -> np.ndarray:
        """Give ``(J + P)^-1``."""

    @abstractmethod
    def _scores(self, kind: str) -> np.ndarray:
        """Give the scores of the observed periods or of blocks of them, or refuse too few."""

    @abstractmethod
    def _with_priors(self, information: np.ndarray) -> np.ndarray:
        """Add P."""

    @abstractmethod
    def _proposals(self, size: int, rng: np.random.Generator, kind: str) -> Iterable[np.ndarray]:
        """Draw parameter vectors from the normal approximation, valid or not."""

    @abstractmethod
    def _sources(self) -> tuple[str, str]:
        """Name the information, and the two parts of the sandwich."""

    @abstractmethod
    def _remarks(self, kind: str) -> str:
        """Say what the standard errors cover, in sentences that each follow a space."""

    def _of_params(self, kind: str) -> np.ndarray:
        """Turn `spread` into the parameters' covariance, if its coordinates are others."""
        return self.spread(kind)

    def _invert(self, information: np.ndarray) -> np.ndarray:
        return np.linalg.inv(information)

    def _widened(self, cov: np.ndarray) -> np.ndarray:
        """Cover what the curvature at one maximum cannot show."""
        return cov

    def spread(self, kind: str) -> np.ndarray:
        """Give the covariance in the coordinates in which the estimate is taken to be normal."""
        choose("cov_type", kind, _KINDS)
        if kind not in self._spreads:
            cov = self._oim() if kind == "oim" else self._from_scores(kind)
            self._spreads[kind] = self._widened(cov)
        return self._spreads[kind]

    def _from_scores(self, kind: str) -> np.ndarray:
        scores = self._scores(kind)
        # Centring m scores takes one degree of freedom, which the factor m / (m - 1) gives back.
        scores = (scores - scores.mean(axis=0)) * np.sqrt(len(scores) / (len(scores) - 1))
        if kind == "opg":
            return self._invert(self._with_priors(scores.T @ scores))
        bread = np.asarray(self._oim())
        errors = scores @ bread
        cov = errors.T @ errors
        if (curvature := self._with_priors(np.zeros_like(cov))).any():
            cov += bread @ curvature @ bread
        return cov

    def cov(self, kind: str = "oim") -> np.ndarray:
        """Give the covariance: zero for fixed parameters, NaN for undetermined ones."""
        cov, undetermined = np.asarray(self._of_params(kind)), self.undetermined
        if undetermined:
            cov = cov.copy()
            cov[undetermined], cov[:, undetermined] = np.nan, np.nan
        return cov

    def variances(self, kind: str = "oim") -> np.ndarray:
        """Give the diagonal of `cov`, which a very large model can afford when the rest is not."""
        variances = np.array(self._of_params(kind).diagonal())
        variances[self.undetermined] = np.nan
        return variances

    def describe(self, kind: str = "oim") -> str:
        """Say where the standard errors come from, and what they cover."""
        source = choose("cov_type", kind, _KINDS).format(*self._sources())
        return f"Standard errors come from {source}.{self._remarks(kind)}"

    def draw(self, size: int, rng: np.random.Generator, kind: str = "oim") -> np.ndarray:
        """Draw parameter vectors until ``size`` have no fault, such as explosive dynamics."""
        kept: list[np.ndarray] = []
        for _ in range(50):
            for params in self._proposals(size, rng, kind):
                if self._fault(params) is None:
                    kept.append(params)
                if len(kept) == size:
                    return np.array(kept)
        raise ValueError(
            "Almost every draw of the parameters is explosive, so B is too uncertain for an "
            f"interval. Use {self.remedy}."
        )
