"""The responses of one metric to many shocks, sharing the work on their common baseline."""

from .responses import Responses, many_responses

__all__ = ["Responses", "many_responses"]
