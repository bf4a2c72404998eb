"""Look for signs that a table does not mean what it was read as.

Each sign becomes one warning, which names the keyword that settles it. A keyword that the user
gave is never doubted.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from ..labels import listing
from ..storage import Links
from .columns import TWO_MODES, candidates, header_key
from .contents import gives_direction
from .filters import USUAL_MISSING, query_for
from .rules import Log, Rules
from .shapes import Edges
from .table import Column
from .times.parts import part_named
from .times.spellings import MONTHS, time_likeness
from .weights import as_number

_NO_VALUE = USUAL_MISSING | {".", "..", "...", ":", "-", "n.a."}
_NO_AMOUNT = re.compile(
    r"(?i)^$|^unnamed|^(index|key|row|n[or]\.?)$|(^|[\W_])(id|code)$|[a-z](?-i:Id|ID|Code)$"
)
# "minutes" and "monthly_volume" measure a link, whereas "minute" and "month" date it.
_MEASURED_IN_TIME = re.compile(
    r"(?i)(year|quarter|month|week|day|hour|min(ute)?|sec(ond)?)(s|ly)(?![a-z])|(^|[\W_])per[\W_]"
)
_TIES = re.compile(r"(?i)tie|link|edge|activ|exist|present|connect|friend")
_SERIES = re.compile(
    r"((trade|stk)?flow|rg|direction|indicator|measure|element|l?position|variable)"
    r"(code|name|label|desc(ription)?)?|series(code|name)|unit"
)
_FORWARD = re.compile(r"(?i)(re-?)?exp(orts?\b.*)?|out(flows?|ward|going)|claims|assets|sent")
_BACKWARD = re.compile(r"(?i)(re-?)?imp(orts?\b.*)?|in(flows?|ward|coming)|liabilities|received")
# Words that give a direction only beside their opposites: alone, IN is India.
_OPPOSITES = [
    ("out", "in"),
    ("outbound", "inbound"),
    ("sell", "buy"),
    ("sold", "bought"),
    ("sale", "purchase"),
    ("debit", "credit"),
    ("lend", "borrow"),
    ("lent", "borrowed"),
    ("departure", "arrival"),
    ("emigration", "immigration"),
    ("to", "from"),
]
_FREQUENCIES = {"a", "s", "q", "m", "w", "d", "annual", "quarterly", "monthly", "weekly", "daily"}
_SPELL_ENDS = re.compile(r"(end|stop|until|terminus)(date|time|year)?|(date|time|year)end|endyr")
_TOTALS = re.compile(
    r"(?i:(the |whole )?world|(grand |sub)?totals?( of .*| all.*| \(.*)?|.*[ ,(]total\)?"
    r"|all (countries|partners|reporters|reporting .*|sectors|banks|areas)|euro ?(area|zone)\b.*"
    r"|(eu|ea)[- _]?[12]\d(_\d{4})?|(ext|int)_e[ua].*|oecd( members| countries)?|monde|welt|mundo"
    r"|(high|low|(\w+ )?middle) income)|All|all|WLD|W00|WRL|_T|5J"
)
# Groups of countries, which are the proper nodes of a network of regions.
_GROUPS = re.compile(
    r"(?i)((north|south|east|west|central|latin)(ern)? |sub-saharan )?"
    r"(africa|americas?|asia|europe|oceania)(?<!south africa)( (&|and) .*)?|european union.*"
    r"|(advanced|emerging|develop(ed|ing)|offshore) .*(economies|countries|centres)|asean|nafta"
)
_YEARS = re.compile(
    r"(ref(erence)?|report(ing)?|cal(endar)?|f|fiscal|fin(ancial)?|data|survey|school|tax)?"
    r"(year|yr)|fy|yyyy|season|jahr|ann[eé]e|anno|a[nñ]o"
)
# A time that starts again each year or day: 7, Q3, Jan or 09:30.
_PART = re.compile(rf"(?i)[qhsmw]?\d{{1,3}}|{'|'.join(MONTHS)}|\d\d?:\d\d(:\d\d(\.\d+)?)?")
# Fewer links than these follow any pattern by chance.
FEW_BOTH_WAYS, _FEW_TWO_MODE, _FEW_ONE_WAY = 6, 5, 30


def _either_number(text: str) -> float:
    number = as_number(text, ".")
    return as_number(text, ",") if np.isnan(number) else number


def _doubt_amounts(column: Column, log: Log) -> None:
    """Doubt that every row is a link, if a column of numbers says that some are not."""
    name = str(column.name)
    dates_it = part_named(name) and not _MEASURED_IN_TIME.search(name)
    if _NO_AMOUNT.search(name) or dates_it or column.packed:
        return
    if column.values.dtype.kind in "iufb":
        numbers = np.asarray(column.values, dtype=float)
    else:
        texts = pd.Index(column.distinct().texts())
        column, gaps = column.distinct(), texts.isin(_NO_VALUE)
        # Many a column says yes or no of something else than the link.
        if texts.str.casefold().isin(["yes", "no"]).any() and not _TIES.search(name):
            return
        numbers = np.asarray(pd.to_numeric(texts, errors="coerce"), dtype=float).copy()
        unread = np.flatnonzero(np.isnan(numbers) & ~gaps)
        if np.isnan([*map(_either_number, texts[unread[:100]])]).sum() > 50:
            return
        numbers[unread] = [*map(_either_number, texts[unread])]
        if column.sample(np.isnan(numbers) & ~gaps).mean() > 0.1:
            return
    none = column.spread(~(numbers > 0))
    counts_rows = len(column) > 2 and (np.diff(column.spread(numbers)) == 1).all()
    if none.any() and not np.isnan(numbers).all() and not counts_rows:
        log.doubt(
            "weight",
            f"Every row is read as a link, but in {none.sum():,} of {len(none):,} the unused "
            f"column {column.name!r} is zero, negative or missing. If it holds the links' sizes, "
            f"pass weight={column.name!r}; if not, weight=False.",
        )


def _doubt_series(edges: Edges, column: Column, texts: list[str], rules: Rules, log: Log) -> None:
    """Doubt rows that report different things, such as exports and imports."""
    backward = [text for text in texts if _BACKWARD.fullmatch(text)]
    forward = [text for text in texts if _FORWARD.fullmatch(text)]
    if {"X", "M"} <= set(texts) <= {"X", "M", "RX", "RM", "DX", "FM"}:  # Comtrade's codes
        forward, backward = ["X"], ["M"]
    elif texts == ["E", "I"]:
        forward, backward = ["E"], ["I"]
    name = str(column.name)
    words = {text.casefold().removesuffix("s"): text for text in texts}
    outward = [words[x] for x, y in _OPPOSITES if {x, y} <= set(words) and len(words) <= 4]
    periods = header_key(name).startswith("freq") and set(map(str.casefold, texts)) <= _FREQUENCIES
    series = periods or _SERIES.fullmatch(header_key(name)) or (backward and forward)
    unsaid = len(texts) > 1 and name not in (rules.query or "")
    two_ways = unsaid and not series and rules.is_directed and not rules.bipartite
    if two_ways and (outward or (len(texts) == 2 and gives_direction(edges, column))):
        log.doubt(
            "series",
            f"The unused column {name!r} has {listing(texts, 5)}, and seems to give each row's "
            "direction, but all are read as links from source to target. Swap the ends of the "
            "rows that run the other way; or, if each link is listed from both ends, keep one "
            f"kind, as in query={query_for(column, (outward or texts)[0])!r}. Any query that names "
            "the column ends this warning.",
        )
    elif unsaid and series:
        query = query_for(column, (forward or outward or texts)[0])
        log.doubt(
            "series",
            f"The unused column {name!r} has {listing(texts, 5)}, and all these rows are read "
            f"alike, as links from source to target. Keep one kind, as in query={query!r}; or "
            f"confirm them all with a query that names the column.",
        )
    elif backward == texts and rules.source is None:
        log.doubt(
            "series",
            f"Column {name!r} says that the rows are {backward[0]!r}, which flow from the target "
            "to the source. Pass source= and target= to swap them, or to confirm them.",
        )


def _doubt_spells(edges: Edges, column: Column, rules: Rules, log: Log) -> None:
    unsaid = rules.time is None and rules.until is None and edges.layout == "long"
    if unsaid and _SPELL_ENDS.fullmatch(header_key(column.name)):
        log.doubt(
            "until",
            f"The column {column.name!r} is unused. If the rows are spells that end then, pass "
            f"until={column.name!r}; if not, time={edges.column('time').name!r}.",
        )


def _holds_scalars(column: Column) -> bool:
    return all(map(pd.api.types.is_scalar, column.values[:: len(column.values) // 999 + 1]))


def few_texts(column: Column, most: int) -> list[str]:
    """Return a column's distinct values as text; none if there are more than ``most``."""
    if column.values.dtype == object and not _holds_scalars(column):
        return []
    if len(column.take(slice(2000)).distinct().values) > most:
        return []
    return column.texts() if len((column := column.distinct()).values) <= most else []


