"""Whether any node moves another beyond a common factor, and by how much."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._tables import FitnessSummary, Rows, number
from .._warnings import ReliabilityWarning, warn
from ..dynamics.exchangeable import Matrix
from ..dynamics.transitions import AlongLinks, MeanField, Spillover
from ..estimation import fitting
from ..estimation.fit import Fit
from ..estimation.sequential.contrasts import SPILLOVERS
from ..estimation.sequential.dynamics import MeanFieldDynamics, NetworkDynamics
from ..estimation.sequential.exposure import ExposureDynamics
from ..estimation.sequential.fit import RARE_BIAS, SequentialFit, fit_at
from ..estimation.sequential.specification import LOCAL
from ..network.labels import listing
from ..network.metrics.metric import ratio
from .chi_squared import ChiSquaredTest

# The horizons over which a response is summed, as by default in `irf_network`.
_HORIZONS = 21
# A Wald test with a larger p-value finds nothing that a second fit would have to confirm.
_TO_CONFIRM = 0.1
# Nearer to 1 than this, it may be the bound on b, and not the data, that keeps b near zero.
_CRAMPED = 0.1
SPILLOVER, NONE, CANNOT_TELL, UNDETERMINED = "spillover", "none", "cannot tell", "undetermined"
VERDICTS = {
    SPILLOVER: "The data show spillover, even beside cycles that partners share.",
    NONE: "The data show no spillover.",
    CANNOT_TELL: "The data cannot tell spillover from a cycle that partners share.",
    UNDETERMINED: "Whether there is spillover is undetermined, whatever b's standard error says. "
    "Either persistence near 1 leaves b almost no room, or b is within the bias of rare links.",
}
CHOICES = {
    "kept": "The fit kept the local factor, as the data need it.",
    "dropped": "The fit dropped the local factor, as the data do not need it.",
}


def is_mean_field(fit: Fit) -> bool:
    """Tell whether every node depends on all the others alike."""
    return isinstance(fit.spec.transition, MeanField | MeanFieldDynamics)


def mean_field_share(fit: Fit) -> float | None:
    """Give the share of a mean field's cumulative response to one node that passes through others.

    A shock to one fitness moves the sum of all by ``level ** h``. If no node moved another, it
    would move the node's own fitnesses by the powers of the block that acts on deviations.
    """
    spec, structure = fit.spec, fit.spec.transition
    if isinstance(structure, MeanField):
        own, level = structure.blocks(fit.params[spec.slices["transition"]])
    elif isinstance(structure, MeanFieldDynamics):
        transition = structure.transition(dict(zip(spec.names, fit.params, strict=True)))
        own, level = transition.own, transition.level
    else:
        return None
    whole = np.sum(level ** np.arange(_HORIZONS))
    direct = sum(np.linalg.matrix_power(own, h).sum() for h in range(_HORIZONS)) / len(own)
    return float(1 - direct / whole) if whole else None


def spillover_table(transition: Matrix, cov: Matrix, names: list[str], steps: int) -> pd.DataFrame:
    """Give each fitness's shares of variance, with its totals from, to and net of the others.

    The weight of a shock to j in the error of i over H steps does not depend on any ordering::

        sum over h < H of (B^h Q)_ij^2 / Q_jj

    Correlated shocks overlap, so each row is divided by its sum. That also cancels the error's own
    variance, which is therefore not computed.
    """
    impact = np.asarray(cov)
    response, weights = cov, impact**2
    for _ in range(steps - 1):
        response = transition @ response
        weights += np.asarray(response) ** 2
    weights = ratio(weights, impact.diagonal(), 0.0)
    shares = ratio(weights, weights.sum(axis=1, keepdims=True), np.nan)

    still = np.isnan(shares.diagonal())
    if still.any():
        warn(
            f"No shock moves {listing(np.array(names)[still])}, so there is no variance to "
            "decompose: those rows are NaN and add nothing to the others' totals.",
            ReliabilityWarning,
        )
    between = shares - np.diag(shares.diagonal())
    received, given = between.sum(axis=1), np.nansum(between, axis=0)
    return pd.DataFrame(
        np.column_stack([shares, received, given, given - received]),
        index=names,
        columns=[*names, "from others", "to others", "net spillover"],
    )


def can_tell(fit: Fit) -> bool:
    """Tell whether a fit has a common factor, and a free spillover ``b`` along a matrix W."""
    along = isinstance(
        fit.spec.transition, AlongLinks | Spillover | NetworkDynamics | ExposureDynamics
    )
    return along and fit.layout.factor and not set(_tested(fit)) & set(fit.estimate.fixed)


def _tested(fit: Fit) -> list[int]:
    return [i for i, name in enumerate(fit.spec.names) if name in SPILLOVERS]


def dropped(fit: Fit) -> list[int]:
    """Give the positions of the parameters that the search, and not the user, held."""
    return fit.dropped if isinstance(fit, SequentialFit) else []


def dropped_local(fit: Fit) -> list[int]:
    """Give those of them that belong to the local factor."""
    return fit.dropped_local if isinstance(fit, SequentialFit) else []


def local_choice(fit: Fit) -> str | None:
    """Say whether an optional local factor was "kept" or "dropped"; None if there was no choice."""
    if dropped_local(fit):
        return "dropped"
    optional = fit.problem.optional.get(LOCAL) if isinstance(fit, SequentialFit) else {}
    return "kept" if optional and not optional.keys() & set(fit.estimate.fixed) else None


def has_local(fit: Fit) -> bool:
    """Tell whether the model has a local factor that the user did not hold at zero."""
    if "sigma2.local" not in fit.spec.names:
        return False
    where = fit.spec.names.index("sigma2.local")
    return bool(dropped_local(fit) or fit.params[where] or where not in fit.estimate.fixed)


def with_local(fit: Fit) -> Fit:
    """Give the fit that keeps the local factor, which is this one unless it dropped it."""
    return fit.with_local if isinstance(fit, SequentialFit) else fit


def _coefficient(fit: Fit, cov_type: str) -> tuple[Any, Any, float]:
    """Give b and its standard error, as Series if there are two channels, and Wald's statistic."""
    where = _tested(fit)
    b, cov = fit.params[where], fit.uncertainty.cov(cov_type)[np.ix_(where, where)]
    bse = np.sqrt(cov.diagonal())
    wald = float(b @ np.linalg.solve(cov, b)) if (bse > 0).all() else np.nan
    if len(where) == 1:
        return float(b[0]), float(bse[0]), wald
    names = [fit.spec.names[i] for i in where]
    return pd.Series(b, names), pd.Series(bse, names), wald


