"""The name under which pickles of the first release know `LinkModel`."""

from .model import LinkModel as LinkEffects

__all__ = ["LinkEffects"]