def _wider_unit(column: Column, part: str | None) -> tuple[str, bool] | None:
    """Say which longer unit a column seems to hold, and whether its name says so too."""
    if len(texts := few_texts(column, 20_000)) < 2:
        return None
    own = part_named(column.name)
    years = all(re.fullmatch(r"(19|20)\d\d", x) for x in texts)
    named = _YEARS.fullmatch(header_key(column.name))
    if named and all(re.fullmatch(r"(19|20)\d\d[-/]\d\d(\d\d)?", x) for x in texts):
        return "season", own == "year" and part is not None
    if part is None:  # beside a plain "period", a birth_year is no part of the time
        return ("year", False) if years and named else None
    if own == "year" or years:
        return "year", own == "year"
    if part in ("hour", "minute") and all(time_likeness(x) > 2 for x in texts[:50]):
        return "date", False
    return ("month", False) if own == "month" and part == "day" else None


def doubt_merged_times(edges: Edges, rules: Rules, log: Log) -> None:
    """Doubt a time that is a month or a clock alone, beside a column of years or of dates."""
    time = edges.column("time")
    if isinstance(rules.time, list) or edges.layout != "long" or not edges.unused():
        return
    if not all(map(_PART.fullmatch, time.take(slice(50)).texts())):
        return
    time = time.distinct()
    texts = time.texts()
    part = "hour" if ":" in texts[0] else part_named(time.name)
    if part == "year" or not all(map(_PART.fullmatch, texts)):
        return
    for column in edges.unused():
        if (wider := _wider_unit(column, part)) is None:
            continue
        if all(map(str.isdigit, texts)):  # a month that counts on is a time by itself
            counts, column = time.spread(np.array(texts, dtype=int)), column.distinct()
            spans = pd.Series(counts).groupby(column.spread(np.array(column.texts())))
            spans = spans.agg(["min", "max"]).sort_values("min").to_numpy()
            if (spans[1:, 0] > spans[:-1, 1]).all() and (counts.max() > 12 or part is None):
                continue
        # Week 1 of 2019-20 is not in January, so a season and a count make no date.
        apart = f"Pass time={[column.name, time.name]}"
        apart = "Add a column of dates" if wider[0] == "season" else apart
        message = (
            f"The time is column {time.name!r} alone, so the {wider[0]}s in column "
            f"{column.name!r} merge. {apart} to keep them apart, or pass time={[time.name]} to "
            "merge them."
        )
        if wider[1] and rules.time is None:
            raise ValueError(message)
        log.doubt("years", message)


