"""Two simulated markets for overnight loans between banks.

The first is drawn from a `FitnessProcess`. The second has relationships, a cycle and spillover:

    log-odds(i lends to j in week t) = f_t + out_i,t + in_j,t + u_ij + 0.8 A_ij,t-1
    log amount                       = 3 + 0.4 (f_t + out_i,t + in_j,t + u_ij) + noise
    f_t = 0.95 f_t-1 + noise                        the cycle, which no bank moves
    x_t - m = (0.6 I + b W)(x_t-1 - m) + noise      on each side; W averages a bank's partners

It is drawn here from these equations alone, so that its truth owes nothing to the estimators.
"""

from __future__ import annotations

import string
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from .._checks import finite_number, whole_number
from ..dynamics.exchangeable import Exchangeable
from ..irf.process import FitnessProcess
from ..network.labels import fitness_names, locate_fitnesses
from ..network.pairs import Pairs

_BANKS = np.array([f"Bank {letter}" for letter in string.ascii_uppercase[:25]])
_FIRST_MONDAY, _WEEKS = pd.Timestamp("2013-01-07"), 155
_PAIRS = Pairs.square(len(_BANKS), True)
_OWN, _MEMORY, _CYCLE = 0.6, 0.8, 0.95
_FITNESS_SD, _CYCLE_SD, _AMOUNT_SD = 0.3, 0.1, 0.4
_CULPRIT, _CRISIS, _CRISIS_SHOCK = 1, range(121, 133), -1.5
_BURN_IN, _PATHS = 100, 500


def simulated_interbank(*, rng: Any = 0) -> pd.DataFrame:
    """Simulate daily loans among 25 banks, from January 2013 to December 2015.

    No real bank or loan is in these data. Who lends to whom in each week is drawn from a
    directed `FitnessProcess` with mean-field dynamics, and each such link then trades on one or
    more of that week's business days.

    Parameters
    ----------
    rng : int or numpy.random.Generator, default 0
        The source of randomness. The default gives the same table on every call.

    Returns
    -------
    pandas.DataFrame
        One row a loan, in order of date, with the columns ``date``, ``lender``, ``borrower``
        and ``amount`` (millions). The banks are ``"Bank A"``, the largest, to ``"Bank Y"``.

    Notes
    -----
    Read the table with ``freq="W"`` to meet the true model. From week to week, a bank keeps 0.7
    of its out-fitness's deviation from the market and 0.6 of its in-fitness's; the in-fitness
    passes 0.15 to the out-fitness, and nothing passes back. The market's level keeps 0.8.

    Examples
    --------
    >>> import fitnessvar as fv
    >>> loans = fv.datasets.simulated_interbank()
    >>> list(loans.columns)
    ['date', 'lender', 'borrower', 'amount']
    >>> net = fv.TemporalNetwork.from_edgelist(loans, freq="W")
    >>> len(net.nodes), net.nobs
    (25, 155)
    """
    generator = np.random.default_rng(rng)
    process = _weekly_process()
    links = process.simulate(_WEEKS, rng=generator).network.to_numpy()
    week, lender, borrower = np.nonzero(links)

    trades = generator.random((len(week), 5)) < 0.1
    trades[np.arange(len(week)), generator.integers(5, size=len(week))] = True
    link, weekday = np.nonzero(trades)
    week, lender, borrower = week[link], lender[link], borrower[link]

    size = np.asarray(process.steady_state).reshape(2, -1).mean(axis=0)
    amount = generator.lognormal(3.2 + 0.5 * (size[lender] + size[borrower]), 0.7)
    return _loan_table(7 * week + weekday, lender, borrower, amount)


def _loan_table(
    day: np.ndarray, lender: np.ndarray, borrower: np.ndarray, amount: np.ndarray
) -> pd.DataFrame:
    """List loans in order of date, from their days since the first Monday and banks' positions."""
    loans = pd.DataFrame(
        {
            "date": _FIRST_MONDAY + pd.to_timedelta(day, unit="D"),
            "lender": _BANKS[lender],
            "borrower": _BANKS[borrower],
            "amount": np.ceil(10 * amount) / 10,
        }
    )
    return loans.sort_values(["date", "lender", "borrower"], ignore_index=True)


