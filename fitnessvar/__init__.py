"""Latent-fitness VAR models and impulse responses for temporal networks."""

from . import datasets
from ._version import __version__
from .network.container import TemporalNetwork

__all__ = ["TemporalNetwork", "__version__", "datasets"]
