"""How ``a``, ``b`` and the variance of shocks differ by group of nodes, or by regime."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._parameters import Parameter, Values

# The code of a node in no region, or of a later period whose regime has no parameters.
UNKNOWN = -1
CHANNELS = ("b.funding", "b.demand")
SPILLOVERS = ("b", *CHANNELS)
_RATES = ("a", *SPILLOVERS)
_VARIANCES = ("sigma2", "sigma2.out", "sigma2.in", "cov", "cov.own", "sigma2.mean.drift")


@dataclass(frozen=True, eq=False)
class Contrasts:
    """Named classes, and the class of each fitness or period.

    ``a[name]`` and ``b[name]`` are differences from the first class, and ``log.sigma2[name]`` is
    that of the log variances.
    """

    names: Sequence[str]
    codes: np.ndarray

    def parameters(self, dynamics: Sequence[str]) -> list[Parameter]:
        """Give the differences, of those of ``a`` and ``b`` that the ``dynamics`` have."""
        kinds = [(kind, "transition", 0.5) for kind in _RATES if kind in dynamics]
        return [
            Parameter(f"{kind}[{name}]", group, width=1.5, unit=unit)
            for kind, group, unit in [*kinds, ("log.sigma2", "cov", 1.5)]
            for name in self.names[1:]
        ]

    def differences(self, kind: str, values: Values) -> np.ndarray:
        """Give each class's difference in one parameter."""
        return np.array([values.get(f"{kind}[{name}]", 0.0) for name in self.names])

    def within(self, code: int, values: Values) -> Values:
        """Give the values that hold in one class."""
        logs = self.differences("log.sigma2", values)[code]
        changed = {name: values[name] * np.exp(logs) for name in _VARIANCES if name in values}
        for name in values.keys() & _RATES:
            changed[name] = values[name] + self.differences(name, values)[code]
        return {**values, **changed}
