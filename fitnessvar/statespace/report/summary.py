"""The summary of a fit: what it says, in one screen."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._checks import whole_number
from ..._tables import FitnessSummary, Rows, listed_positions, number, shortened
from ...diagnostics.persistence import excess_survival
from ...diagnostics.spillover import CHOICES, VERDICTS, mean_field_share
from ...dynamics.exchangeable import Exchangeable
from ...dynamics.moments import UNIT_ROOT
from ...estimation.fit import Fit
from ...estimation.resampling import near_unit_root
from ...irf.report.summary import COMMON_CAUSE, LARGE_SHARE
from ...links.model import MEMORY, TERMS
from ..compat.parameters import ZERO_VARIANCE, ParameterMixin
from .facts import dropped_positions, family_of, meaning

_NEAR_UNIT_ROOT, _PERSISTENT = 0.98, 0.9
# With a standard error this large, an interval for a coefficient of B spans all from 0 to 1.
_WEAK = 0.25
# Past this share of degrees at 0 or n - 1, the correction shapes the snapshot estimates.
_TOO_SPARSE = 0.25
# Past this density, whether a link exists says little.
_NEARLY_COMPLETE = 0.9
_SHOCKS = ("sigma2", "sigma2.out", "sigma2.in")
_BLOCKS = {
    "intercept": "mu",
    "exog": "drivers",
    "transition": "B",
    "cov": "Q",
    "noise": "sigma2.obs",
    "link": "link terms",
}


def some(names: list[str]) -> str:
    """List a few names in a sentence."""
    more = f" and {len(names) - 3:,} more" if len(names) > 3 else ""
    return ", ".join(names[:3]) + more


def summarise(
    results: ParameterMixin,
    alpha: float,
    title: str | None,
    labels: dict[str, str],
    with_params: bool,
    full: bool,
    explain: bool,
    extra: tuple[dict[str, str], list[Rows]],
) -> FitnessSummary:
    """Build the summary from what ``remove_data`` and saving keep.

    ``labels`` join the overview's left column. ``extra`` holds more for its right, and more tables.
    """
    facts, params = results._facts, results._params
    groups = facts["groups"] if with_params else {}
    listed = listed_positions(groups, full)
    left_out, hidden = dropped_positions(facts), []
    shown = [i for span in listed.values() for i in span if i not in left_out]
    for group in (group for group in groups if group not in listed):
        values = params[groups[group]["start"] : groups[group]["stop"]]
        spread = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
        hidden.append([_BLOCKS.get(group, group), f"{len(values):,}", *map(number, spread)])

    blocks = []
    if shown:
        level = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        statistic = "t" if results.use_t else "z"
        header = ["", "coef", "std err", statistic, f"P>|{statistic}|", *level]
        blocks.append([header, *_parameter_rows(results, shown, alpha)])
    notes = [
        *_cautions(results),
        *_spillover_notes(results),
        *facts.get("notes", ()),
        *_explanations(results),
    ]
    if shown and (cut := _intervals(results, alpha)[1][shown]).any():
        notes.append(
            f"An interval is cut at the end of the range that the other estimates allow "
            f"({some([results.param_names[i] for i in np.array(shown)[cut]])}). So near a bound, "
            "tests are rough. conf_int() is not cut."
        )
    if hidden:
        blocks.append([["", "count", "min", "25%", "median", "75%", "max"], *hidden])
        notes.append("summary(full=True) lists every parameter.")
    heading = "Fitness State Space Results" if title is None else title
    names, mean_field = results.data.param_names, facts["dynamics"].startswith("meanfield")
    meanings = {
        results.param_names[i]: meaning(names[i], mean_field, family_of(facts)) for i in shown
    }
    overview = _overview(results, labels, extra[0])
    return FitnessSummary(
        heading, overview, blocks + extra[1], notes, meanings=meanings, explain=explain
    )


def residual_table(results: Any, most: int | None, width: int | None) -> Rows:
    """Tabulate the p-values of the residual tests, for the first ``most`` fitnesses."""
    lagged = results.test_serial_correlation(lags=1)[:, 1, 0]
    normal, changing = results.test_normality(), results.test_heteroskedasticity()[:, 1]
    values = np.column_stack([lagged, normal[:, 1], changing, normal[:, 2:]])
    names = [shortened(name, width) for name in results._fit.layout.names]
    rows = [[name, *map(number, row)] for name, row in zip(names, values, strict=True)]
    most = len(rows) if most is None else whole_number(most, "display_max_endog", 0)
    return [["Residuals", "Prob(Q)", "Prob(JB)", "Prob(H)", "Skew", "Kurtosis"], *rows[:most]]


def response_notes(fit: Fit) -> list[str]:
    """Give those cautions that bear on a response and need no standard errors."""
    root = _root_notes(fit.radius, fit.nobs, fit.spec.names)
    notes = [*root, *_survival_notes(excess_survival(fit))]
    notes += _stillness_notes(fit.spec.names, fit.params)
    # A response recognises a mean field by itself, unless its B is a plain matrix.
    if not (fit.layout.factor or isinstance(fit.spec.fitness_transition(fit.params), Exchangeable)):
        notes += _share_notes(mean_field_share(fit))
    return notes


def _parameter_rows(
    results: ParameterMixin, positions: list[int], alpha: float
) -> Iterator[list[str]]:
    names, params, errors = results.param_names, results.params, results.bse
    zvalues, pvalues, bounds = results.zvalues, results.pvalues, _intervals(results, alpha)[0]
    zero, idle = _zero_variances(results), results._from_prior
    for i in positions:
        inference = ["-"] * 5
        if i in zero and errors[i] > 0:
            inference[0] = number(errors[i])
        elif i not in idle and errors[i] > 0:
            tests = [f"{zvalues[i]:.2f}" if abs(zvalues[i]) < 1e5 else "-", f"{pvalues[i]:.3f}"]
            inference = [number(errors[i]), *tests, *map(number, bounds[i])]
        yield [names[i], number(params[i]), *inference]


def _zero_variances(results: ParameterMixin) -> list[int]:
    return [i for i in results._inference.at_boundary if abs(results._params[i]) < ZERO_VARIANCE]


def _intervals(results: ParameterMixin, alpha: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the intervals within each parameter's range, and mark those that had to be cut."""
    known, whole = results._facts.get("ranges", {}), results.conf_int(alpha)
    ranges = np.array([known.get(name, [-np.inf, np.inf]) for name in results.data.param_names])
    bounds = np.clip(whole, ranges[:, :1], ranges[:, 1:])
    cut = results._testable & (bounds != whole).any(axis=1)
    cut[_zero_variances(results)] = False
    return bounds, cut


