"""Several fits side by side."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import proportion, whole_number
from ..._tables import FitnessSummary, Rows, listed_positions, number, significant
from ...diagnostics.baselines import log_loss
from ...estimation.fit import Fit
from ...estimation.origin import NO_FUTURE
from ...irf.report.measures import never_returns, recovery_time
from ...network.container import TemporalNetwork
from ...network.labels import nearest
from ..compat.parameters import ParameterMixin
from ..inference import has_data
from .facts import dropped_positions, family_of, meaning

_MOST_FITS, _SCORED_PERIODS = 30, 25
_LOG_LOSS, _RMSE = "Log loss", "RMSE of log amounts"


class Comparison(FitnessSummary):
    """What `compare` returns: print it, or call ``as_html()``, ``as_latex()`` or ``as_csv()``.

    Attributes
    ----------
    params, bse : DataFrame
        The parameters and their standard errors, one column a fit, NaN where a fit lacks one.
    scores : DataFrame
        The log likelihood, AIC, BIC, and the log loss of the one-step link predictions or the root
        mean squared error of those of log amounts.
    responses : DataFrame or None
        Each fit's response, one row a horizon, if a shock was given.
    """

    params: pd.DataFrame
    bse: pd.DataFrame
    scores: pd.DataFrame
    responses: pd.DataFrame | None

    _own_columns = False


def compare(
    fits: Mapping[Any, Any],
    metric: Any = None,
    shock: Any = None,
    *,
    params: Any = None,
    alpha: float | None = 0.05,
    draws: int = 400,
    title: str = "Comparison of Fits",
    tau: Any = -1,
    steps: int = 20,
    repetitions: int = 500,
    rng: Any = None,
    n_jobs: int = 1,
    replacement: float | str = 0.0,
    diversion: float | str = 0.0,
    exog: Any = None,
    node_exog: Any = None,
    dyads: Any = None,
) -> Comparison:
    """Tabulate fits side by side: their coefficients, scores and responses to one shock.

    Parameters
    ----------
    fits : dict
        Results of `FitnessStateSpace` or `HurdleModel`, by the name of their column.
    metric, shock : optional
        As in `FitnessResults.irf_network`; the metric has one value for the network. Without
        them, the table has no responses.
    params : list of str, optional
        The parameters to show, in this order, such as ``["a", "b", "amounts: b"]``. By default,
        all but those by node.
    alpha : float or None, optional
        One minus the level of the cumulative response's interval. None leaves it out, which is
        much quicker.
    draws : int, optional
        The draws of the parameters behind that interval, as in `NetworkIRF.conf_int`.
    title : str, optional
        A heading.
    tau, steps, repetitions, rng, n_jobs, replacement, diversion
        As in `FitnessResults.irf_network`. All fits get the same seed.
    exog, node_exog, dyads : optional
        The inputs after the sample, which go to those fits that have such inputs.

    Returns
    -------
    Comparison
        A summary, with the frames ``params``, ``bse``, ``scores`` and ``responses``.

    Examples
    --------
    >>> import fitnessvar as fv
    >>> process = fv.FitnessProcess.meanfield(15, a=0.7, b=0.005, mu=-0.05, sigma2=0.1)
    >>> net = process.simulate(60, rng=0).network
    >>> fits = {e: fv.FitnessStateSpace(net, estimator=e).fit() for e in ("kf-ssi", "n-ssi")}
    >>> fv.compare(fits, "density", {0: -1}, alpha=None).responses.shape
    (21, 2)
    """
    columns = _read(fits)
    if (metric is None) != (shock is None):
        raise ValueError("A response needs both a metric and a shock. Give both, or neither.")
    alpha = None if alpha is None else proportion(alpha, "alpha")
    draws, chosen = whole_number(draws, "draws", 2), params
    params, bse, meanings = _coefficients(columns)
    if chosen is not None:
        shown = _known(chosen, params.index)
        params, bse = params.loc[shown], bse.loc[shown]
    scores, notes = _scores(columns)
    header = ["", *map(str, fits)]
    blocks = [[header, *_coefficient_rows(params, bse)], [header, *_score_rows(columns, scores)]]
    responses = None
    if shock is not None:
        seed, given = np.random.default_rng(rng).integers(2**63), (exog, node_exog, dyads)
        shares = {"replacement": replacement, "diversion": diversion}
        options = dict(shares, steps=steps, repetitions=repetitions, rng=int(seed), n_jobs=n_jobs)
        irfs = {
            name: fits[name].irf_network(metric, shock, tau, **options, **_inputs(families, *given))
            for name, families in columns.items()
        }
        first = next(iter(irfs.values()))
        if first.response.ndim > 1:
            raise ValueError(
                f"{metric!r} has a value for each node. Name one, as in ({metric!r}, node), or "
                "choose a metric of the whole network."
            )
        responses = pd.concat({name: irf.response for name, irf in irfs.items()}, axis=1)
        rows = pd.DataFrame(
            {name: _figures(irf, alpha, draws, notes, name) for name, irf in irfs.items()}
        )
        blocks.append([header, *map(list, rows.itertuples())])
        told = first.summary()
        notes.append(f"{told.title} over {steps} periods, to the shock {told.facts['Shock']}.")
        notes += [
            f"Responses are net of {name}={share!r}." for name, share in shares.items() if share
        ]
    left_out = "Parameters by node" if chosen is None else "Other parameters"
    notes.insert(0, f"Standard errors are in parentheses. {left_out} are left out.")
    table = Comparison(title, [], blocks, notes, meanings=meanings)
    table.params, table.bse, table.scores, table.responses = params, bse, scores, responses
    return table


# A fit's results by the prefix of their parameters: one, or a hurdle's two.
Families = dict[str, ParameterMixin]


def _read(fits: Any) -> dict[Any, Families]:
    if not isinstance(fits, Mapping) or not 0 < len(fits) <= _MOST_FITS:
        raise ValueError(
            f"fits must be a dict of 1 to {_MOST_FITS} results by name, as in {{'A': res}}."
        )
    columns = {}
    for name, fit in fits.items():
        hurdle = hasattr(fit, "links") and hasattr(fit, "amounts")
        families = {"": fit.links, "amounts: ": fit.amounts} if hurdle else {"": fit}
        bare = [getattr(part, "_results", part) for part in families.values()]
        if not all(isinstance(part, ParameterMixin) for part in bare):
            raise ValueError(
                f"{name!r} is a {type(fit).__name__}, not the results of a fit. Call fit() first."
            )
        columns[name] = {family_of(part._facts).prefix: part for part in bare}
    return columns


def _coefficients(
    columns: dict[Any, Families],
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, str]]:
    """Give the listed parameters of all fits, those of links first and each group together."""
    params: dict[Any, dict[str, float]] = {name: {} for name in columns}
    errors: dict[Any, dict[str, float]] = {name: {} for name in columns}
    meanings, places, groups = {}, {}, []
    for name, families in columns.items():
        for prefix, results in families.items():
            idle = results._from_prior
            for group, positions in listed_positions(results._facts["groups"]).items():
                groups += [group] * (group not in groups)
                for i in (i for i in positions if i not in dropped_positions(results._facts)):
                    label = prefix + (own := results.data.param_names[i])
                    params[name][label] = results._params[i]
                    errors[name][label] = np.nan if i in idle else results.bse[i]
                    places[label] = prefix, groups.index(group)
                    meanings[label] = meaning(own, family=family_of(results._facts))
    order = sorted(places, key=places.__getitem__)
    return pd.DataFrame(params, order), pd.DataFrame(errors, order), meanings


def _known(chosen: Any, names: pd.Index) -> list[str]:
    chosen = list(chosen) if pd.api.types.is_list_like(chosen) else [chosen]
    for name in chosen:
        if not isinstance(name, str) or name not in names:
            raise ValueError(f"The table has no parameter {name!r}. {nearest(name, list(names))}")
    return list(dict.fromkeys(chosen))


def _coefficient_rows(params: pd.DataFrame, bse: pd.DataFrame) -> Rows:
    rows = []
    for label, values, errors in zip(params.index, params.to_numpy(), bse.to_numpy(), strict=True):
        rows.append([label, *("" if np.isnan(value) else number(value) for value in values)])
        shown = ["(fixed)" if error == 0 else f"({number(error)})" for error in errors]
        rows.append(["", *np.where(np.isnan(values), "", shown).tolist()])
    return rows


def _scores(columns: dict[Any, Families]) -> tuple[pd.DataFrame, list[str]]:
    """Give the scores, and say which of them can be compared."""
    scores = {
        name: {
            label: sum(getattr(results, attribute) for results in families.values())
            for label, attribute in (("Log likelihood", "llf"), ("AIC", "aic"), ("BIC", "bic"))
        }
        for name, families in columns.items()
    }
    causes = " and ".join(_groups(columns)[1])
    notes = [
        f"The likelihoods are of different observations: the fits differ in {causes}. "
        "Compare them, AIC and BIC only within a likelihood group."
    ] * bool(causes)
    for prefix, label, loss in (("", _LOG_LOSS, _link_loss), ("amounts: ", _RMSE, _amount_loss)):
        fits = {
            name: part[prefix]._fit for name, part in columns.items() if has_data(part.get(prefix))
        }
        networks, what = [fit.network for fit in fits.values()], label.replace("Log", "log")
        if not all(_same(networks[0], other, bool(prefix)) for other in networks[1:]):
            notes.append(f"The fits are of different networks, so no {what} is given.")
        elif networks:
            parts = networks[0].parts
            observed = (parts.links.counts() if prefix else parts.seen_counts()) > 0
            periods = (np.flatnonzero(observed[1:] & observed[:-1]) + 1)[-_SCORED_PERIODS:].tolist()
            for name, fit in fits.items() if periods else ():
                scores[name][label] = loss(fit, periods)
            notes += [
                f"The {what} is per pair, of one-step predictions for the last {len(periods)} "
                "periods, and lower is better. Those periods were fitted too: model.evaluate() "
                "holds them out."
            ] * bool(periods)
    return pd.DataFrame(scores), notes


def _groups(columns: dict[Any, Families]) -> tuple[list[str], list[str]]:
    """Group the fits whose likelihoods can be compared, and say what sets the groups apart."""
    traits = []
    for families in columns.values():
        parts = list(families.values())
        own = {
            "what is modelled": [(key, x._facts["uses_snapshots"]) for key, x in families.items()],
            "the number of observations": [one.nobs_effective for one in parts],
        }
        # Older files do not hold the rest, so it cannot set them apart.
        if all("likelihood_of" in x._facts for each in columns.values() for x in each.values()):
            for name in parts[0]._facts["likelihood_of"]:
                own[name] = [one._facts["likelihood_of"][name] for one in parts]
            if "amounts: " not in families:
                own["the amounts"] = []
        traits.append(own)
    distinct = [own for i, own in enumerate(traits) if own not in traits[:i]]
    causes = [name for name in traits[0] if any(x[name] != traits[0][name] for x in traits)]
    # The other traits mean something only among models of the same thing.
    causes = causes[:1] if "what is modelled" in causes else causes
    return [str(distinct.index(own) + 1) for own in traits], causes


def _link_loss(fit: Fit, periods: list[int]) -> float:
    cells = ((t, fit.parts.seen_at(t).listed()) for t in periods)
    return log_loss(
        (fit.parts.snapshot(t).toarray()[at], fit.predict_links(t)[at]) for t, at in cells
    )


def _amount_loss(fit: Any, periods: list[int]) -> float:
    parts, errors = fit.parts, []
    for t in periods:
        logs = fit.problem.panel.matrix(fit.predict_index(t, 1, NO_FUTURE)[0])
        errors.append(np.log(parts.link_amounts(t)) - logs[parts.link_ends(t)])
    return float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))


def _same(one: TemporalNetwork, other: TemporalNetwork, amounts: bool) -> bool:
    if not (one.nodes.equals(other.nodes) and one.index.equals(other.index)):
        return False
    first, second = one.parts, other.parts
    return np.array_equal(first.seen_counts(), second.seen_counts()) and all(
        np.array_equal(first.link_ends(t), second.link_ends(t))
        and (not amounts or np.array_equal(first.link_amounts(t), second.link_amounts(t)))
        for t in range(one.nobs)
    )


def _score_rows(columns: dict[Any, Families], scores: pd.DataFrame) -> Rows:
    facts = [next(iter(families.values()))._facts for families in columns.values()]
    rows = [
        [key.capitalize(), *(str(one[key]) for one in facts)]
        for key in ("estimator", "dynamics", "nodes", "periods")
    ]
    if any(len(families) > 1 for families in columns.values()):
        parts = (families.get("amounts: ") for families in columns.values())
        rows.insert(2, ["Dynamics of amounts", *(x._facts["dynamics"] if x else "" for x in parts)])
    groups, causes = _groups(columns)
    rows += [["Likelihood group", *groups]] * bool(causes)
    for label, values in scores.iterrows():
        shown = map(number, values) if label in (_LOG_LOSS, _RMSE) else (f"{x:.1f}" for x in values)
        rows.append([str(label), *shown])
    return rows


def _inputs(families: Families, exog: Any, node_exog: Any, dyads: Any) -> dict[str, Any]:
    values = [results.model._inputs.regressors for results in families.values()]
    return {
        "exog": exog if any(one.common.size for one in values) else None,
        "node_exog": node_exog if any(one.by_node.size for one in values) else None,
        "dyads": dyads if any(one.dated for one in values) else None,
    }


def _figures(
    irf: Any, alpha: float | None, draws: int, notes: list[str], name: Any
) -> dict[str, str]:
    """Give a response's key figures, and add to ``notes`` why its interval is lacking."""
    figures = {"Peak response": irf.peak, "Cumulative": irf.cumulative.iloc[-1]}
    if alpha is not None:
        try:
            bounds = irf.conf_int(alpha, draws=draws, cumulative=True).iloc[-1].tolist()
        except ValueError as error:
            bounds = [np.nan, np.nan]
            notes.append(f"{name} has no interval. {error}")
        level = f"{100 * (1 - alpha):g}%"
        figures |= dict(zip([f"  {level} lower", f"  {level} upper"], bounds, strict=True))
    figures["  of which spillover"] = irf.spillover.sum()
    cells = {
        label: significant(value) if np.isfinite(value) else "-" for label, value in figures.items()
    }
    recovery = float(recovery_time(irf.response.to_numpy(), 0.05))
    beyond = f"over {len(irf.response) - 1}"
    if np.isinf(recovery) and never_returns(irf.response.to_numpy(), irf.long_run, 0.05):
        beyond = "does not return"
    return cells | {"Periods to recover": f"{recovery:.0f}" if np.isfinite(recovery) else beyond}
