"""How long a surprise to one node lasted, from the data alone: a panel local projection.

A node's activity x is measured twice, on two random halves a and b of its partners. For each
horizon h, with all that was known before t and the effects of period t taken out::

    response(h) = sum x_a(t) x_b(t + h) / sum x_a(t) x_b(t)

The sums run over nodes, periods, splits and both orders of the halves. One half instruments the
other, so what is peculiar to single pairs drops out, and only a move of the whole node is left.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import require_memory, whole_number
from .._warnings import ReliabilityWarning, warn
from ..network.coercion import check_flag
from ..network.container import TemporalNetwork

SPLITS = 10
_LAGS = 3
# A degree's past mean stands for the node's usual level, which takes a few more periods to learn.
_SETTLING = 4
_FEWEST_ORIGINS = 3
_FEWEST_NODES = 5
_FEWEST_CHANGES = 3
# One pair's jump, such as a first small shipment, must not pass for a move of its node.
_LARGEST_CHANGE = 2.0
# In standard errors. Below it the ratio's denominator may well be zero.
_WEAK = 2.0


class Projection(NamedTuple):
    """A response by horizon, and each node's part in its error, (horizons, nodes).

    ``strength`` is the covariance of the two halves' surprises, over its standard error.
    """

    response: np.ndarray
    influence: np.ndarray
    strength: float

    @classmethod
    def pooled(cls, products: Iterable[np.ndarray]) -> Projection:
        """Take the ratio of the `cross_products` of several splits."""
        above, below = np.sum(list(products), axis=0)
        total = below.sum(axis=1)
        total = np.where(np.abs(total) > 1e-12, total, np.nan)
        response = above.sum(axis=1) / total
        influence = (above - response[:, None] * below) / total[:, None]
        spread = np.sqrt(below.shape[1]) * below[0].std()
        return cls(response, influence, float(total[0] / spread) if spread else np.nan)

    @property
    def determined(self) -> bool:
        """Whether nodes had clear surprises of their own, and were seen at every horizon after."""
        return bool(self.strength >= _WEAK and np.isfinite(self.response).all())

    def frame(self) -> pd.DataFrame:
        """Give the response and its running sum, with standard errors clustered by node."""
        columns = {
            "response": self.response,
            "stderr": np.linalg.norm(self.influence, axis=1),
            "cumulative": self.response.cumsum(),
            "cumulative_stderr": np.linalg.norm(self.influence.cumsum(axis=0), axis=1),
        }
        return pd.DataFrame(columns).rename_axis("horizon")


class Activity:
    """The activity of one side's nodes, on random halves of their partners.

    It is a number of links, or with ``amounts`` the mean change in the log amounts. All arrays
    end in (periods, nodes), and hold NaN for what was not seen. ``seen`` is ``network.observed()``.
    """

    def __init__(
        self, network: TemporalNetwork, seen: np.ndarray, side: str, amounts: bool
    ) -> None:
        values = network.amounts() if amounts else network.to_numpy(dtype=float)
        labels = network.parts.modes[-1 if side == "out" else 0]
        if not network.directed:
            seen = seen | seen.swapaxes(1, 2)
        if side == "in":
            values, seen = values.swapaxes(1, 2), seen.swapaxes(1, 2)
        self.amounts, self.first = amounts, _first_origin(amounts)
        # Partners are ranked by their data, so that the splits do not follow the nodes' order.
        links = (values > 0).sum(axis=1)
        keys = np.array([str(x) for x in labels]), np.arange(len(links)) @ links, links.sum(axis=0)
        self._ranks = np.lexsort((keys[0], values.max(axis=(0, 1)), *keys[1:])).argsort()
        if amounts:
            changes = np.diff(np.log(np.where(values > 0, values, np.nan)), axis=0)
            changes = (changes - _median(changes)).clip(-_LARGEST_CHANGE, _LARGEST_CHANGE)
            self._seen, self._moves = ~np.isnan(changes), np.nan_to_num(changes)
        else:
            self._usual = values.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
            self._seen, self._moves = seen, (values - self._usual) * seen

    def halves(self, splits: int) -> Iterator[np.ndarray]:
        """Yield the (2, periods, nodes) activity for each split; they are the same every time."""
        rng, count = np.random.default_rng(0), len(self._ranks)
        first = np.array([rng.permutation(count)[self._ranks] < count / 2 for _ in range(splits)])
        members = np.concatenate([first, ~first]).T.astype(float)
        seen = self._seen.astype(float) @ members
        enough = seen >= (_FEWEST_CHANGES if self.amounts else 1)
        activity = self._moves @ members / np.where(enough, seen, np.nan)
        if not self.amounts:
            # The degree, where pairs that were not seen depart from their usual as the others do.
            activity = self._usual @ members + activity * (self._seen.any(axis=0) @ members)
        for split in range(splits):
            yield np.moveaxis(activity[..., split::splits], -1, 0).copy()

    def past(self, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give what was known of some series before each origin, and each node's size then.

        Where a node stands against its own past mean tells whether it is due to return there.
        """
        first, nobs = self.first, series.shape[1]
        levels = np.nancumsum(series, axis=1) if self.amounts else series
        usual = np.nancumsum(levels, axis=1) / np.maximum((~np.isnan(levels)).cumsum(axis=1), 1)
        standing = (levels - usual if self.amounts else usual)[:, first - 1 : -1]
        lags = [series[:, first - lag : nobs - lag] for lag in range(1, _LAGS + 1)]
        # A common move changes a busy node's degree more, but every node's log amounts alike.
        sizes = np.zeros(standing.shape[1:]) if self.amounts else standing.sum(axis=0)
        return np.concatenate([*lags, standing]), sizes

    def future(self, series: np.ndarray, steps: int) -> np.ndarray:
        """Give some series at each horizon after each origin, with the horizons as first axis."""
        padded = np.pad(
            series[:, self.first :], [(0, 0), (0, steps), (0, 0)], constant_values=np.nan
        )
        origins = series.shape[1] - self.first
        later = np.stack([padded[:, h : h + origins] for h in range(steps + 1)])
        return later.cumsum(axis=0) if self.amounts else later

    def project(self, steps: int, splits: int = SPLITS) -> Projection:
        """Project the nodes' later activity on their own surprises."""
        return Projection.pooled(
            cross_products(x[:, self.first :], self.future(x, steps), *self.past(x))
            for x in self.halves(splits)
        )