def nearly_complete(facts: dict[str, Any]) -> bool:
    """Tell whether this is a model of links, in a network where nearly all pairs have one."""
    return not family_of(facts).weighted and facts["observed_density"] > _NEARLY_COMPLETE


def _overview(
    results: ParameterMixin, labels: dict[str, str], more: dict[str, str]
) -> list[list[str]]:
    facts, estimate = results._facts, results._estimate
    radius = facts["radius"]
    half_life = (
        f"{np.log(0.5) / np.log(max(radius, 1e-300)):,.1f}" if radius < UNIT_ROOT else "none"
    )
    converged = "not estimated"
    if results._estimated:
        converged = f"{'yes' if estimate.converged else 'NO'}, {estimate.iterations} iterations"
    left = {
        "Network": f"{facts['nodes']:,} nodes, {facts['kind']}",
        "Periods": f"{facts['periods']:,}",
        "From": facts["first"],
        "To": facts["last"],
        "Observed density": number(facts["observed_density"]),
        "Fitted density": number(facts["fitted_density"]),
        "Boundary degrees": f"{facts['boundary']:.1%}",
        "Spectral radius": number(radius),
        "Half-life (periods)": half_life,
    }
    if (links := facts.get("link_half_life")) is not None:
        left["Half-life (periods)"] = f"{links:,.1f}" if np.isfinite(links) else "none"
    if any(shares := _permanent_shares(results)):
        left["Half-life (fading)"] = left.pop("Half-life (periods)")
        sides = ["out ", "in "] if len(shares) == 2 else [""]
        left["Permanent share"] = ", ".join(
            f"{s}{x:.2f}" for s, x in zip(sides, shares, strict=False)
        )
        if facts.get("permanent_share_by_class"):
            left["Permanent share"] = f"{min(shares):.2f} to {max(shares):.2f}"
    if np.isnan(facts["fitted_density"]):
        del left["Fitted density"], left["Boundary degrees"]
    left |= labels
    if facts["absent"]:
        left["Absent node-periods"] = f"{facts['absent']:.1%}"
    informative = results.nobs_effective > 1
    right = {
        "Estimator": facts["estimator"] + (", matched bias" if facts["bias"] else ""),
        "Dynamics": facts["dynamics"],
        "Shocks": facts["shocks"],
        **({"Node effects": facts["node_effects"]} if "node_effects" in facts else {}),
        "Converged": converged,
        "Log likelihood": number(results.llf, 1) if abs(results.llf) < 1 else f"{results.llf:.1f}",
        "AIC": f"{results.aic:.1f}" if informative else "-",
        "BIC": f"{results.bic:.1f}" if informative else "-",
        "Covariance type": results.cov_type,
    }
    if estimate.penalty is None:
        right["Free parameters"] = f"{results.df_model:,.0f}"
    else:
        right["Penalty"] = f"{estimate.penalty:.4g}"
        right["Effective parameters"] = f"{results.df_model:,.1f}"
    right |= more
    columns = [[[f"{name}:", value] for name, value in side.items()] for side in (left, right)]
    for column in columns:
        column += [["", ""]] * (max(map(len, columns)) - len(column))
    return [one + other for one, other in zip(*columns, strict=True)]