def _weekly_process() -> FitnessProcess:
    """Build the weekly process: a few large banks, many small, some leaning to one side."""
    n = len(_BANKS)
    rank = np.arange(n)
    size = 1.7 * np.exp(-rank / 7) - 0.9
    lean = 0.25 * np.cos(2.4 * rank)
    lean -= lean.mean()
    steady_state = np.concatenate([size + lean, size - lean])
    transition = Exchangeable(n, np.array([[0.7, 0.15], [0.0, 0.6]]), 0.8)
    cov = Exchangeable(n, np.array([[0.07, 0.01], [0.01, 0.07]]), 0.25)
    intercept = steady_state - transition @ steady_state
    return FitnessProcess(
        intercept, np.asarray(transition), np.asarray(cov), directed=True, nodes=_BANKS.tolist()
    )


@dataclass(frozen=True, eq=False)
class _Law:
    """How the market moves. The states are the fitnesses less their means, and the cycle."""

    means: np.ndarray
    relationships: np.ndarray
    transition: np.ndarray

    def move(self, x: np.ndarray, f: np.ndarray, rng: Any) -> tuple[np.ndarray, np.ndarray]:
        x = x @ self.transition.T + rng.normal(0, _FITNESS_SD, x.shape)
        return x, _CYCLE * f + rng.normal(0, _CYCLE_SD, f.shape)

    def log_odds(self, x: np.ndarray, f: np.ndarray) -> np.ndarray:
        return _PAIRS.sums(self.means + x + f / 2) + self.relationships


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedMarket:
    """A simulated market's loans, and the truth behind them.

    Attributes
    ----------
    loans : DataFrame
        One row a loan, with the columns ``date``, ``lender``, ``borrower`` and ``amount``.
    fitness : DataFrame
        The true fitnesses, one row a week, without the cycle.
    factor : Series
        The cycle, which adds to every pair's log-odds.
    partners : DataFrame
        The weight of each partner (column) in what spills over to a bank (row).
    culprit : str
        The bank whose shocks make the crisis.
    crisis : PeriodIndex
        The weeks of those shocks.
    """

    loans: pd.DataFrame
    fitness: pd.DataFrame
    factor: pd.Series
    partners: pd.DataFrame
    culprit: str
    crisis: pd.PeriodIndex
    _law: _Law
    _before: np.ndarray

    def __repr__(self) -> str:
        return (
            f"Simulated market: {len(self.loans):,} loans among {len(_BANKS)} banks in {_WEEKS} "
            f"weeks, with a crisis at {self.culprit} from {self.crisis[0].start_time:%Y-%m-%d}"
        )

    def true_response(self, shock: Mapping[Any, float], steps: int = 20) -> pd.DataFrame:
        """Give the true response of the density to a shock in the last week.

        Parameters
        ----------
        shock : dict
            Sizes in log-odds, by bank or by ``(bank, side)``, as `irf_network` takes them.
        steps : int, default 20
            The last horizon, at most 1,000.

        Returns
        -------
        DataFrame
            By horizon, the ``response``, the ``direct`` part that would remain if no bank moved
            another, and the ``spillover``. They are means over 500 paths of the fitnesses.
        """
        steps = whole_number(steps, "steps", 0, 1_000)
        if not isinstance(shock, Mapping):
            raise ValueError(
                f"shock must be a dict such as {{('Bank A', 'out'): -1}}, not {shock!r}."
            )
        shift, law, rng = np.zeros(_PAIRS.k), self._law, np.random.default_rng(0)
        for key, size in shock.items():
            ends = locate_fitnesses(key, self.partners.index, _PAIRS)
            shift[ends] += finite_number(size, "shock")
        x = np.tile(self.fitness.to_numpy()[-1] - law.means, (_PATHS, 1))
        f = np.full((_PATHS, 1), self.factor.iloc[-1])
        # Given a path of the fitnesses, each link is a two-state chain whose mean has a recursion.
        shifts, chances, rows = [0 * shift, shift, shift], [self._before] * 3, []
        for _ in range(steps + 1):
            for arm, (moved, last) in enumerate(zip(shifts, chances, strict=True)):
                odds = law.log_odds(x + moved, f)
                chances[arm] = last * expit(odds + _MEMORY) + (1 - last) * expit(odds)
            baseline, shocked, alone = (chance[:, _PAIRS.mask].mean() for chance in chances)
            rows.append([shocked - baseline, alone - baseline, shocked - alone])
            x, f = law.move(x, f, rng)
            shifts = [shifts[0], law.transition @ shifts[1], _OWN * shifts[2]]
        columns = ["response", "direct", "spillover"]
        return pd.DataFrame(rows, columns=columns).rename_axis("horizon")