def cross_products(
    today: np.ndarray, later: np.ndarray, controls: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """Give the numerator and the denominator of the projection, (2, horizons, nodes).

    ``today`` and each horizon of ``later`` hold the two halves. Each period has a level, and a
    slope on the ``sizes``.
    """
    known, k = np.concatenate([controls, today]), len(controls)
    usable = ~np.isnan(known).any(axis=0)
    shared = _within_periods(np.concatenate([known, *later]), usable, sizes)
    products = np.zeros((2, len(later), today.shape[-1]))
    for h, outcome in enumerate(later):
        kept = usable & ~np.isnan(outcome).any(axis=0)
        table = np.concatenate([shared[: k + 2], shared[k + 2 + 2 * h : k + 4 + 2 * h]])
        # Only a period that loses some of its nodes at this horizon needs its effects again.
        left = kept.any(axis=1)
        table[:, ~left] = 0.0
        if (again := left & (kept != usable).any(axis=1)).any():
            raw = np.concatenate([known[:, again], outcome[:, again]])
            table[:, again] = _within_periods(raw, kept[again], sizes[again])
        flat = table.reshape(k + 4, -1)
        gram = flat[:k] @ flat.T
        slopes = np.linalg.lstsq(gram[:, :k], gram[:, k:], rcond=1e-11)[0]
        rest = (flat[k:] - slopes.T @ flat[:k]).reshape(2, 2, *kept.shape)
        products[::-1, h] = np.einsum("atn,catn->cn", rest[0, ::-1], rest)
    return products


def _within_periods(table: np.ndarray, kept: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Take each period's level and slope out of the kept cells, and set the others to zero."""
    table = np.where(kept & ~np.isnan(table), table, 0.0)
    level = kept / np.sqrt(np.maximum(kept.sum(axis=1, keepdims=True), 1))
    slope = sizes * kept - level * (level * sizes).sum(axis=1, keepdims=True)
    length = np.linalg.norm(slope, axis=1, keepdims=True)
    for unit in [level, slope / np.where(length > 1e-8, length, np.inf)][: 1 + int(length.any())]:
        table -= np.einsum("ctn,tn->ct", table, unit)[..., None] * unit
    return table


def _median(changes: np.ndarray) -> np.ndarray:
    """Give each partner's median change. numpy's nanmedian is slow, and warns if there is none."""
    ordered, count = np.sort(changes, axis=1), (~np.isnan(changes)).sum(axis=1, keepdims=True)
    low, high = (np.take_along_axis(ordered, i, axis=1) for i in ((count - 1) // 2, count // 2))
    return (low + high) / 2


def _first_origin(amounts: bool) -> int:
    return _LAGS if amounts else _LAGS + _SETTLING


def checked_steps(network: TemporalNetwork, amounts: bool, steps: Any) -> int:
    """Give ``steps`` as an int, unless the sample is too short or too large to project."""
    steps = whole_number(steps, "steps", 1)
    before = _first_origin(amounts) + amounts
    most = network.nobs - before - _FEWEST_ORIGINS
    if steps > most:
        raise ValueError(
            f"The sample is too short: steps={steps} needs {network.nobs + steps - most} periods, "
            f"and it has {network.nobs}. The first {before} tell what was expected, and at least "
            f"{_FEWEST_ORIGINS} surprises must be followed to the end. "
            + (
                f"Use steps={most} or fewer."
                if most > 0
                else "Use a longer sample or a finer freq."
            )
        )
    rows, columns = network.parts.pairs.shape
    size = 8.0 * network.nobs * (6 * rows * columns + 12 * steps * max(rows, columns))
    require_memory(size, "A local projection", "Use fewer nodes, as with network.top(k).")
    return steps


def too_few(network: TemporalNetwork, side: str, amounts: bool) -> str | None:
    """Say why a side has too few nodes or partners to project, if it has."""
    nodes, partners = network.parts.pairs.shape[:: 1 if side == "out" else -1]
    needed = 2 * (_FEWEST_CHANGES if amounts else 1)
    if nodes >= _FEWEST_NODES and partners >= needed:
        return None
    return (
        f"A projection compares at least {_FEWEST_NODES} nodes, on two halves of at least {needed} "
        f"partners. This side has {nodes} and {partners}. Use a larger network."
    )


def local_projection(
    net: TemporalNetwork, side: str = "out", amounts: bool = False, steps: int = 8
) -> pd.DataFrame:
    """Measure how long a surprise to one node lasted, with no model.

    This is a panel local projection (Jordà, 2005) of a node's later activity on today's, given
    three lags, its past mean and period effects. Activity on one half of its partners instruments
    that on the other, so single pairs' noise drops out. The ten splits into halves are fixed, and
    do not depend on the order of the nodes. Absent nodes and unobserved pairs are left out.

    The projection has a bias of its own, most of all in a short sample. It overstates how long
    a move in amounts lasts if pairs come and go. To compare it with a model, use
    `FitnessResults.check_response`.

    Parameters
    ----------
    net : TemporalNetwork
        The network.
    side : {"out", "in"}, default "out"
        Follow the sources or the targets. In an undirected network they are the same.
    amounts : bool, default False
        Follow a node's log amounts, on the links that it keeps, and not its number of links.
    steps : int, default 8
        The last horizon.

    Returns
    -------
    DataFrame
        By horizon, the ``response`` over its impact, its running sum ``cumulative``, and their
        ``stderr`` and ``cumulative_stderr``, clustered by node. A last sum of 1 means that a
        surprise is gone at once, and one of ``steps + 1`` that it stays.

    Warns
    -----
    ReliabilityWarning
        If the two halves hardly share a surprise, so that the ratio is unreliable.

    Examples
    --------
    >>> import fitnessvar as fv
    >>> process = fv.FitnessProcess.meanfield(40, a=0.6, b=0.0, mu=-0.1, sigma2=0.2)
    >>> curve = fv.local_projection(process.simulate(100, rng=0).network)
    >>> bool(abs(curve.response[1] - 0.6) < 0.1)
    True
    """
    if not isinstance(net, TemporalNetwork):
        raise ValueError(
            f"net must be a TemporalNetwork, not {type(net).__name__}. Build one first."
        )
    if not isinstance(side, str) or side not in ("out", "in"):
        raise ValueError(f'side must be "out" or "in", not {side!r}.')
    check_flag(amounts, "amounts")
    steps = checked_steps(net, bool(amounts), steps)
    if reason := too_few(net, side, amounts):
        raise ValueError(reason)
    projection = Activity(net, net.observed(), side, bool(amounts)).project(steps)
    if not np.isfinite(projection.response).all():
        raise ValueError(
            f"No surprise can be followed for {steps} periods: the nodes' activity does not vary, "
            "or too few of their pairs are seen in successive periods. Use fewer steps or a "
            "coarser freq."
        )
    if not projection.determined:
        warn(
            "The two halves of a node's partners hardly share a surprise, so the projection and "
            "its standard errors are unreliable. Use more nodes or periods.",
            ReliabilityWarning,
        )
    return projection.frame()
