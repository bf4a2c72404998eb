"""The description of a network, as text and as HTML."""

from __future__ import annotations

from .._escape import for_html
from .coercion import Parts
from .labels import listing
from .timeline import describe_span


def _describe(parts: Parts) -> dict[str, str]:
    counts, present = parts.links.counts(), parts.active.sum(axis=1)
    observed = present > 0
    pairs = (present * (present - 1)).sum() // (1 if parts.links.directed else 2)
    freq = getattr(parts.index, "freqstr", None)
    step = f", freq {freq}" if freq else ""
    rows = {
        "nodes": f"{len(parts.nodes):,} ({listing(parts.nodes, 5)})",
        "periods": f"{len(parts.index):,} ({describe_span(parts.index)}{step})",
        "links": f"{counts.sum():,}",
        "density": f"{counts.sum() / pairs:.4g}" if pairs else "undefined",
    }
    if (absent := parts.nodes[~parts.active[observed].all(axis=0)]).size:
        rows["nodes absent at times"] = f"{len(absent):,} ({listing(absent, 5)})"
    notes = {
        "empty periods": (observed & (counts == 0)).sum(),
        "unobserved periods": (~observed).sum(),
        "self-loops dropped": parts.origin.self_loops,
        "links of absent nodes dropped": parts.origin.absent_links,
        "rows of other nodes dropped": parts.origin.other_rows,
    }
    return rows | {name: f"{count:,}" for name, count in notes.items() if count}


def _title(parts: Parts) -> str:
    return f"TemporalNetwork, {'directed' if parts.links.directed else 'undirected'}"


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
