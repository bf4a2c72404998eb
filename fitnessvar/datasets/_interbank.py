"""A simulated market for overnight loans between banks."""

from __future__ import annotations

import string
from typing import Any

import numpy as np
import pandas as pd

from ..dynamics.exchangeable import Exchangeable
from ..irf.process import FitnessProcess

BANKS = np.array([f"Bank {letter}" for letter in string.ascii_uppercase[:25]])
FIRST_MONDAY, WEEKS = pd.Timestamp("2013-01-07"), 155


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
    process = _market()
    links = process.simulate(WEEKS, rng=generator).network.to_numpy()
    week, lender, borrower = np.nonzero(links)

    trades = generator.random((len(week), 5)) < 0.1
    trades[np.arange(len(week)), generator.integers(5, size=len(week))] = True
    link, weekday = np.nonzero(trades)
    week, lender, borrower = week[link], lender[link], borrower[link]

    size = np.asarray(process.steady_state).reshape(2, -1).mean(axis=0)
    amount = generator.lognormal(3.2 + 0.5 * (size[lender] + size[borrower]), 0.7)
    return loan_table(7 * week + weekday, lender, borrower, amount)


def loan_table(
    day: np.ndarray, lender: np.ndarray, borrower: np.ndarray, amount: np.ndarray
) -> pd.DataFrame:
    """List loans in order of date, from their days since the first Monday and banks' positions."""
    loans = pd.DataFrame(
        {
            "date": FIRST_MONDAY + pd.to_timedelta(day, unit="D"),
            "lender": BANKS[lender],
            "borrower": BANKS[borrower],
            "amount": np.ceil(10 * amount) / 10,
        }
    )
    return loans.sort_values(["date", "lender", "borrower"], ignore_index=True)


def _market() -> FitnessProcess:
    """Build the weekly process: a few large banks, many small, some leaning to one side."""
    n = len(BANKS)
    rank = np.arange(n)
    size = 1.7 * np.exp(-rank / 7) - 0.9
    lean = 0.25 * np.cos(2.4 * rank)
    lean -= lean.mean()
    steady_state = np.concatenate([size + lean, size - lean])
    transition = Exchangeable(n, np.array([[0.7, 0.15], [0.0, 0.6]]), 0.8)
    cov = Exchangeable(n, np.array([[0.07, 0.01], [0.01, 0.07]]), 0.25)
    intercept = steady_state - transition @ steady_state
    return FitnessProcess(
        intercept, np.asarray(transition), np.asarray(cov), directed=True, nodes=BANKS.tolist()
    )