def doubt_columns(edges: Edges, rules: Rules, log: Log) -> None:
    """Look at the columns that were not used, in the rows that were."""
    if "weight" in edges.roles and rules.source is None:
        weight, source = (edges.column(role).name for role in ("weight", "source"))
        if header_key(source) == "reporter" and _BACKWARD.fullmatch(str(weight)):
            log.doubt(
                "series",
                f"The weights are {weight!r}, which flow from the target to the source. Pass "
                "source= and target= to swap them, or to confirm them.",
            )
    names = edges.table.names
    parts = [names[k] for k in candidates(names, rules.choices)["time"]]
    # A guess at the columns of a file without a header has already asked for weight=.
    unweighted = "weight" not in edges.roles and rules.weight is None
    unweighted = unweighted and (edges.table.headed or "columns" not in log.doubts)
    for column in edges.unused():
        _doubt_spells(edges, column, rules, log)
        if column.values.dtype.kind not in "Oiufb" or isinstance(column.values, pd.PeriodIndex):
            continue
        if not _holds_scalars(column):
            continue
        says_kind = header_key(column.name) in ("directed", "isdirected")
        if unweighted and not says_kind and column.name not in parts:
            _doubt_amounts(column, log)
        if texts := sorted(set(few_texts(column, 300)) - {""}):
            _doubt_series(edges, column, texts, rules, log)
        words = {"undirected", "false", "no", "0"} if says_kind else {"undirected"}
        undirected = not words.isdisjoint(map(str.casefold, texts))
        if undirected and rules.directed is None and not rules.bipartite:
            log.doubt(
                "kind",
                f"Column {column.name!r} calls links undirected, but they are read as directed. "
                "Pass directed=False, or directed=True to confirm.",
            )