def simulated_market(*, spillover: float = 0.25, rng: Any = 0) -> SimulatedMarket:
    """Simulate an interbank market with relationships, a cycle, a crisis and spillover.

    No real bank or loan is in these data. The banks and weeks are those of `simulated_interbank`.
    Banks lend mostly within five groups, and to those that they lent to last week. A cycle moves
    them all. From 4 May 2015, for twelve weeks, both fitnesses of Bank B take a shock of
    -1.5 a week. Amounts rise and fall with the log-odds of their links.

    Parameters
    ----------
    spillover : float, default 0.25
        The share of its usual partners' mean deviation that a bank takes on a week later, beside
        0.6 of its own. From 0, where banks move together only through the cycle, to 0.35.
    rng : int or numpy.random.Generator, default 0
        The source of randomness. The default gives the same market on every call.

    Returns
    -------
    SimulatedMarket
        The table ``loans``, to be read with ``freq="W"``, and the truth behind it.

    Examples
    --------
    >>> import fitnessvar as fv
    >>> market = fv.datasets.simulated_market()
    >>> net = fv.TemporalNetwork.from_edgelist(market.loans, freq="W", weight="amount")
    >>> len(net.nodes), net.nobs, market.culprit
    (25, 155, 'Bank B')
    """
    if not 0 <= finite_number(spillover, "spillover") <= 0.35:
        raise ValueError(
            f"spillover must be from 0 to 0.35, which keeps the market stable, not {spillover!r}."
        )
    generator, n = np.random.default_rng(rng), len(_BANKS)
    rank = np.arange(n)
    means = np.tile(1.6 * np.exp(-rank / 6) - 0.4, 2) + generator.normal(0, 0.15, 2 * n)
    relationships = 3.0 * (rank[:, None] % 5 == rank % 5) - 2.8 + generator.normal(0, 0.9, (n, n))
    usual = expit(_PAIRS.sums(means) + relationships) * _PAIRS.mask
    partners = (usual + usual.T) / (usual + usual.T).sum(axis=1, keepdims=True)
    law = _Law(means, relationships, np.kron(np.eye(2), _OWN * np.eye(n) + spillover * partners))

    x, f, links, path = np.zeros(2 * n), np.zeros(1), np.zeros((n, n), dtype=bool), []
    for week in range(-_BURN_IN, _WEEKS):
        x, f = law.move(x, f, generator)
        x[[_CULPRIT, n + _CULPRIT]] += _CRISIS_SHOCK * (week in _CRISIS)
        odds = law.log_odds(x, f)
        links = (generator.random((n, n)) < expit(odds + _MEMORY * links)) & _PAIRS.mask
        path.append((x, f[0], links * generator.lognormal(3 + 0.4 * odds, _AMOUNT_SD, (n, n))))
    deviations, cycle, amounts = (np.array(series) for series in zip(*path[_BURN_IN:], strict=True))

    weeks, banks = (
        pd.period_range(_FIRST_MONDAY, periods=_WEEKS, freq="W"),
        pd.Index(_BANKS.tolist()),
    )
    # Every pair has a weekday, linked or not, so that markets with one seed share their draws.
    days = 7 * np.arange(_WEEKS)[:, None, None] + generator.integers(5, size=amounts.shape)
    made = np.nonzero(amounts)
    return SimulatedMarket(
        _loan_table(days[made], made[1], made[2], amounts[made]),
        pd.DataFrame(means + deviations, weeks, fitness_names(banks, _PAIRS)),
        pd.Series(cycle, weeks, name="factor"),
        pd.DataFrame(partners, banks, banks),
        banks[_CULPRIT],
        weeks[_CRISIS.start : _CRISIS.stop],
        law,
        amounts[-2] > 0,
    )
