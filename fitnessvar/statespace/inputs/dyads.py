"""Pair covariates, from a formula and a frame with one row a pair, or a pair and a time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...links.model import TERMS
from ...network.container import TemporalNetwork
from ...network.frames import as_pandas
from ...network.pairs import Pairs
from .dyad_table import DyadTable
from .formula import Formula, names_in, parse
from .periods import Periods


def built_in(dyads: Any) -> dict[str, str]:
    """Give the name of the term for which each built-in word of a link formula stands.

    A term that is not dyadic may be wrapped in ``auto()``. It gives way to a column of its name.
    """
    columns = set(getattr(as_pandas(dyads), "columns", ()))
    words = {name: name for name, term in TERMS.items() if term.lags or name not in columns}
    return words | {f"auto({name})": name for name in words if not TERMS[name].lags}


@dataclass(frozen=True, eq=False)
class PairTerms:
    """What a link formula adds to the log-odds: the names of `TERMS`, and covariates.

    Attributes
    ----------
    covariates : ndarray or None
        (c, sources, targets), or (T, c, sources, targets) if the table has times. A pair with an
        absent end then keeps its last values wherever the table has none that can be used.
    table : DyadTable or None
        The table, if it has times: it may hold those of later periods.
    optional : tuple
        Those of ``terms`` that the fit drops unless the data clearly need them.
    """

    terms: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    covariates: np.ndarray | None = None
    formula: Formula | None = None
    table: DyadTable | None = None
    optional: tuple[str, ...] = ()

    @classmethod
    def from_formula(
        cls, text: str | None, dyads: Any, network: TemporalNetwork, visible: dict[str, Any]
    ) -> PairTerms:
        """Evaluate ``text`` on the network's pairs, giving a matrix for each column and period."""
        terms, dyads = [] if text is None else parse(text), as_pandas(dyads)
        words = built_in(dyads)
        others = [term for term in terms if term.name() not in words]
        for name in (
            TERMS.keys() & words.keys() & {*names_in(others), *getattr(dyads, "columns", ())}
        ):
            raise ValueError(
                f"{name!r} is the built-in term for {TERMS[name].meaning}. It stands alone in "
                "link_formula, and no column of dyads may share its name."
            )
        used = [term.name() for term in terms if term.name() in words]
        own = tuple(dict.fromkeys(words[word] for word in used))
        optional = tuple(name for name in own if name not in used)
        if not others:
            if dyads is not None:
                raise ValueError(
                    "dyads was given but link_formula uses none of its columns. Name them, as in "
                    'link_formula="np.log(distance) + border".'
                )
            return cls(own, optional=optional)
        pairs = network.parts.pairs
        table = DyadTable.read(dyads, *pairs.split(network.nodes), pairs.directed)
        if table.dated:
            rows = table.select(_needed(pairs, network.parts.present), Periods.of(network))
        else:
            rows = table.select(pairs.mask[None])
        formula, design = Formula.bind(" + ".join(t.name() for t in others), rows.frame, visible)
        names, covariates = tuple(design.columns), rows.scatter(design)
        if not table.dated:
            return cls(own, names, covariates[0], optional=optional)
        table = table.keeping(formula.training.columns)
        covered = _add_spare(covariates, rows.covered, table, formula, Periods.of(network), pairs)
        return cls(own, names, _carried(covariates, covered), formula, table, optional)

    def following(
        self, dyads: Any, periods: Periods, pairs: Pairs, present: np.ndarray
    ) -> PairTerms:
        """Give the covariates of ``periods``, from ``dyads`` or else the model's own table."""
        table, formula = self.table, self.formula
        if table is None or formula is None:
            if dyads is not None:
                raise ValueError(
                    "dyads was given, but no pair covariate of this model changes over time. "
                    "Leave it out."
                )
            return self
        if dyads is not None:
            table = table.like(dyads)
        try:
            rows = table.select(_needed(pairs, present), periods)
        except ValueError as error:
            if dyads is not None:
                raise
            raise ValueError(
                f"This model's pair covariates change over time, so it needs their values for "
                f"{periods}: pass dyads= with the columns "
                f"{['time', 'source', 'target', *formula.training.columns]}."
            ) from error
        assert self.covariates is not None
        shape = len(periods), *self.covariates.shape[1:]
        values = rows.scatter(formula.evaluate(rows.frame)) if len(rows.frame) else np.zeros(shape)
        covered = _add_spare(values, rows.covered, table, formula, periods, pairs)
        return replace(self, covariates=_carried(values, covered, *self.covariates[-1:]))

    def to_state(self) -> dict[str, Any]:
        """Give the terms as data."""
        state = {
            "terms": list(self.terms),
            "names": list(self.names),
            "covariates": self.covariates,
            "optional": list(self.optional),
        }
        if self.table is None or self.formula is None:
            return state
        formula = replace(self.formula, training=self.formula.training.reset_index(drop=True))
        return state | {"dated": {"formula": formula.to_state(), "table": self.table.to_state()}}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> PairTerms:
        """Invert `to_state`."""
        terms = cls(tuple(state["terms"]), tuple(state["names"]), state["covariates"])
        terms = replace(terms, optional=tuple(state.get("optional", ())))
        if (dated := state.get("dated")) is None:
            return terms
        return replace(
            terms, formula=Formula(**dated["formula"]), table=DyadTable(**dated["table"])
        )


def _needed(pairs: Pairs, present: np.ndarray) -> np.ndarray:
    sources, targets = pairs.ends(present)
    return pairs.mask & sources[:, :, None] & targets[:, None]


def _add_spare(
    covariates: np.ndarray,
    covered: np.ndarray,
    table: DyadTable,
    formula: Formula,
    periods: Periods,
    pairs: Pairs,
) -> np.ndarray:
    """Write in the values of pairs with an absent end, and mark all that is then covered.

    A fit does not need those rows, so they may hold anything. But a response that runs through
    their period reads them, and so does the prediction of a period that was not observed.
    """
    frame, cells = table.spare(pairs.mask & ~covered, periods)
    values = formula.evaluate_usable(frame)
    usable = np.isfinite(values).all(axis=1)
    (t, source, target), covered = cells[:, usable], covered.copy()
    for i, j in [(source, target), (target, source)][: 2 - table.directed]:
        covariates[t, :, i, j], covered[t, i, j] = values[usable], True
    return covered


def _carried(covariates: np.ndarray, covered: np.ndarray, last: Any = 0.0) -> np.ndarray:
    """Fill in what is not ``covered`` with the pair's last values."""
    for now, known in zip(covariates, covered, strict=True):
        now[...] = last = np.where(known, now, last)
    return covariates