def doubt_kind(edges: Edges, links: Links, nodes: pd.Index, rules: Rules, log: Log) -> None:
    """Look for two modes, or no direction, in links that were read as one mode."""
    degrees = links.totals() > 0
    count = int(links.counts().sum())
    names = [edges.column(end).name for end in ("source", "target")]
    if rules.bipartite is None:
        apart = links.directed and not degrees.all(axis=0).any()
        kinds = [{str(x).isdigit() for x in nodes[side]} for side in degrees]
        many = count >= _FEW_TWO_MODE and degrees.sum(axis=1).min() > 1
        named = tuple(map(header_key, names)) in TWO_MODES + [x[::-1] for x in TWO_MODES]
        if named or (apart and (many or (count and kinds[0].isdisjoint(kinds[1])))):
            never_both = "No node is both a source and a target"
            sign = never_both if apart else f"The ends are {listing(names)}"
            log.doubt(
                "kind",
                f"{sign}, so there may be two kinds of node. Read as one kind, pairs that cannot "
                "link lower the density. Pass bipartite=True, or bipartite=False to confirm.",
            )
    if rules.directed is not None or count < FEW_BOTH_WAYS:
        return
    periods = map(links.ends, range(len(links)))
    enough = count >= _FEW_ONE_WAY and degrees.all(axis=0).sum() > 3
    if links.first_one_way() is None:
        sign = "Every link is listed in both directions"
    elif enough and all((i < j).all() for i, j in periods):
        sign = "In every link the source sorts before the target"
    else:
        return
    log.doubt(
        "kind",
        f"{sign}, as in an undirected network, but they are read as directed. Pass "
        "directed=False, or directed=True to confirm.",
    )


def doubt_totals(links: Links, nodes: pd.Index, sums: list[Any], log: Log) -> None:
    """Doubt nodes that are named like totals, and the ``sums`` that add up the others."""
    found = [x for x in nodes if isinstance(x, str) and _TOTALS.fullmatch(x)]
    groups = [x for x in nodes if isinstance(x, str) and _GROUPS.fullmatch(x)]
    # A group that sends links of its own, such as the European Union as a lender, is an actor.
    sends = nodes[np.flatnonzero(links.degrees()[:, : links.shape[0]].any(axis=0))]
    if 2 * len(groups) < len(nodes):
        found += [x for x in groups if x not in sends or len(groups) > 2]
    if found := list(dict.fromkeys([*found, *sums])):
        log.doubt(
            "totals",
            f"Some nodes look like aggregates of the others: {listing(found)}. Leave them out "
            f"with exclude={found[:8]}, or keep them with exclude=[].",
        )


def doubt_negative_sums(count: int, links: int, rules: Rules, log: Log) -> None:
    """Doubt a few negative amounts; many are plainly net flows, of which the positive are links."""
    log.note("negative sums", f"pairs with a negative sum left unlinked: {count:,}")
    if rules.na_values is None and rules.min_weight is None and count <= max(1, 0.05 * links):
        log.doubt(
            "negative",
            f"The weights of {count:,} of the pairs sum to a negative amount, and these pairs are "
            "read as unlinked. If the flow runs the other way, swap the row's ends. If the value "
            "is missing, name it in na_values=; if there is no link, pass na_values=[].",
        )


def doubt_exits(active: np.ndarray, log: Log) -> None:
    """Doubt a presence that thins out at the end, as it does wherever links are rare."""
    present = active.sum(axis=1)
    if present.max() >= 6 and 2 * present[-1] < present.max():
        log.doubt(
            "presence",
            f"With presence='span' the last period keeps {present[-1]:,} of {active.shape[1]:,} "
            "nodes, as a node leaves at its last link. That raises the last densities, and "
            "forecasts start from these nodes alone. Pass presence='entry' to mark entries only, "
            "or mark true exits with with_active.",
        )
