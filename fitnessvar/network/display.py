"""The description of a network, as text and as HTML, and its picture."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._drawing.network import draw_network, layout
from .._escape import for_html
from .labels import listing
from .parts import Parts
from .timeline import describe_span


def _counted(labels: pd.Index) -> str:
    return f"{len(labels):,} ({listing(labels, 5)})"


def _describe(parts: Parts) -> dict[str, str]:
    counts, pairs = parts.links.counts(), parts.seen_counts().sum()
    observed = parts.active.any(axis=1)
    freq = getattr(parts.index, "freqstr", None)
    step = f", freq {freq}" if freq else ""
    modes = zip(("sources", "targets"), parts.pairs.split(parts.nodes), strict=True)
    rows = {
        name: _counted(labels)
        for name, labels in (modes if parts.pairs.bipartite else [("nodes", parts.nodes)])
    }
    rows["periods"] = f"{len(parts.index):,} ({describe_span(parts.index)}{step})"
    rows["links"] = f"{counts.sum():,}"
    rows["density"] = f"{counts.sum() / pairs:.4g}" if pairs else "undefined"
    if parts.links.amounts is not None:
        volume = sum(amounts.sum() for amounts in parts.links.amounts)
        rows["volume"] = f"{volume:,.0f}" if 1e3 <= volume < 1e18 else f"{volume:.4g}"
    if (absent := parts.nodes[~parts.active[observed].all(axis=0)]).size:
        rows["nodes absent at times"] = _counted(absent)
    if (alone := (parts.active[:, parts.pairs.owners] & ~parts.present).any(axis=0)).any():
        rows["sides absent at times"] = _counted(pd.Index(parts.fitness_names)[alone])
    notes = {
        "empty periods": (observed & (counts == 0)).sum(),
        "unobserved periods": (~observed).sum(),
        "impossible pairs": parts.links.grid.count - parts.pairs.count,
        "unobserved pairs, over all periods": parts.hidden.counts().sum() if parts.hidden else 0,
        "self-loops dropped": parts.origin.self_loops,
        "links of absent nodes dropped": parts.origin.absent_links,
        "links of impossible or unobserved pairs dropped": parts.origin.masked_links,
        "rows of other nodes dropped": parts.origin.other_rows,
        "bad rows dropped": parts.origin.bad_rows,
    }
    rows |= {name: f"{count:,}" for name, count in notes.items() if count}
    return rows | parts.origin.read_as


def _title(parts: Parts) -> str:
    kind = "directed" if parts.pairs.directed else "undirected"
    return f"TemporalNetwork, {'two modes' if parts.pairs.bipartite else kind}"


def as_text(parts: Parts) -> str:
    """Describe a network in a few lines."""
    return "\n".join([_title(parts), *(f"  {k}: {v}" for k, v in _describe(parts).items())])


def as_html(parts: Parts) -> str:
    """Describe a network in a table."""
    cell = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {cell}>{name}</th><td {cell}>{for_html(value)}</td></tr>"
        for name, value in _describe(parts).items()
    )
    # The classes keep a notebook from typesetting a label that holds dollar signs.
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        f"<caption {cell}>{_title(parts)}</caption>{rows}</table>"
    )


def positions(parts: Parts) -> np.ndarray:
    """Place the nodes by how often each pair links over the whole sample."""
    return layout(parts.links.frequencies(), parts.pairs.bipartite)


def as_figure(parts: Parts, t: int, ax: Any) -> Any:
    """Draw the snapshot at a position."""
    period, count = describe_span(parts.index[t : t + 1]), len(parts.links.codes[t])
    weighted = parts.weighted and bool((parts.link_amounts(t) > 0).all())
    links = f"{count:,} link{'s' * (count != 1)}" if parts.active[t].any() else "not observed"
    return draw_network(
        parts.snapshot(t, weighted),
        parts.nodes,
        positions(parts),
        directed=parts.pairs.directed,
        bipartite=parts.pairs.bipartite,
        present=parts.active[t],
        title=f"Period {period}: {links}",
        ax=ax,
    )
