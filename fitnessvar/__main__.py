"""Fit a file of dated links, print the summary and one impulse response, and save its plot."""

from __future__ import annotations

import argparse
import inspect
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from . import FitnessStateSpace, TemporalNetwork, __version__, datasets, read_edgelist
from .network.metrics import get_metric

_READER_KEYWORDS = list(inspect.signature(read_edgelist).parameters)[1:]
_FILE_KEYWORDS = ("sep", "encoding", "sheet")
_MODEL_SWITCHES = ("common_factor", "pair_effects", "link_memory")
_MODEL_KEYWORDS = ("family", "estimator", "dynamics", *_MODEL_SWITCHES)
_PLOT_SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".jpg")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """Stop with one line, where argparse would repeat the whole usage."""
        self.exit(2, f"error: {' '.join(message.split())}\n" if sys.stderr else None)


def _parser() -> _Parser:
    parser = _Parser(prog="python -m fitnessvar", description=__doc__)
    add = parser.add_argument
    add("files", nargs="*", help="edge lists or a folder (default: a simulated interbank market)")
    add("-o", "--output", type=Path, default="response.png", help="default: %(default)s")
    add("--version", action="version", version=__version__)

    add = parser.add_argument_group("reading the file, as in read_edgelist").add_argument
    add("--time", type=_time_columns, metavar="COLUMN", help="also year,month or columns or file")
    for name in ("source", "target", "weight", "until"):
        add(f"--{name}", type=_column, metavar="COLUMN", help="a name, or a position from 0")
    add("--no-weight", dest="weight", action="store_const", const=False, help="ignore weights")
    add("--count-rows", action="store_const", const=True, help="an amount is a number of rows")
    add("--freq", type=_freq, help="the length of a period: h, D, B, W, M, Q, Y, a number or waves")
    add("--directed", action="store_const", const=True, help="confirm that links have a direction")
    add("--undirected", dest="directed", action="store_const", const=False, help="a,b is b,a")
    add("--bipartite", action=argparse.BooleanOptionalAction, help="two kinds of node")
    add("--min-weight", type=float, help="the least weight, summed over a period, of a link")
    add("--start", help="the first time to keep")
    add("--end", help="the last time to keep")
    add("--closed", choices=["both", "left"], help="left: a spell's end is not part of it")
    add("--nodes", nargs="+", metavar="NODE", help="keep only these nodes")
    add("--exclude", nargs="*", metavar="NODE", help="leave out these nodes")
    add("--query", help="the rows to keep, as in \"flow == 'Export'\"")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="03/04/2014 is in April")
    add("--empty", choices=["empty", "missing"], help="what a period without rows is")
    add("--presence", choices=["always", "span", "entry"], help="entry: from a node's first link")
    add("--na-values", nargs="*", metavar="TEXT", help="what stands for a missing value")
    add("--on-bad-rows", choices=["error", "drop"], help="for rows that cannot be read")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the weights' decimal mark")
    add("--sep", help="the separator of cells")
    add("--encoding", help="such as cp1250")
    add("--sheet", type=_sheet, help="a name, or a position from 0")
    add("--top", type=int, metavar="K", help="keep the K nodes with the most links")

    add = parser.add_argument_group("the model").add_argument
    add("--recommended", action="store_true", help="the model to publish with, not the paper's")
    add("--family", help="binary (the default) for links, lognormal for amounts, or poisson")
    add("--estimator", help="kf-ssi (the default), n-ssi or bernoulli")
    add("--dynamics", help="meanfield (the default), own, network, diagonal or full")
    switch: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
    add("--common-factor", **switch, help="one cause moves all the nodes")
    add("--pair-effects", **switch, help="pairs have relationships (bernoulli or lognormal)")
    add("--link-memory", **switch, help="links persist (bernoulli only)")

    add = parser.add_argument_group("the response").add_argument
    add("--shock", type=float, default=-0.3, metavar="SIZE", help="default: %(default)s")
    add("--node", help="the node shocked (default: the one with the most links at --tau)")
    add("--side", choices=["out", "in", "both"], help="of a directed node (default: out)")
    add("--tau", type=_time, default=-1, help="a time, or -1 (the default) for the last period")
    add("--metric", help="default: density, or volume for amounts")
    add("--steps", type=int, default=20, help="default: %(default)s")
    add("--seed", type=int, default=0, help="for a simulated response (default: %(default)s)")
    return parser


