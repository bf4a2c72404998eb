"""What a pair adds to its own log-odds or log amount, beyond its two nodes.

The effect is ``u = lasting + fading``, Gaussian and independent between pairs::

    lasting_t = lasting_(t-1) + noise                 of variance ``wander``
    fading_t = persistence * fading_(t-1) + noise     of variance ``shock``

If the nodes' means drift, the lasting part also takes the steps of both its nodes, each of variance
``drift``. All the pairs of a node share its step, which is why its degree can move far. With
``momentum`` m, the share ``1 - m a^h`` of a step has arrived h periods later, where a is its side's
persistence, in ``rates``.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class PairEffects:
    """What is known of every pair's effect in one period, and how the effects move on.

    Attributes
    ----------
    means : ndarray (2, sources, targets)
        The means of the lasting and of the fading part, symmetric if undirected.
    covs : ndarray (3, sources, targets)
        The variance of the lasting part, the covariance of the two, and the variance of the
        fading part.
    shock, wander : float or ndarray (sources, targets)
        They differ by pair where the noise of amounts depends on their size.
    drift : float or ndarray (2, sources, targets)
        One variance for all steps, or that of each pair's source and of its target.
    """

    means: np.ndarray
    covs: np.ndarray
    persistence: float = 0.0
    shock: float | np.ndarray = 0.0
    wander: float | np.ndarray = 0.0
    drift: float | np.ndarray = 0.0
    momentum: float = 0.0
    rates: tuple[float, ...] = (0.0, 0.0)
    horizon: int = 0

    @property
    def mean(self) -> np.ndarray:
        """The mean of each pair's whole effect."""
        return self.means[0] + self.means[1]

    @property
    def var(self) -> np.ndarray:
        """The variance of each pair's whole effect."""
        return self.covs[0] + 2 * self.covs[1] + self.covs[2]

    @property
    def _drifts(self) -> Any:
        return self.drift if np.ndim(self.drift) else (self.drift, self.drift)

    def ahead(self) -> PairEffects:
        """Give the same for one period later, with no new data."""
        rate = self.persistence
        lasting, cross, fading = self.covs
        arrived = (1 - self.momentum * a**self.horizon for a in self.rates)
        steps = sum(q * share**2 for q, share in zip(self._drifts, arrived, strict=True))
        lasting = lasting + self.wander + steps
        covs = np.stack([lasting, rate * cross, rate**2 * fading + self.shock])
        means = np.stack([self.means[0], rate * self.means[1]])
        return replace(self, means=means, covs=covs, horizon=self.horizon + 1)

    def paths(self, normals: Callable[[], np.ndarray]) -> Iterator[np.ndarray]:
        """Yield draws of the whole effects in this period and in each later one.

        ``normals()`` draws one standard normal for each path and pair.
        """
        first, cross, second = self.covs
        scale = np.sqrt(np.maximum(first, 0.0))
        shared = np.divide(cross, scale, out=np.zeros(scale.shape), where=scale > 0)
        common = normals()
        lasting, fading = self.means[0] + scale * common, self.means[1] + shared * common
        if second.any():
            fading += np.sqrt(np.maximum(second - shared**2, 0.0)) * normals()
        # The nodes' steps so far, and what is held back of them, as columns and rows.
        taken, held = [0.0, 0.0], [0.0, 0.0]
        drifts = np.broadcast_to(self.drift, self.means.shape)
        sds = np.sqrt(drifts[0, :, :1]), np.sqrt(drifts[1, :1])
        while True:
            whole = lasting + fading
            for side in (0, 1) if np.any(taken[0]) or np.any(taken[1]) else ():
                whole += taken[side] - held[side]
            yield whole
            fading *= self.persistence
            for part, variance in ((lasting, self.wander), (fading, self.shock)):
                if np.any(variance):
                    part += variance**0.5 * normals()
            if np.any(self.drift):
                for side, steps in enumerate(_node_steps(normals())):
                    taken[side] += sds[side] * steps
                    held[side] = self.rates[side] * held[side] + self.momentum * sds[side] * steps


def _node_steps(normals: np.ndarray) -> list[np.ndarray]:
    """Give the sources' and the targets' steps, which are standard normal less their mean.

    Sums of the pairs' own normals follow the nodes' labels, and are symmetric if undirected.
    """
    normals = normals - normals.mean(axis=(-2, -1), keepdims=True)
    return [normals.sum(axis, keepdims=True) / normals.shape[axis] ** 0.5 for axis in (-1, -2)]
