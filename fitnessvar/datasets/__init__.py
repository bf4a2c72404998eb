"""Example data: a simulated interbank market, and a real network of messages."""

from ._college import college_messages
from ._interbank import simulated_interbank

__all__ = ["college_messages", "simulated_interbank"]
