"""What a response comes from, and can be computed again from."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from ..network.parts import Parts
from .request import Outcome

Draws = Callable[[int, np.random.Generator], np.ndarray]


def _no_rival() -> None:
    return None


class Estimated(NamedTuple):
    """How a fit varies: ``draw(size, rng, bootstrap)`` gives parameters, ``at`` their scenario.

    ``common`` holds the positions of the parameters that belong to no single node. It is None if
    no draw is to be interpolated. ``roots`` holds those of variances whose root a response follows.
    ``rival()`` gives the draws of another fit that intervals must cover too, or None.
    """

    draw: Callable[[int, Any, Any], np.ndarray]
    at: Callable[[np.ndarray], Any]
    common: np.ndarray | None = None
    roots: tuple[int, ...] = ()
    rival: Callable[[], Draws | None] = _no_rival


class Question(Protocol):
    """A dataclass that any scenario on the same nodes can be put to."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def method(self) -> str:
        """``"simulate"``, or the name of a formula."""

    @property
    def repetitions(self) -> int:
        """The number of paths."""

    @property
    def seed(self) -> int:
        """The seed of the paths."""

    @property
    def n_jobs(self) -> int:
        """The number of workers."""

    def answer(self, scenario: Any, direct: bool = False) -> Outcome:
        """Compute the response, or with ``direct`` that if no node moved another."""


class ResponseQuestion(Question, Protocol):
    """What `NetworkIRF` needs of a request.

    Of its scenario it needs ``spills`` (whether any node moves another), ``made_up``,
    ``gross()``, ``transition`` and ``linking_nodes``.
    """

    @property
    def metric(self) -> Any:
        """It has a ``name``, and ``columns`` that are None unless it has a value for each node."""

    @property
    def shock(self) -> Any:
        """It has a ``label``, and ``notes`` for the summary."""

    def simulate(self, scenario: Any) -> Outcome:
        """Compute the response from simulated paths, whatever the method."""

    def long_run(self, scenario: Any) -> np.ndarray | float:
        """Give the last horizon's response to what stays of the shock."""

    def check_baseline(self, scenario: Any, observed: Parts) -> None:
        """Warn if the baseline drifts far from the sample."""

    def by_node(self, scenario: Any) -> ResponseQuestion:
        """Ask the same of a metric that has a value for each node."""


class Source(NamedTuple):
    """The model behind a response. ``observed`` holds a fit's sample and the shock's period."""

    scenario: Any
    request: ResponseQuestion
    estimated: Estimated | None
    observed: tuple[Parts, int] | None = None
