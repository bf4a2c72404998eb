"""The parameter vector: which structure owns which part, and the matrices that it stands for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from ..dynamics.covariances import Covariance
from ..dynamics.equation import System
from ..dynamics.exchangeable import gauge, normalise
from ..dynamics.moments import spectral_radius
from ..dynamics.structure import (
    ExchangeableCombination,
    Layout,
    Structure,
    require_information_memory,
)


class Specification:
    """The structures of one model, and the layout of its parameter vector."""

    def __init__(
        self,
        layout: Layout,
        *,
        node_intercepts: bool,
        transition: Structure,
        cov: Covariance,
        noise: Covariance | None,
        exog_names: Sequence[str] = (),
        link_names: Sequence[str] = (),
        stationary: bool = True,
    ) -> None:
        self.layout, self.node_intercepts, self.stationary = layout, node_intercepts, stationary
        self.transition, self.cov, self.noise = transition, cov, noise
        self._exog_names = exog_names
        groups = {
            "intercept": [f"mu.{name}" for name in layout.names] if node_intercepts else ["mu"],
            "exog": [f"beta.{name}" for name in exog_names],
            "transition": transition.names,
            "cov": cov.names,
            "noise": [] if noise is None else noise.names,
            "link": list(link_names),
        }
        ends = accumulate(map(len, groups.values()))
        self.slices = {
            group: slice(end - len(names), end)
            for (group, names), end in zip(groups.items(), ends, strict=True)
        }
        self.names = [name for names in groups.values() for name in names]
        self.size = len(self.names)
        self.variances = {"cov": cov} if noise is None else {"cov": cov, "noise": noise}
        self.structures: dict[str, Structure] = {"transition": transition, **self.variances}
        require_information_memory(self.size, "This model")
        repeated = [name for name, count in Counter(self.names).items() if count > 1]
        if repeated:
            raise ValueError(
                f"Two parameters would both be called {repeated[0]!r}. Rename the node, driver "
                "or covariate that the name comes from."
            )

    def with_structures(
        self, transition: Structure, cov: Covariance, noise: Covariance | None
    ) -> Specification:
        """Give the same model with other structures."""
        return Specification(
            self.layout,
            node_intercepts=self.node_intercepts,
            transition=transition,
            cov=cov,
            noise=noise,
            exog_names=self._exog_names,
            link_names=self.names[self.slices["link"]],
            stationary=self.stationary,
        )

    @property
    def exchangeable(self) -> bool:
        """Whether all matrices treat the nodes alike, so that no k x k array is needed."""
        return all(isinstance(s, ExchangeableCombination) for s in self.structures.values())

    def positions(self, *groups: str) -> np.ndarray:
        """Give the positions of the parameters of the named groups."""
        return np.concatenate([np.arange(self.size)[self.slices[group]] for group in groups])

    def _project(self, vector: np.ndarray) -> np.ndarray:
        return normalise(vector) if self.transition.normalised else vector

    def system(self, params: np.ndarray) -> System:
        """Build the matrices."""
        part = {group: params[where] for group, where in self.slices.items()}
        k = self.layout.k
        return System(
            intercept=self._project(part["intercept"] * np.ones(k)),
            drivers=part["exog"],
            transition=self.transition.matrix(part["transition"]),
            cov=self.cov.matrix(part["cov"]),
            noise=np.zeros(k) if self.noise is None else part["noise"] * np.ones(k),
            link=part["link"],
        )

    def pullback(self, gradient: System) -> np.ndarray:
        """Turn a gradient with respect to the matrices into the score."""
        intercept = self._project(gradient.intercept)
        score = np.empty(self.size)
        score[self.slices["intercept"]] = intercept if self.node_intercepts else intercept.sum()
        score[self.slices["exog"]] = gradient.drivers
        score[self.slices["transition"]] = self.transition.pullback(gradient.transition)
        score[self.slices["cov"]] = self.cov.pullback(gradient.cov)
        if self.noise is not None:
            score[self.slices["noise"]] = (
                gradient.noise if self.noise.bulky else gradient.noise.sum()
            )
        score[self.slices["link"]] = gradient.link
        return score

    def constraints(self, fixed: Sequence[int] = ()) -> np.ndarray:
        """Give rows that every change of the parameters must be orthogonal to.

        They hold the normalisation of a directed network, and the ``fixed`` parameters.
        """
        blocks = {group: structure.redundant() for group, structure in self.structures.items()}
        if self.layout.directed and self.node_intercepts:
            blocks["intercept"] = gauge(self.layout.n)[None]
        rows = [np.zeros((len(fixed), self.size))]
        rows[0][np.arange(len(fixed)), list(fixed)] = 1.0
        for group, block in blocks.items():
            rows.append(np.zeros((len(block), self.size)))
            rows[-1][:, self.slices[group]] = block
        return np.vstack(rows)

    def radius(self, params: np.ndarray) -> float:
        """Give the spectral radius of B."""
        return spectral_radius(self.transition.matrix(params[self.slices["transition"]]))

    def fault(self, params: np.ndarray) -> str | None:
        """Say why the parameters describe no valid model, if they do not."""
        if params.shape != (self.size,):
            return (
                f"The model has {self.size} parameters, but got an array of shape {params.shape}."
            )
        if not np.isfinite(params).all():
            return f"Parameter {self.names[np.argmin(np.isfinite(params))]!r} is not finite."
        if self.stationary and (radius := self.radius(params)) >= 1:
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
        return None

    def check(self, params: np.ndarray) -> None:
        """Raise a ValueError if the parameters describe no valid model."""
        if (fault := self.fault(np.asarray(params, dtype=float))) is not None:
            raise ValueError(fault)

    def constrain(self, unconstrained: np.ndarray) -> np.ndarray:
        """Map any real vector to valid parameters."""
        params = np.array(unconstrained, dtype=float)
        for group, structure in self.variances.items():
            params[self.slices[group]] = structure.root.constrain(params[self.slices[group]])
        if self.stationary:
            params[self.slices["transition"]] /= np.sqrt(1 + self.radius(params) ** 2)
        return params

    def unconstrain(self, params: np.ndarray) -> np.ndarray:
        """Invert `constrain`."""
        self.check(params)
        values = np.array(params, dtype=float)
        for group, structure in self.variances.items():
            values[self.slices[group]] = structure.root.unconstrain(values[self.slices[group]])
        if self.stationary:
            values[self.slices["transition"]] /= np.sqrt(1 - self.radius(values) ** 2)
        return values