def _no_evidence(fit: Fit, cov_type: str, signif: float) -> bool:
    """Tell whether b's standard error cannot bear out what Wald's test says.

    A rejection may be the bias of rare links. An acceptance may be the bound on b, if its interval
    takes up half the little room that stationarity leaves.
    """
    if not isinstance(fit, SequentialFit):
        return False
    b, bse, wald = _coefficient(fit, cov_type)
    if stats.chi2.sf(wald, np.size(b)) < signif:
        return any(fit.problem.panel.rare) and bool(np.max(np.abs(b)) < RARE_BIAS)
    room = 1 - max(abs(one.transition.persistences).max() for one in fit.system.regimes)
    return bool(room < _CRAMPED and 4 * np.max(bse) > room)


def _verdict(pvalue: float, robust: Callable[[], float], signif: float) -> str:
    """Decide, asking for the costly robust p-value only if the other leaves something to doubt."""
    if pvalue >= signif:
        return NONE
    return SPILLOVER if pvalue < signif and robust() < signif else CANNOT_TELL


def wald_verdict(fit: Fit, cov_type: str) -> str | None:
    """Give the verdict at 5% from Wald's statistics alone, or None if the model cannot give one."""
    if not (can_tell(fit) and has_local(fit)):
        return None

    def pvalue(of: Fit) -> float:
        return float(stats.chi2.sf(_coefficient(of, cov_type)[2], len(_tested(of))))

    if _no_evidence(fit, cov_type, 0.05):
        return UNDETERMINED
    return _verdict(pvalue(fit), lambda: pvalue(with_local(fit)), 0.05)


def _without_b(fit: Fit) -> Fit:
    """Fit with ``b = 0`` from the usual start, and choose an optional local factor anew."""
    fixed = {i: float(fit.params[i]) for i in fit.estimate.fixed if i not in dropped_local(fit)}
    fixed |= dict.fromkeys(_tested(fit), 0.0)
    return fit_at(fit.problem, fitting.fit(fit.problem, None, fixed))


