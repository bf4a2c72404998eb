"""Responses, forecasts and simulations of amounts.

Importing this package tells the general machinery of `irf` how to treat its scenarios.
"""

from . import counts, hurdle, measuring

__all__ = ["counts", "hurdle", "measuring"]
