"""Latent-fitness VAR models and impulse responses for temporal networks."""

from . import datasets, shocks
from ._version import __version__
from .diagnostics.projection import local_projection
from .irf.overlay import plot_responses
from .irf.process import FitnessProcess
from .irf.ranking import plot_ranking
from .irf.result import NetworkIRF
from .links.logistic.integral import logistic_normal
from .links.snapshots import snapshot_fitness
from .network.container import TemporalNetwork
from .network.read import read_edgelist
from .statespace.hurdle.model import HurdleModel
from .statespace.hurdle.results import HurdleResults
from .statespace.model import FitnessStateSpace
from .statespace.report.comparison import compare
from .statespace.results import FitnessResults
from .statespace.saving import old_names as _old_names
from .statespace.saving.persistence import _rebuild  # noqa: F401  (every saved file names it)

__all__ = [
    "FitnessProcess",
    "FitnessResults",
    "FitnessStateSpace",
    "HurdleModel",
    "HurdleResults",
    "NetworkIRF",
    "TemporalNetwork",
    "__version__",
    "compare",
    "datasets",
    "local_projection",
    "logistic_normal",
    "plot_ranking",
    "plot_responses",
    "read_edgelist",
    "shocks",
    "snapshot_fitness",
]

_old_names.install()
