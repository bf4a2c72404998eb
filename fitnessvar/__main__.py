"""Fit a file of dated links, print the summary and one impulse response, and save its plot."""

from __future__ import annotations

import argparse
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from . import FitnessStateSpace, TemporalNetwork, __version__, datasets, read_edgelist
from .network.labels import locate_node
from .network.metrics import get_metric
from .network.timeline import locate_time

_READER_KEYWORDS = (
    *("time", "source", "target", "weight", "until", "freq", "directed", "min_weight"),
    *("start", "end", "nodes", "dayfirst", "empty", "presence"),
)
_PLOT_SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".jpg")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """Stop with one line, where argparse would repeat the whole usage."""
        self.exit(2, f"error: {' '.join(message.split())}\n")


def _parser() -> _Parser:
    parser = _Parser(prog="python -m fitnessvar", description=__doc__)
    add = parser.add_argument
    add("file", nargs="?", type=Path, help="an edge list (default: a simulated interbank market)")
    add("-o", "--output", type=Path, default="response.png", help="default: %(default)s")
    add("--version", action="version", version=__version__)

    add = parser.add_argument_group("reading the file, as in read_edgelist").add_argument
    for name in ("time", "source", "target", "weight", "until"):
        add(f"--{name}", type=_column, metavar="COLUMN", help="a name, or a position from 0")
    add("--freq", help="the length of a period: h, D, B, W, M, Q or Y")
    add("--undirected", dest="directed", action="store_false", help="a,b and b,a are one link")
    add("--min-weight", type=float, help="the least weight, summed over a period, of a link")
    add("--start", help="the first time to keep")
    add("--end", help="the last time to keep")
    add("--nodes", nargs="+", metavar="NODE", help="keep only these nodes")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="03/04/2014 is in April")
    add("--empty", choices=["empty", "missing"], help="what a period without rows is")
    add("--presence", choices=["always", "span"], help="span: from a node's first link to its last")
    add("--top", type=int, metavar="K", help="keep the K nodes with the most links")

    add = parser.add_argument_group("the model").add_argument
    add("--estimator", default="kf-ssi", help="kf-ssi (the default), n-ssi or bernoulli")
    add("--dynamics", default="meanfield", help="meanfield (the default), diagonal or full")
    add("--link-memory", action="store_true", help="links persist (bernoulli only)")

    add = parser.add_argument_group("the response").add_argument
    add("--shock", type=float, default=-0.3, metavar="SIZE", help="default: %(default)s")
    add("--node", help="the node shocked (default: the one with the most links at --tau)")
    add("--side", choices=["out", "in", "both"], help="of a directed node (default: out)")
    add("--tau", type=_time, default=-1, help="a time, or -1 (the default) for the last period")
    add("--metric", default="density", help="default: %(default)s")
    add("--steps", type=int, default=20, help="default: %(default)s")
    add("--seed", type=int, default=0, help="for a simulated response (default: %(default)s)")
    return parser


def _column(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _time(text: str) -> int | str:
    return int(text) if re.fullmatch(r"-\d+", text) else text


def _check_output(output: Path, file: Path | None) -> None:
    if file is not None and file.exists() and output.exists() and output.samefile(file):
        raise ValueError(f"The plot would overwrite the input {file}. Choose another --output.")
    if output.suffix.lower() not in _PLOT_SUFFIXES or output.is_dir():
        raise ValueError(f"--output must be a file ending in one of {', '.join(_PLOT_SUFFIXES)}.")
    if not output.parent.is_dir():
        raise ValueError(f"There is no folder {output.parent} for the plot. Create it first.")


def _read(args: argparse.Namespace) -> TemporalNetwork:
    given = {name: getattr(args, name) for name in _READER_KEYWORDS}
    options = {name: value for name, value in given.items() if value is not None}
    if args.file is None:
        print("No file given: using a simulated interbank market.\n")
        loans = datasets.simulated_interbank()
        network = TemporalNetwork.from_edgelist(loans, **{"freq": "W", **options})
    else:
        network = read_edgelist(args.file, **options)
    return network if args.top is None else network.top(args.top)


def _shock(args: argparse.Namespace, network: TemporalNetwork) -> dict[Any, float]:
    period = locate_time(network.index, args.tau)
    if args.node is None:
        degrees = network.metric("out_degree" if network.directed else "degree")
        node = degrees.iloc[period].fillna(-1).idxmax()
    else:
        # The command line has only text, and the labels may be numbers.
        node = {str(label): label for label in network.nodes}.get(args.node, args.node)
        locate_node(network.nodes, node)
    side = args.side or ("out" if network.directed else "both")
    return {node if side == "both" else (node, side): args.shock}


def _run(args: argparse.Namespace) -> None:
    _check_output(args.output, args.file)
    network = _read(args)
    # Mistyped names are found before the fit, which may be long.
    get_metric(args.metric, network.nodes, network.directed)
    shock = _shock(args, network)
    results = FitnessStateSpace(
        network, estimator=args.estimator, dynamics=args.dynamics, link_memory=args.link_memory
    ).fit()
    response = results.irf_network(args.metric, shock, args.tau, steps=args.steps, rng=args.seed)
    print(results.summary(), response.summary(), sep="\n\n")

    import matplotlib

    matplotlib.use("Agg")  # the plot goes to a file, so no display is needed
    response.plot().savefig(args.output, dpi=150)
    print(f"\nSaved the plot to {args.output}")


def _show_warning(message: Warning | str, *origin: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> None:
    """Run the command; on bad input, exit with one line and status 2."""
    parser = _parser()
    args = parser.parse_args(argv)
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning  # type: ignore[assignment]
        try:
            _run(args)
        except (ValueError, OSError, ImportError) as error:
            parser.error(str(error))


if __name__ == "__main__":
    main()
