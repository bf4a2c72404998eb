"""Shocks for ``irf_network``: impulses, holds, removals, embargoes and moves of a driver.

They add with ``+``, and ``.after(h)`` delays one.
"""

from .irf.shocks.interventions import Intervention, cut, driver, hold, impulse, remove

__all__ = ["Intervention", "cut", "driver", "hold", "impulse", "remove"]
