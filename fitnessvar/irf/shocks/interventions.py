"""The shocks that users build, which name nodes and drivers but belong to no model yet."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import finite_number, whole_number
from ...network.labels import nearest

# Far beyond any size that links can tell apart, and small enough that sums cannot overflow.
_LARGEST = 1e100
_UNITS = ("log-odds", "sd")


@dataclass(frozen=True, eq=False)
class Step:
    """One call of a constructor: its name, what it names, and the horizons at which it acts."""

    kind: str
    subject: Any
    periods: float = 1
    start: int = 0
    in_sd: bool = False
    generalized: bool = False
    permanent: float | None = None

    @property
    def stop(self) -> float:
        """The first horizon at which it no longer acts."""
        return self.start + self.periods

    def __repr__(self) -> str:
        arguments = [repr(x) for x in (self.subject if self.kind == "cut" else [self.subject])]
        arguments += [f"periods={self.periods}"] * (self.kind != "impulse" and self.stop < np.inf)
        arguments += ["units='sd'"] * self.in_sd + ["generalized=True"] * self.generalized
        arguments += [f"permanent={self.permanent}"] * (self.permanent is not None)
        return f"{self.kind}({', '.join(arguments)})" + f".after({self.start})" * bool(self.start)


@dataclass(frozen=True, eq=False)
class Intervention:
    """What the functions of ``fv.shocks`` return. Add them with ``+``.

    Examples
    --------
    >>> import fitnessvar as fv
    >>> fv.shocks.remove("A", periods=4) + fv.shocks.impulse({"B": -1}).after(2)
    remove('A', periods=4) + impulse({'B': -1}).after(2)
    """

    steps: tuple[Step, ...]

    def after(self, horizons: int) -> Intervention:
        """Give the same shock, starting later.

        Parameters
        ----------
        horizons : int
            The delay in periods.

        Returns
        -------
        Intervention
        """
        delay = whole_number(horizons, "horizons", 0)
        return Intervention(tuple(replace(step, start=step.start + delay) for step in self.steps))

    def __add__(self, other: Intervention | Mapping[Any, float]) -> Intervention:
        other = impulse(other) if isinstance(other, Mapping) else other
        if not isinstance(other, Intervention):
            return NotImplemented
        return Intervention(self.steps + other.steps)

    def __radd__(self, other: Any) -> Intervention:
        if isinstance(other, Mapping):
            return impulse(other) + self
        # sum() starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.steps))


def impulse(
    sizes: Any,
    units: str = "log-odds",
    generalized: bool = False,
    *,
    permanent: float | None = None,
) -> Intervention:
    """Add to some fitnesses once, and leave the rest to the dynamics.

    Parameters
    ----------
    sizes : dict, array_like or float
        ``{node: size}``, which hits both sides of a directed node; ``{(node, "out"): size}``; a
        whole vector; or one number for every fitness.
    units : {"log-odds", "sd"}, optional
        With ``"sd"``, a size counts standard deviations of a surprise to that fitness. With
        ``permanent=0``, or without drifting means, they are those of its transitory shocks.
    generalized : bool, optional
        Give the fitnesses that are not named the shocks that are expected given those that are,
        as in Pesaran and Shin's generalised response. By default they get none.
    permanent : float, optional
        The share that stays for good, and moves no other node. The default is the fit's
        ``permanent_share``, which is 0 without drifting means. Above 1, the move goes on growing.

    Returns
    -------
    Intervention

    Examples
    --------
    >>> import fitnessvar as fv
    >>> process = fv.FitnessProcess.meanfield(20, a=0.5, b=0.01, mu=0.0, sigma2=0.25)
    >>> round(process.irf_network("links", fv.shocks.impulse({0: -2}, units="sd")).peak, 2)
    -4.39
    """
    if not isinstance(generalized, bool | np.bool_):
        raise ValueError(f"generalized must be True or False, not {generalized!r}.")
    step = Step("impulse", _sizes(sizes), in_sd=_in_sd(units), generalized=bool(generalized))
    return Intervention((replace(step, permanent=_share(permanent)),))


def hold(sizes: Any, periods: int | None, *, units: str = "log-odds") -> Intervention:
    """Keep some fitnesses displaced from their baseline, whatever the dynamics would do.

    Parameters
    ----------
    sizes : dict, array_like or float
        The displacements, written as in `impulse`. A size of 0 in a dict shields that fitness
        from other shocks.
    periods : int or None
        For how long, from horizon 0; None is for good. Afterwards the dynamics take over.
    units : {"log-odds", "sd"}, optional
        As in `impulse` with ``permanent=0``.

    Returns
    -------
    Intervention
    """
    return Intervention((Step("hold", _sizes(sizes), _periods(periods), in_sd=_in_sd(units)),))


def remove(nodes: Any, periods: int | None = None) -> Intervention:
    """Take away all the links of some nodes, as when a bank fails.

    A removed node stays in a metric's denominator, isolated. It is the `cut` of all its pairs,
    and nothing else.

    Parameters
    ----------
    nodes : label, tuple or list
        A node; one side of a directed node, such as ``("A", "out")``; or a list of these.
    periods : int, optional
        For how long, from horizon 0. The default is for good.

    Returns
    -------
    Intervention

    Examples
    --------
    >>> import fitnessvar as fv
    >>> process = fv.FitnessProcess.meanfield(20, a=0.5, b=0.01, mu=0.0, sigma2=0.25)
    >>> process.irf_network(("degree", 0), fv.shocks.remove(0), steps=2).shocked.tolist()
    [0.0, 0.0, 0.0]
    """
    return Intervention((Step("remove", _names(nodes, "nodes"), _periods(periods)),))


def cut(sources: Any, targets: Any, periods: int | None = None) -> Intervention:
    """Forbid the links from some nodes to others, as in an embargo.

    In a model with spillover, both ends then react to the share of their flows that they lost.

    Parameters
    ----------
    sources, targets : label or list
        Every link from one of ``sources`` to one of ``targets`` is cut. In a directed network
        the links the other way remain; add a second cut for them.
    periods : int, optional
        For how long, from horizon 0. The default is for good.

    Returns
    -------
    Intervention
    """
    subject = _names(sources, "sources"), _names(targets, "targets")
    return Intervention((Step("cut", subject, _periods(periods)),))


def pairs(sizes: Mapping[Any, float], periods: int | None = None) -> Intervention:
    """Move single pairs, as a tariff does. No fitness moves.

    Parameters
    ----------
    sizes : dict
        ``{(source, target): size}``, in log-odds, or in logs for amounts. In a directed network
        the pair the other way stays as it is.
    periods : int, optional
        For how long, from horizon 0. The default is for good.

    Returns
    -------
    Intervention

    Examples
    --------
    >>> import fitnessvar as fv
    >>> process = fv.FitnessProcess.meanfield(20, a=0.5, b=0.01, mu=0.0, sigma2=0.25)
    >>> shock = fv.shocks.pairs({(0, 1): -1}, periods=1)
    >>> process.irf_network("links", shock, steps=1).response.round(2).tolist()
    [-0.23, 0.0]
    """
    named = dict(checked_sizes(sizes)) if isinstance(sizes, Mapping | pd.Series) else {}
    if not named or not all(isinstance(key, tuple) and len(key) == 2 for key in named):
        raise ValueError(
            f"A move of pairs is written as {{(source, target): size}}, not {sizes!r}."
        )
    if len(named) < len(sizes):
        raise ValueError("sizes names a pair twice. Give each pair one size.")
    return Intervention((Step("pairs", named, _periods(periods)),))


def driver(sizes: Mapping[Any, float], periods: int | None = 1) -> Intervention:
    """Move drivers, pair covariates or the common factor away from their baseline.

    Parameters
    ----------
    sizes : dict
        ``{name: size}``, in the driver's own units, or in log-odds for the name ``"factor"``. A
        driver that differs by node moves for all nodes, or for one with ``{(name, node): size}``.
        A pair covariate is named by its term in ``link_formula``. It moves for all pairs, whatever
        their values, or for one with ``{(name, source, target): size}``.
    periods : int or None, optional
        For how long, from horizon 0; None is for good. Afterwards a driver is back at its
        baseline, and the factor follows its own dynamics.

    Returns
    -------
    Intervention
    """
    if not isinstance(sizes, Mapping | pd.Series) or not len(sizes):
        raise ValueError(f"A driver's move is written as {{name: size}}, not {sizes!r}.")
    return Intervention((Step("driver", dict(checked_sizes(sizes)), _periods(periods)),))


def shock_size(value: Any, name: str) -> float:
    """Check one size."""
    if isinstance(value, float | np.floating) and abs(float(value)) > _LARGEST:
        raise ValueError(
            f"{name} must be finite and of ordinary size, not {value}. To make a node drop all "
            "its links, use fv.shocks.remove(node), and no large shock such as -10."
        )
    return finite_number(value, name)


def checked_sizes(sizes: Mapping[Any, Any] | pd.Series) -> Iterator[tuple[Any, float]]:
    """Yield each key with its checked size."""
    for key, value in sizes.items():
        yield key, shock_size(value, f"The shock to {key!r}")


def _sizes(sizes: Any) -> Any:
    if isinstance(sizes, str | Intervention) or sizes is None:
        raise ValueError(
            "shock must be {node: size}, {(node, 'out'): size}, a vector with one size for each "
            f"fitness, one number for all of them, or one of fv.shocks, not {sizes!r}."
        )
    # A copy, so that changing a dict in a loop leaves earlier shocks as they were.
    return dict(sizes) if isinstance(sizes, Mapping) else copy(sizes)


def _names(nodes: Any, name: str) -> Any:
    if isinstance(nodes, Mapping):
        raise ValueError(f"{name} must be a label or a list of labels. They take no sizes.")
    several = pd.api.types.is_list_like(nodes) and not isinstance(nodes, tuple)
    names = list(nodes) if several else nodes
    if names is None or (isinstance(names, list | tuple) and not names):
        raise ValueError(f"{name} names no node. Give a label or a list of labels.")
    return names


def _periods(periods: int | None) -> float:
    return np.inf if periods is None else whole_number(periods, "periods", 1)


def _share(permanent: Any) -> float | None:
    if permanent is None:
        return None
    if isinstance(permanent, bool | np.bool_) or shock_size(permanent, "permanent") < 0:
        raise ValueError(
            f"permanent is the share of the impulse that stays, and cannot be {permanent!r}. Give "
            "0 for none of it, 1 for all, or None for the estimated share."
        )
    return float(permanent)


def _in_sd(units: Any) -> bool:
    if not isinstance(units, str) or units not in _UNITS:
        raise ValueError(f"There are no units {units!r}. {nearest(units, _UNITS)}")
    return units == "sd"
