"""Latent-fitness VAR models and impulse responses for temporal networks."""

from ._version import __version__

__all__ = ["__version__"]
