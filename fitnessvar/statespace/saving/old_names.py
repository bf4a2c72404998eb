"""The names under which plain pickles of earlier releases look for their classes.

``pickle.load`` imports each class by the path that it had then. A class that users hold is sent to
its successor. The internals of a response or a prediction get inert stand-ins, which keep the
attributes that they were pickled with, for `irf.released` to read.
"""

from __future__ import annotations

import importlib
import sys
from functools import partial
from types import ModuleType
from typing import Any

from ..._tables import FitnessSummary, Stacked
from ...diagnostics.bootstrap import BootstrapResults
from ...diagnostics.chi_squared import ChiSquaredTest
from ...diagnostics.gof import GoodnessOfFit
from ...estimation.sequential.fit import SequentialFit
from ...estimation.sequential.problem import SequentialProblem
from ...links.model import LinkModel
from ...network.metrics import connectivity, degrees
from ..compat.var import LatentIRAnalysis, LatentVARResults


class StandIn:
    """Takes whatever a pickle gives it, in place of a class or function that is gone."""

    def __new__(cls, *arguments: Any, **keywords: Any) -> StandIn:
        """Accept the arguments of any constructor."""
        return super().__new__(cls)

    def refiltered(self) -> None:
        """Exist, as a pickled response or prediction looks these methods up."""

    _nearby = _room = covariances = refiltered


class TupleStandIn(tuple):
    """In place of a named tuple that is gone."""

    def __new__(cls, *items: Any) -> TupleStandIn:
        """Take the items as a named tuple does."""
        return super().__new__(cls, items)


class ReleasedSummary(FitnessSummary):
    """The summary of a response, which had a class of its own."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "facts" not in state:
            self.__dict__.update(state)
            return
        table = state["table"]
        overview = [[f"{name}:", value, "", ""] for name, value in state["facts"].items()]
        rows = [[str(h), *(f"{x:.4g}" for x in row)] for h, *row in table.itertuples(name=None)]
        header = [str(table.index.name), *table.columns]
        super().__init__(state["title"], overview, [[header, *rows]], state["notes"])


_SUCCESSORS: dict[str, dict[str, Any]] = {
    "diagnostics.bootstrap_results": {"BootstrapResults": BootstrapResults},
    "irf.bands": {"Estimated": TupleStandIn},
    "irf.request": {"Outcome": TupleStandIn},
    "irf.summary": {"ResponseSummary": ReleasedSummary},
    "links.effects": {"LinkEffects": LinkModel},
    "network.metrics.amounts": vars(degrees),
    "network.metrics.components": vars(connectivity),
    "network.metrics.paths": vars(connectivity),
    "network.metrics.triangles": vars(connectivity),
    "statespace.bootstrap_results": {"BootstrapResults": BootstrapResults},
    "statespace.chi_squared": {"ChiSquaredTest": ChiSquaredTest},
    "statespace.gof": {"GoodnessOfFit": GoodnessOfFit},
    "statespace.hurdle.summary": {"Stacked": Stacked},
    "statespace.tables": {"FitnessSummary": FitnessSummary},
    "statespace.var": {"LatentIRAnalysis": LatentIRAnalysis, "LatentVARResults": LatentVARResults},
}
_INTERNALS = {
    "dynamics.blocks": "Block Bounded",
    "dynamics.covariances": "Equicorrelated Scalar Unstructured Variances",
    "dynamics.roots": "Squares SymmetricRoot",
    "dynamics.structure": "Layout",
    "dynamics.transitions": "Diagonal Full MeanField Spillover",
    "estimation.bernoulli": "BernoulliLikelihood",
    "estimation.bias": "with_matching_bias",
    "estimation.chains": "ChainPair Chains",
    "estimation.estimators": "LinkEstimator Sample SnapshotEstimator",
    "estimation.factorised": "FactorisedPosterior FactorisedUpdate NodeCov NodewiseSites",
    "estimation.fitting": "Estimate",
    "estimation.forward": "FactorisedForward FullForward",
    "estimation.gaussian": "GaussianLikelihood",
    "estimation.kalman": "KalmanFilter KalmanSmoother",
    "estimation.penalties": "Anchors Pooling Shrinkage",
    "estimation.posteriors": "FullPosterior Sites",
    "estimation.prior": "Curvature Prior",
    "estimation.problem": "Problem",
    "estimation.rotated": "RotatedLikelihood",
    "estimation.sequential.dynamics": "Along Apart Pooled Shocks _shared",
    "estimation.sequential.parameters": "Parameter Share Variance",
    "estimation.sequential.pieces": "Family",
    "estimation.specification": "Specification System",
    "filters.mean_solve": "MeanSolver",
    "filters.sequential.forward": "Belief",
    "filters.variational": "Approximation",
    "irf.request": "Request",
    "irf.scenario": "Scenario",
    "irf.shocks": "Shock",
    "links.likelihood": "LinkData",
    "network.metrics.degrees": (
        "assortativity degree degree_variance density expected_degree_variance "
        "expected_isolated_share in_degree isolated_share links out_degree reciprocity"
    ),
    "network.metrics.metric": "Metric apply_function",
    "network.metrics.registry": "_at_node _through_degrees",
    "statespace.compat.prediction": "_Span",
    "statespace.responses": "_parameter_draws",
    "statespace.scenarios": "Origin",
}


def install() -> None:
    """Make every old name importable. One that still exists is left as it is."""
    for kept in (SequentialProblem, SequentialFit):
        kept.__new__ = staticmethod(_new_unless_old)  # type: ignore[assignment, method-assign]
    for path in dict.fromkeys([*_SUCCESSORS, *_INTERNALS]):
        name = f"fitnessvar.{path}"
        names = dict.fromkeys(_INTERNALS.get(path, "").split(), StandIn) | _SUCCESSORS.get(path, {})
        try:
            vars(importlib.import_module(name))["__getattr__"] = partial(_look_up, name, names)
        except ModuleNotFoundError:
            module = sys.modules[name] = ModuleType(name, "Only for old pickles and imports.")
            vars(module).update(names)
            parent, _, last = name.rpartition(".")
            setattr(sys.modules[parent], last, module)


def _new_unless_old(cls: type, first: Any = None, *others: Any, **keywords: Any) -> Any:
    """Give a stand-in where an old prediction calls today's constructor with old parts."""
    old = isinstance(getattr(first, "dynamics", first), StandIn)
    return StandIn() if old else object.__new__(cls)


def _look_up(module: str, names: dict[str, Any], name: str) -> Any:
    if name not in names:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return names[name]
