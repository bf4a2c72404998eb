"""Shocks for ``irf_network``: impulses, holds, removals, embargoes, and moves of pairs or drivers.

They add with ``+``, and ``.after(h)`` delays one.
"""

from .irf.shocks.interventions import Intervention, cut, driver, hold, impulse, pairs, remove

__all__ = ["Intervention", "cut", "driver", "hold", "impulse", "pairs", "remove"]