class _Noted(ChiSquaredTest):
    """A test with a robust twin, whose summary is a table of estimates, with notes."""

    _undetermined = False

    @property
    def robust_statistic(self) -> float:
        """The statistic with the local factor always in."""
        raise NotImplementedError

    @property
    def robust_pvalue(self) -> float:
        """The p-value with the local factor always in; NaN if there can be none."""
        return float(stats.chi2.sf(self.robust_statistic, self.df))

    @property
    def verdict(self) -> str:
        """One of "spillover", "none", "cannot tell" it from a shared cycle, or "undetermined"."""
        if self._undetermined:
            return UNDETERMINED
        return _verdict(self.pvalue, lambda: self.robust_pvalue, self.signif)

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _tabulate(self, block: Rows, notes: list[str]) -> FitnessSummary:
        found = "none" if np.isnan(self.pvalue) else self.conclusion + self.signif_str
        overview = [["Hypothesis:", self.h0.removeprefix("H_0: ")], ["Conclusion:", found]]
        overview.append(["Verdict:", VERDICTS[self.verdict]])
        if self.pvalue < self.signif and not np.isnan(self.robust_pvalue):
            overview.append(["Robust p-value:", f"{self.robust_pvalue:.3f}, with a local factor"])
        return FitnessSummary(self.title, overview, [block], notes)

    def _cells(self) -> list[str]:
        cells = [f"{self.test_statistic:.2f}", f"{self.pvalue:.3f}"]
        return ["-", "-"] if np.isnan(self.pvalue) else cells


class SpilloverTest(_Noted):
    """A test of ``b = 0``, as returned by ``results.test_spillover``.

    Its ``verdict`` is "spillover" if both p-values reject, "none" if ``pvalue`` does not, and
    otherwise "cannot tell". It is "undetermined" near a unit root, or for a small b of rare links.

    Attributes
    ----------
    b, bse : float
        The share of its partners' departure from their means that a fitness takes up in one
        period, and the standard error. With ``dynamics="exposure"`` each is a Series of the two
        channels, which are tested jointly.
    pvalue : float
        Two-sided. It is NaN if the data do not determine ``b``.
    robust_pvalue : float
        The same with the local factor always in. It may take another fit, which is made on first
        use. If that is impossible it is NaN, and a note says why.
    wald, likelihood_ratio : float
        The test's statistic is the first, unless the second is less than half of it and is
        between nested fits. The second is NaN if the first left nothing to confirm.
    refitted : bool
        Whether ``b`` comes from another fit than the one that was asked.
    notes : list of str
        What was fitted, and what may mislead the test.
    """

    # A test that an earlier release pickled has neither.
    _local: Callable[[], Fit] | None = None
    _is_robust = False

    def __init__(
        self,
        fit: Fit,
        cov_type: str,
        signif: float,
        refitted: bool,
        notes: list[str],
        local: Callable[[], Fit] | None,
    ) -> None:
        """``local`` gives the fit with a local factor, and is None if ``fit`` is that one."""
        self._local, self._is_robust, self._cov_type = local, local is None, cov_type
        self.b, self.bse, self.wald = _coefficient(fit, cov_type)
        self._undetermined = _no_evidence(fit, cov_type, signif)
        self.refitted, self.likelihood_ratio, df = refitted, np.nan, len(_tested(fit))
        self.notes, statistic, method = list(notes), self.wald, "Wald"
        # A standard error sees only the maximum that it stands on. Without b there can be another,
        # nearly as high, at which the factor or the pairs carry what lasts.
        if stats.chi2.sf(self.wald, df) < _TO_CONFIRM:
            null_fit = _without_b(fit)
            self.likelihood_ratio = max(2 * float(fit.smoothed.llf - null_fit.smoothed.llf), 0.0)
            # A fit that takes up the dropped factor in place of b is not nested in this one. That
            # rival is for the robust p-value to weigh; here it would turn doubt into "none".
            nested = not dropped_local(fit) or bool(dropped_local(null_fit))
            if nested and self.likelihood_ratio < self.wald / 2:
                statistic, method = self.likelihood_ratio, "likelihood ratio"
            self.notes.append(
                f"Wald's statistic is {self.wald:.2f}, and the likelihood ratio against a fit with "
                f"b = 0 is {self.likelihood_ratio:.2f}. The test takes the second where it is less "
                "than half the first."
                + " That fit did not converge." * (not null_fit.estimate.converged)
                + " Here it does not, as that fit needs the local factor and so is not nested."
                * (not nested)
            )
        if choice := local_choice(fit):
            self.notes.append(CHOICES[choice])
        null = "no node moves another, beyond a common factor"
        super().__init__(statistic, df, signif, method, "Test of spillover", null)
        if stats.chi2.sf(self.wald, df) < signif <= self.pvalue:
            self.notes.append(
                "A model without spillover fits nearly as well, so the standard error of b and the "
                "intervals of responses overstate what the data show."
            )
        if not fit.estimate.converged:
            self.notes.append("The fit did not converge, so this test is not to be trusted.")
        if np.isnan(self.wald):
            self.notes.append("The data do not determine b, so there is no test.")
        elif self.pvalue < signif:
            self.notes += [
                f"{name} is negative: a node moves against its partners, not with them."
                for name, b, bse in self._estimates()
                if b < 0 and (df == 1 or stats.chi2.sf((b / bse) ** 2, 1) < signif)
            ]
        self.notes.append(
            "Spillover shows as a node following its usual partners more than the network as a "
            "whole. A shock that partners share, and that reaches some of them later, looks alike."
        )

    @cached_property
    def robust_statistic(self) -> float:
        """The statistic with the local factor always in."""
        if self._is_robust:
            return float(self.test_statistic)
        if self._local is None:
            self.notes.append("For a robust p-value, call test_spillover() again.")
            return np.nan
        try:
            fit = self._local()
            test = SpilloverTest(fit, self._cov_type, self.signif, True, [], None)
        except (ValueError, MemoryError) as error:
            self.notes.append(
                f"There is no robust p-value, as no local factor can be fitted. {error}"
            )
            return np.nan
        found = "; ".join(
            f"{name} is {number(b)} and its standard error {number(bse)}"
            for name, b, bse in test._estimates()
        )
        self.notes.append(
            f"With the local factor always in, {found} ({fit.estimator.label})."
            + " That fit did not converge." * (not fit.estimate.converged)
        )
        return float(test.test_statistic)

    def summary(self) -> FitnessSummary:
        """Tabulate the test, with its notes."""
        header = ["", "coef", "std err", f"chi2({self.df})", "p-value"]
        return self._tabulate([header, *self._rows("b" if self.df == 1 else "both")], self.notes)

    def _estimates(self) -> list[tuple[str, float, float]]:
        if isinstance(self.b, pd.Series):
            return list(zip(self.b.index, self.b, self.bse, strict=True))
        return [("b", self.b, self.bse)]

    def _rows(self, label: str) -> Rows:
        """Give the test's row, after a row for each channel if there are two."""
        rows = [[name, number(b), number(bse), "", ""] for name, b, bse in self._estimates()]
        if len(rows) == 1:
            return [[label, *rows[0][1:3], *self._cells()]]
        return [*rows, [label, "", "", *self._cells()]]