def _permanent_shares(results: Any) -> list[float]:
    """Give none for an earlier release's fit that was saved without its data."""
    return list(getattr(results, "permanent_share", ()))


def _root_notes(radius: float, nobs: int, names: Sequence[str]) -> Iterator[str]:
    if radius >= UNIT_ROOT:
        yield "The dynamics are explosive or have a unit root: shocks never die out."
    elif radius >= _NEAR_UNIT_ROOT or (radius > _PERSISTENT and near_unit_root(radius, nobs)):
        yield (
            "The dynamics are near a unit root: shocks barely die out, the steady state and long "
            "responses are poorly known, and normal intervals may pass 1."
            + ' If the network trends, use common_factor="trend".'
            * ("factor.drift" not in names)
        )


def _survival_notes(survival: list[float] | None) -> Iterator[str]:
    if survival:
        yield (
            f"Links persist more than this model allows: {survival[0]:.0%} last another period, "
            f"where it expects {survival[1]:.0%}. Its responses can then be far off. Fit "
            "FitnessStateSpace.recommended(net), which has pair effects and link memory."
        )


def _stillness_notes(names: Sequence[str], params: np.ndarray) -> Iterator[str]:
    shocks = {name: x for name, x in zip(names, params, strict=True) if name in _SHOCKS}
    still = [name.partition(".")[2] for name, value in shocks.items() if value < ZERO_VARIANCE]
    if still and len(still) < len(shocks):
        yield (
            f"The {still[0]}-fitnesses get no shocks of their own in this fit, so the sample does "
            "not show how long a shock to one of them lasts. Read its response only at horizon 0."
        )
    elif still:
        yield (
            "The fitnesses get no shocks in this fit, so the sample does not show how long a "
            "shock lasts or how far it spreads. Read a response only at horizon 0."
        )


def _share_notes(share: float | None) -> Iterator[str]:
    if share is not None and share > LARGE_SHARE:
        yield (
            f"About {min(share, 0.99):.0%} of the response to one node's shock is spillover. "
            f"{COMMON_CAUSE}"
        )


