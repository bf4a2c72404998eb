"""Read files of dated links."""

from __future__ import annotations

from typing import Any

from .container import TemporalNetwork, from_parts
from .reading.edgelist import build
from .reading.files.loading import load
from .reading.rules import Log, Rules


def read_edgelist(
    path: Any,
    *,
    time: str | int | list[str | int] | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    weight: str | int | None = None,
    count_rows: bool = False,
    until: str | int | None = None,
    freq: Any = None,
    directed: bool | None = None,
    bipartite: bool | None = None,
    min_weight: float | None = None,
    start: Any = None,
    end: Any = None,
    closed: str | None = None,
    nodes: Any = None,
    exclude: Any = None,
    query: str | None = None,
    dayfirst: bool | None = None,
    empty: str = "empty",
    presence: str | None = None,
    decimal: str | None = None,
    na_values: Any = None,
    on_bad_rows: str = "error",
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | int | list[str | int] | None = None,
) -> TemporalNetwork:
    r"""Read a temporal network from files with one row a link, or from tables of amounts.

    By default repeated rows count once. Self-loops are dropped and counted. What the reader decided
    is in the network's description. Where the table suggests that it decided wrongly, one warning
    names the keyword that settles it.

    Parameters
    ----------
    path : str, path, open file or list
        Delimited text, an Excel workbook, or a Stata, SPSS, R, Parquet or Feather file, compressed
        or not. A folder, an archive, a pattern such as ``"trade_*.csv"`` or a list is read as one
        table. The encoding, the separator, the header, titles and footers are detected.
    time : str, int or list, optional
        The column of times, by name or position; by default, one with a usual header. A list such
        as ``["year", "month"]`` gives a time in parts. ``"columns"`` reads one column a period, and
        ``"file"`` takes the time from the name of each file or sheet.
    source, target : str or int, optional
        The columns of nodes; by default, those with usual headers. ``target="columns"`` reads a
        matrix, which is recognised anyway if its rows and columns name the same nodes.
    weight : str, int or False, optional
        The column of weights, which are summed into the links' amounts; by default the one headed
        ``weight``, if there is one. With False, every row is a link and there are no amounts.
    count_rows : bool, default False
        Read a log of events: a pair's amount is its number of rows in the period, and no column of
        weights is read. ``min_weight`` is then the fewest rows that make a link.
    until : str or int, optional
        The column in which each link's spell ends. A row is then a link in every period that its
        spell touches. An empty end, ``Inf`` or the year 9999 is still open.
    freq : str or number, optional
        The length of a period: a pandas alias such as ``"W"``, ``"Q"``, ``"B"`` or ``"6h"``, or a
        number for numbered times. ``"waves"`` takes the distinct times as consecutive periods. By
        default integers step by their greatest common divisor and regular dates give their own
        frequency.
    directed : bool, optional
        If False, ``a,b`` and ``b,a`` are one link. By default links are directed, with a warning if
        they do not look so.
    bipartite : bool, optional
        If True, sources and targets are separate sets, even where they share labels. By default
        they are one set, with a warning if they do not look so.
    min_weight : float, optional
        A pair is linked if its weights over the period sum to at least this; by default, to more
        than 0.
    start, end : optional
        The first and last times to keep, both inclusive. These are times, never positions.
    closed : {"both", "left"}, optional
        With ``"left"``, a spell's end is not part of it. By default it is, with a warning if the
        ends look exclusive.
    nodes : sequence or dict, optional
        The nodes to keep, in order, linked or not. By default, all that have a link, sorted. With
        two modes, also ``{"sources": [...], "targets": [...]}`` or either part of it.
    exclude : label or sequence, optional
        Nodes to leave out, such as ``"World"``.
    query : str, optional
        The rows to keep, as in `pandas.DataFrame.query`, which runs it as code.
    dayfirst : bool, optional
        Whether ``03/04/2014`` is in April. Needed only if no date in the file settles it.
    empty : {"empty", "missing"}, default "empty"
        Whether a period with no rows is an empty network, with a warning, or unobserved.
    presence : {"always", "span", "entry"}, optional
        With ``"entry"``, a node is absent before its first link; with ``"span"``, also after its
        last. By default nodes are always present, with a warning if some seem to report late or
        to change their codes.
    decimal : {".", ","}, optional
        The decimal mark of the weights. Needed only if none of them settles it.
    na_values : scalar, sequence or dict, optional
        What stands for a missing value, in every column or, as a dict, in each. Once any is named,
        weights that are empty, ``NA`` and the like are missing too. A missing weight makes its pair
        unobserved in that period, unless the pair's other rows make it a link.
    on_bad_rows : {"error", "drop"}, default "error"
        What to do with a row that cannot be read and that no filter leaves out. Dropped rows are
        counted in a warning and in the description.
    sep : str, optional
        The separator of a text file, if the detected one is wrong: a character, or a regular
        expression. A space stands for any run of spaces and tabs.
    encoding : str, optional
        The encoding of a text, Stata, SPSS or R file, if the detected one is wrong.
    sheet : str, int or list, optional
        The sheets of a workbook, or the objects of an R file, to read if it has several tables.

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
      read as: sep=';'; time='Date', source='Lender', target='Borrower'; time as date, day first
    """
    rules, log = Rules.among(locals()).with_time_parts(), Log()
    return from_parts(build(load(path, sep, encoding, sheet, rules, log), rules, log))
