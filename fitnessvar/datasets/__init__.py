"""Example data: two simulated interbank markets, and real networks of messages and of flights."""

from ._market import SimulatedMarket, simulated_interbank, simulated_market
from ._real import airline_routes, college_messages

__all__ = [
    "SimulatedMarket",
    "airline_routes",
    "college_messages",
    "simulated_interbank",
    "simulated_market",
]
