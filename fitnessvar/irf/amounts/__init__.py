"""Responses, forecasts and simulations of amounts.

Importing this package tells the general machinery of `irf` how to treat its scenarios.
"""

from . import hurdle, measuring

__all__ = ["hurdle", "measuring"]
