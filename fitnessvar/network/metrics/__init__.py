"""Network metrics, computed on batches of adjacency matrices."""

from .metric import Metric
from .registry import get_metric, names_amounts

__all__ = ["Metric", "get_metric", "names_amounts"]
