"""Metrics that are not sums over pairs: their values and their slopes, from drawn networks.

With independent links, the derivative of the expected metric in one link's probability is the
expected difference that the link makes. A *probe* measures that difference on a drawn network, for
a drawn pair. Weighted by the inverse of each pair's chance of being drawn, the probes are an
unbiased estimate of all the derivatives, and every probe tells about every source.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .observed import Meter

# A probe moves an amount up and down by this share: wide enough to see a jump in a user's function.
_NUDGE = 0.1
# The share of the probes that is spread evenly, so that no pair gets a very large weight.
_EVEN = 0.2


class NetworkLaw(NamedTuple):
    """The law of a network whose pairs are independent, but for a link and its reverse.

    It has each link's probability; that of the link and its reverse, unless they are independent;
    and in a model of amounts, the mean amount given a link, the variance of the index, and the
    `Family` that draws them.
    """

    chance: np.ndarray
    both: np.ndarray | None = None
    amount: np.ndarray | None = None
    variance: np.ndarray | None = None
    family: Any = None

    @property
    def mean(self) -> np.ndarray:
        """The expected entries of the matrix that a metric sees."""
        return self.chance if self.amount is None else self.chance * self.amount

    def pick(self, key: int | tuple[np.ndarray, ...]) -> NetworkLaw:
        """Index all arrays alike."""
        arrays = (None if values is None else values[key] for values in self[:-1])
        return NetworkLaw._make([*arrays, self.family])

    def towards(self, other: NetworkLaw, share: float) -> NetworkLaw:
        """Move a share of the way to ``other``."""
        both = zip(self[:-1], other[:-1], strict=True)
        arrays = (None if a is None else a + share * (b - a) for a, b in both)
        return NetworkLaw._make([*arrays, self.family])

    def draw(
        self, meter: Meter, rng: np.random.Generator, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw links, and the amounts that they have if they exist, each (count, pairs)."""
        uniforms = rng.random((count, len(self.chance)))
        links = uniforms < self.chance
        if self.both is not None:
            back = meter.reverses
            following = np.where(
                links[:, back],
                uniforms * self.chance[back] < self.both,
                uniforms * (1 - self.chance[back]) < self.chance - self.both,
            )
            links = np.where(back < np.arange(len(back)), following, links)
        return links, self.draw_amounts(rng, links.shape)

    def draw_amounts(
        self, rng: np.random.Generator, shape: tuple[int, ...], scale: Any = 1.0
    ) -> np.ndarray:
        """Draw amounts given links, which are True in a model of links alone.

        ``scale`` multiplies their means. Its leading axes share the random numbers.
        """
        if self.amount is None or self.variance is None:
            return np.ones(shape, bool)
        noise = np.sqrt(self.variance) * rng.standard_normal(shape) - self.variance / 2
        return self.family.draw(scale * self.amount * np.exp(noise), lambda: rng.random(shape))


def draw_values(meter: Meter, law: NetworkLaw, count: int, seed: list[int]) -> np.ndarray:
    """Measure ``count`` networks. Laws that are given one seed share their random numbers."""
    rng, law = np.random.default_rng(seed), law.pick(meter.cells)
    counts = np.diff([*range(0, count, meter.batch), count])
    return np.concatenate([meter(np.multiply(*law.draw(meter, rng, size))) for size in counts])


def probe_links(
    meter: Meter, law: NetworkLaw, travel: np.ndarray, probes: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Estimate the derivatives in ``chance``, which the sources move by about ``travel``.

    If the law has ``both``, its derivatives follow: with M_ab the metric given a link and its
    reverse, the two are ``M_10 - M_00`` and, shared by two cells, ``M_11 - M_01 - M_10 + M_00``.
    """
    law = law.pick(meter.cells)
    links, amounts = (values[0] for values in law.draw(meter, rng, 1))
    scale = np.ones(len(links)) if law.amount is None else law.amount
    leverage = scale * (law.chance * (1 - law.chance) + travel[meter.cells])
    pairs, chances = _choose(leverage, probes, rng)
    network, on, off = links * amounts, amounts[pairs], np.zeros(probes, amounts.dtype)
    if law.both is None:
        flipped = _altered(meter, network, (pairs, np.where(links[pairs], off, on)))
        found = [np.where(links[pairs], -1, 1) * (flipped - meter(network[None]))]
    else:
        # A pair with no reverse is its own, and the second change then overrules the first.
        back = meter.reverses[pairs]
        alone, returned = (
            _altered(meter, network, (back, other), (pairs, on))
            - _altered(meter, network, (back, other), (pairs, off))
            for other in (off, amounts[back])
        )
        found = [alone, (returned - alone) / 2]
    return [_estimate(meter, scale, pairs, chances, values / scale[pairs]) for values in found]


def probe_amounts(
    meter: Meter, law: NetworkLaw, probes: int, rng: np.random.Generator
) -> np.ndarray:
    """Estimate the derivatives in the mean amounts, which matter only where there is a link."""
    law = law.pick(meter.cells)
    assert law.amount is not None
    links, amounts = (values[0] for values in law.draw(meter, rng, 1))
    pairs, chances = _choose(law.mean, probes, rng)
    # The means are nudged, not the amounts, as a count stays whole and a zero can become one.
    nudged = law.pick((pairs,)).draw_amounts(rng, pairs.shape, np.c_[[1 + _NUDGE, 1 - _NUDGE]])
    up, down = (_altered(meter, links * amounts, (pairs, sizes)) for sizes in nudged)
    return _estimate(
        meter, law.chance, pairs, chances, (up - down) / (2 * _NUDGE * law.amount[pairs])
    )


def _choose(leverage: np.ndarray, count: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Draw pairs, mostly in proportion to ``leverage``, and give each one's chance."""
    chances = leverage + (_EVEN * leverage.mean() or 1.0)
    chances /= chances.sum()
    pairs = rng.choice(len(chances), count, p=chances)
    return pairs, chances[pairs]


def _altered(meter: Meter, network: np.ndarray, *changes: tuple[np.ndarray, ...]) -> np.ndarray:
    """Measure a network once for each probe, after ``changes`` that are (pairs, their values)."""
    measured, probes = [], np.arange(len(changes[0][0]))
    for some in np.split(probes, probes[meter.batch :: meter.batch]):
        copies = np.tile(network, (len(some), 1))
        for pairs, values in changes:
            copies[some - some[0], pairs[some]] = values[some]
        measured.append(meter(copies))
    return np.concatenate(measured)


def _estimate(
    meter: Meter, scale: np.ndarray, pairs: np.ndarray, chances: np.ndarray, found: np.ndarray
) -> np.ndarray:
    """Give every pair the probes' mean, and the probed ones their weighted distance from it.

    ``found`` is in units of ``scale``. Probes on which the metric is undefined are left out.
    """
    defined = ~np.isnan(found)
    pairs, chances, found = pairs[defined], chances[defined], found[defined]
    slopes = np.full(len(scale), found.sum() / max(len(found), 1))
    # One fewer than the probes, as each is part of the mean that it is compared with.
    np.add.at(slopes, pairs, (found - slopes[pairs]) / chances / max(len(found) - 1, 1))
    return meter.on_cells(slopes * scale)
