"""One snapshot given fitnesses: probabilities, their integrals and snapshot estimates."""

from . import poisson  # which adds itself to the families

__all__ = ["poisson"]
