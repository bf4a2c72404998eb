"""Read a file of dated links."""

from __future__ import annotations

from typing import Any

from .container import TemporalNetwork
from .reading.edgelist import Rules, build
from .reading.files import load


def read_edgelist(
    path: Any,
    *,
    time: str | int | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    weight: str | int | None = None,
    until: str | int | None = None,
    freq: Any = None,
    directed: bool = True,
    min_weight: float | None = None,
    start: Any = None,
    end: Any = None,
    nodes: Any = None,
    dayfirst: bool | None = None,
    empty: str = "empty",
    presence: str = "always",
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> TemporalNetwork:
    r"""Read a temporal network from a file with one row a link.

    Repeated rows count once, and self-loops are dropped and counted.

    Parameters
    ----------
    path : str, path or open file
        Delimited text, an ``.xlsx`` workbook, or a Stata or Parquet file, compressed or not.
        The encoding, the separator, the header and any title lines are detected.
    time, source, target : str or int, optional
        Columns, by name or position. By default the usual header names are recognised.
    weight : str or int, optional
        The column of weights; by default the one headed ``weight``, if there is one.
    until : str or int, optional
        The column in which each link's spell ends. A row is then a link in every period that its
        spell touches. An empty end, or the year 9999, is still open.
    freq : str or int, optional
        The length of a period: a pandas alias such as ``"W"``, ``"Q"``, ``"B"`` or ``"6h"``, or
        an integer for numbered times. By default integers step by their greatest common divisor
        and regular dates give their own frequency.
    directed : bool, default True
        If False, ``a,b`` and ``b,a`` are one link.
    min_weight : float, optional
        A pair is linked if its weights over the period sum to at least this; by default, to more
        than 0.
    start, end : optional
        The first and last times to keep, both inclusive. These are times, never positions.
    nodes : sequence, optional
        The nodes to keep, in order, linked or not. By default, all that have a link, sorted.
    dayfirst : bool, optional
        Whether ``03/04/2014`` is in April. Needed only if no date in the file settles it.
    empty : {"empty", "missing"}, default "empty"
        Whether a period with no rows is an empty network, with a warning, or unobserved.
    presence : {"always", "span"}, default "always"
        With ``"span"``, a node is absent before its first link and after its last.
    encoding : str, optional
        The encoding of a text file, if the detected one is wrong.
    decimal : {".", ","}, optional
        The decimal mark of the weights. Needed only if none of them settles it.
    sheet : str or int, optional
        The sheet to read, if a workbook has several tables.

    Returns
    -------
    TemporalNetwork

    See Also
    --------
    TemporalNetwork.from_edgelist : The same for a frame.
    TemporalNetwork.with_active : Mark nodes absent after reading.

    Examples
    --------
    >>> import io
    >>> from fitnessvar import read_edgelist
    >>> file = io.StringIO("Date;Lender;Borrower\n31/01/2014;A;B\n03/02/2014;B;C\n")
    >>> read_edgelist(file, freq="M")
    TemporalNetwork, directed
      nodes: 3 ('A', 'B', 'C')
      periods: 2 (2014-01 to 2014-02, freq M)
      links: 2
      density: 0.1667
    """
    rules = Rules(freq, directed, min_weight, start, end, nodes, dayfirst, empty, presence, decimal)
    choices = {"time": time, "source": source, "target": target, "weight": weight, "until": until}
    return TemporalNetwork._from_parts(build(*load(path, choices, encoding, sheet), rules))