class JointSpilloverTest(_Noted):
    """A test that ``b = 0`` in both parts of a hurdle model.

    The parts are independent, so their statistics add up to one, and so do
    those behind ``robust_pvalue``, and ``verdict`` is as in `SpilloverTest`.

    Attributes
    ----------
    links, amounts : SpilloverTest
        Each part's own test, with its notes.
    """

    def __init__(self, links: SpilloverTest, amounts: SpilloverTest) -> None:
        self.links, self.amounts = links, amounts
        # What one part clearly rejects stands, whatever the other can show.
        clear = any(x.pvalue < x.signif and not x._undetermined for x in (links, amounts))
        self._undetermined = (links._undetermined or amounts._undetermined) and not clear
        statistic, method = links.test_statistic + amounts.test_statistic, "sum of two tests"
        null = "no node moves another's links or amounts, beyond a common factor"
        super().__init__(
            statistic, links.df + amounts.df, links.signif, method, "Test of spillover", null
        )

    @property
    def robust_statistic(self) -> float:
        """The sum of the parts' statistics with the local factor always in."""
        return self.links.robust_statistic + self.amounts.robust_statistic

    def summary(self) -> FitnessSummary:
        """Tabulate both parts and the whole, with the parts' notes."""
        _ = self.verdict  # which may add to those notes
        parts = {"links": self.links, "amounts": self.amounts}
        rows = [row for name, test in parts.items() for row in test._rows(name)]
        notes = [
            note if all(note in t.notes for t in parts.values()) else f"For {name}: {note}"
            for name, test in parts.items()
            for note in test.notes
        ]
        block = [["", "b", "std err", "chi2", "p-value"], *rows, ["both", "", "", *self._cells()]]
        return self._tabulate(block, list(dict.fromkeys(notes)))
