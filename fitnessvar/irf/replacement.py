"""The shares of a loss that partners make up: as users ask for them, and as intervals draw them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .scenario import Scenario
from .source import Draws, Estimated

_NAMES = ("replacement", "diversion")
_GROSS = (
    "This is the gross loss: nobody turns to other partners. To allow for that, give replacement= "
    "or diversion= a share from 0 to 1, or 'estimate'."
)


@dataclass(frozen=True, eq=False)
class Shares:
    """The ``values`` of replacement and diversion, and ``errors`` that are 0 for a given one."""

    values: np.ndarray
    errors: np.ndarray

    @classmethod
    def read(
        cls,
        replacement: Any,
        diversion: Any,
        directed: bool,
        estimate: Callable[[], pd.DataFrame] | None = None,
    ) -> Shares:
        """Check what the user asked for. ``estimate`` is a fit's ``replacement``."""
        values, errors, table = np.zeros(2), np.zeros(2), None
        for i, (name, value) in enumerate(zip(_NAMES, (replacement, diversion), strict=True)):
            if isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) <= 1:
                values[i] = value
            elif not (isinstance(value, str) and value == "estimate"):
                raise ValueError(f"{name} is a share from 0 to 1, or 'estimate', not {value!r}.")
            elif estimate is None:
                raise ValueError(
                    f"A FitnessProcess has no data from which to estimate {name}. Give a share."
                )
            else:
                table = estimate() if table is None else table
                values[i], errors[i] = table.loc[name, "share"], table.loc[name, "stderr"]
                if np.isnan(values[i]):
                    raise ValueError(
                        f"{name} cannot be estimated: {table.loc[name, 'reason'].rstrip('.')}. "
                        "Give a share from 0 to 1."
                    )
        if not directed and replacement and diversion:
            if replacement != diversion:
                raise ValueError(
                    "In an undirected network replacement and diversion are one share. Give one."
                )
            values[1] = errors[1] = 0.0
        return cls(values, errors)

    def on(self, scenario: Scenario) -> Scenario:
        """Give the scenario in which partners make up these shares."""
        first, second = np.clip(self.values, 0.0, 1.0).tolist()
        return replace(scenario, made_up=(first, second)) if first or second else scenario

    def notes(self, closes: bool) -> list[str]:
        """Say what is made up, or of a shock that ``closes`` pairs that nothing is."""
        parts = []
        for name, value, error in zip(_NAMES, self.values, self.errors, strict=True):
            origin = f" (estimated at {value:.2f}, standard error {error:.2f})" * bool(error)
            parts += [f"{np.clip(value, 0, 1):.2g} by {name}{origin}"] * bool(value or error)
        if not parts:
            return [_GROSS] * closes
        return [f"The share of a shortfall that is made up is {', and '.join(parts)}."]

    def varying(self, estimated: Estimated) -> Estimated:
        """Let a fit's scenarios have the shares, and its draws end in the estimated ones."""
        varied = estimated._replace(at=partial(self._at, estimated.at))
        if not self.errors.any():
            return varied if self.values.any() else estimated
        # A response bends where a share is clipped, so no draw is interpolated.
        draw, rival = partial(self._draw, estimated.draw), partial(self._rival, estimated.rival)
        return varied._replace(draw=draw, rival=rival, common=None)

    def _at(self, at: Callable[[np.ndarray], Scenario], params: np.ndarray) -> Scenario:
        if not self.errors.any():
            return self.on(at(params))
        return replace(self, values=params[-2:]).on(at(params[:-2]))

    def _draw(self, draw: Callable[..., np.ndarray], size: int, rng: Any, *more: Any) -> np.ndarray:
        rng = np.random.default_rng(rng)
        params = draw(size, rng, *more)
        return np.hstack([params, rng.normal(self.values, self.errors, (len(params), 2))])

    def _rival(self, rival: Callable[[], Draws | None]) -> Draws | None:
        draw = rival()
        return None if draw is None else partial(self._draw, draw)
