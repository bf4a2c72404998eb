"""Example data: two simulated interbank markets, and real networks of messages and of flights."""

from ._airlines import airline_routes
from ._college import college_messages
from ._interbank import simulated_interbank
from ._market import SimulatedMarket, simulated_market

__all__ = [
    "SimulatedMarket",
    "airline_routes",
    "college_messages",
    "simulated_interbank",
    "simulated_market",
]