def _cautions(results: ParameterMixin) -> Iterator[str]:
    facts, inference, names = results._facts, results._inference, results.data.param_names
    if not results._estimate.converged:
        yield (
            f"The fit did not converge ({results._estimate.message}), so none of these numbers is "
            f"final. {results._estimate.remedy}"
        )
    if dense := nearly_complete(facts):
        read = (
            ""
            if facts.get("has_amounts")
            else "if the links have any, read them with weight=, and "
        )
        yield (
            f"{facts['observed_density']:.0%} of the pairs are linked, so the links say little. "
            f"Look at amounts first: {read}fit "
            'FitnessStateSpace.recommended(net, family="lognormal").'
        )
    yield from _root_notes(facts["radius"], facts["periods"], names)
    yield from _survival_notes(None if dense else facts.get("survival"))
    if facts.get("spillover_share") is not None and facts["factor"]:
        yield (
            "Beside a common factor, a mean field's spillover is barely identified: both move all "
            'nodes alike. dynamics="network" lets the links tell them apart.'
        )
    else:
        yield from _share_notes(facts.get("spillover_share"))
    yield from _stillness_notes(names, results._params)
    if boundary := inference.at_boundary:
        zero = [names[i] for i in _zero_variances(results)]
        if len(zero) == len(boundary):
            yield (
                f"A variance is at zero, its boundary ({some(zero)}). The usual test and interval "
                "do not apply to it."
            )
        else:
            yield (
                "A variance is at zero, its boundary: some combination of the fitnesses gets no "
                f"shocks. The usual tests do not apply to {some([names[i] for i in boundary])}."
            )
        if "sigma2.obs" in zero and facts["uses_snapshots"]:
            yield (
                "Snapshot estimates are never free of noise, so the fit is taking noise for shocks "
                'and probably understates persistence. Compare with estimator="bernoulli".'
            )
    if idle := results._from_prior:
        yield (
            f"The data say nothing of {', '.join(names[i] for i in idle)}, or too little to "
            "outweigh the prior. The value shown is mostly the prior's, and has no test."
        )
    if inference.undetermined:
        yield (
            f"The data do not determine {some([names[i] for i in inference.undetermined])}, so no "
            "standard error is given. Use more periods or a simpler structure."
        )
    dynamics = facts["groups"]["transition"]
    errors = inference.bse[dynamics["start"] : dynamics["stop"]]
    if (errors > _WEAK).any():
        yield (
            f"The dynamics are only weakly determined: a coefficient of B has a standard error of "
            f"{np.nanmax(errors):.2g}. Read responses with their conf_int, or simplify the model."
        )
    if facts["uses_snapshots"] and facts["boundary"] > _TOO_SPARSE:
        yield (
            f"The network is too sparse (or too dense) for snapshot estimates: "
            f"{facts['boundary']:.0%} of the degrees are 0 or n - 1, where they rest on a "
            'correction. Use estimator="bernoulli".'
        )
    for key, behaviour in (("never_linked", "never link"), ("always_linked", "always link to all")):
        if dense and key == "always_linked":
            continue
        if facts[key] and facts["groups"]["intercept"]["bulky"] | facts["uses_snapshots"]:
            yield (
                f"Some nodes {behaviour} ({some(facts[key])}): the data only bound their "
                "fitness. Consider leaving them out with subset()."
            )


def _spillover_notes(results: ParameterMixin) -> Iterator[str]:
    verdict = None if results.cov_type == "none" else results._verdict()
    choice = results._facts.get("local_choice") if results._estimated else None
    if line := [text for text in (VERDICTS.get(verdict or ""), CHOICES.get(choice or "")) if text]:
        yield " ".join(line)


def _explanations(results: ParameterMixin) -> Iterator[str]:
    if any(_permanent_shares(results)):
        yield "The half-life, in periods, is that of the part of a shock that is not permanent."
    if any(share > 1 for share in _permanent_shares(results)):
        yield (
            "A permanent share above 1 means that a surprise goes on growing, by momentum. The "
            "slower it grows, the less the sample shows where it ends."
        )
    if results._facts.get("link_half_life") is not None:
        yield (
            "The half-life is that of the links, with their memory, after a small shock to all "
            "nodes. Other shocks can last longer."
        )
    if results._facts["approximate"]:
        yield f"The log likelihood is approximate. {family_of(results._facts).likelihood}"
    if {MEMORY.name, *TERMS} & set(results.data.param_names):
        yield (
            "The first snapshot is only conditioned on, so the log likelihood, AIC and BIC cannot "
            "be compared with a model's without lagged links. Use the z-test, or model.evaluate()."
        )
    if results._carried:
        yield "The parameters and their errors come from the fit to an earlier sample."
    yield results._inference.description
