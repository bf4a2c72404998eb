"""Network metrics, computed on batches of adjacency matrices."""

from .metric import Metric
from .registry import get_metric, is_group, names_amounts, of_present

__all__ = ["Metric", "get_metric", "is_group", "names_amounts", "of_present"]