def _column(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _time_columns(text: str) -> Any:
    return [_column(part.strip()) for part in text.split(",")] if "," in text else _column(text)


def _sheet(text: str) -> int | str:
    return text if len(text) > 2 else _column(text)  # 2019 is a name


def _freq(text: str) -> float | str:
    if text.isdecimal():
        return int(text)
    return float(text) if re.fullmatch(r"\d*\.\d+", text) else text


def _time(text: str) -> int | str:
    return int(text) if re.fullmatch(r"-\d+", text) else text


def _check_output(output: Path, files: list[str]) -> None:
    for file in map(Path, files):
        if file.exists() and output.exists() and output.samefile(file):
            raise ValueError(f"The plot would overwrite the input {file}. Choose another --output.")
    if output.suffix.lower() not in _PLOT_SUFFIXES or output.is_dir():
        raise ValueError(f"--output must be a file ending in one of {', '.join(_PLOT_SUFFIXES)}.")
    if not output.parent.is_dir():
        raise ValueError(f"There is no folder {output.parent} for the plot. Create it first.")


def _given(args: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def _read(args: argparse.Namespace) -> TemporalNetwork:
    options = _given(args, _READER_KEYWORDS)
    if not args.files:
        for name in set(_FILE_KEYWORDS) & set(options):
            raise ValueError(f"--{name} is about a file, but none was given. Put its name first.")
        print("No file given: using a simulated interbank market.\n")
        loans = datasets.simulated_interbank()
        network = TemporalNetwork.from_edgelist(loans, **{"freq": "W", **options})
    else:
        network = read_edgelist(args.files, **options)
    return network if args.top is None else network.top(args.top)


def _shock(args: argparse.Namespace, network: TemporalNetwork) -> dict[Any, float]:
    parts, side = network.parts, args.side or ("out" if network.directed else "both")
    period, sources = parts.position(args.tau), parts.pairs.split(parts.nodes)[0]
    if args.node is None:
        end = int(network.bipartite and side == "in")
        degrees = np.where(parts.present[period], parts.degrees()[period], -1)
        node = parts.pairs.split(parts.nodes)[end].tolist()[parts.pairs.ends(degrees)[end].argmax()]
    else:
        # The command line has only text, and the labels may be numbers.
        node = {str(label): label for label in network.nodes}.get(args.node, args.node)
        side = "in" if network.bipartite and not args.side and node not in sources else side
    key = node if side == "both" else (node, side)
    parts.locate(key)
    return {key: args.shock}


def _run(args: argparse.Namespace) -> None:
    _check_output(args.output, args.files)
    network = _read(args)
    print(network, end="\n\n")  # with what the reader guessed, before anything rests on it
    # Mistyped names are found before the fit, which may be long.
    amounts = args.family in ("lognormal", "poisson")
    metric = args.metric or ("volume" if amounts else "density")
    get_metric(metric, network.nodes, network.parts.pairs, amounts=amounts)
    shock = _shock(args, network)
    build = FitnessStateSpace.recommended if args.recommended else FitnessStateSpace
    results = build(network, **_given(args, _MODEL_KEYWORDS)).fit()
    response = results.irf_network(metric, shock, args.tau, steps=args.steps, rng=args.seed)
    print(results.summary(), response.summary(), sep="\n\n")

    import matplotlib

    matplotlib.use("Agg")  # the plot goes to a file, so no display is needed
    response.plot().savefig(args.output, dpi=150)
    print(f"\nSaved the plot to {args.output}")


def _show_warning(message: Warning | str, *origin: Any) -> None:
    if sys.stderr is not None:  # as under pythonw, where print would fall back on the results
        print(f"warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> None:
    """Run the command; on bad input, exit with one line and status 2."""
    for stream in (sys.stdout, sys.stderr):
        # A label that the console's code page lacks must not cost the user the fit.
        if hasattr(stream, "reconfigure") and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")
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
