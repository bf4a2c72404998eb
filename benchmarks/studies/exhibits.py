"""A paper's three figures and two tables, from a file and with no touching up.

Usage: python -m benchmarks.studies.exhibits {"bank claims",oil} FOLDER
"""

import argparse
from pathlib import Path

import fitnessvar as fv

from .. import real
from .bank_claims import FIRST_REPORTS

# The file, how to read it, the node that fails, the date, and the end of the episode.
CASES = {
    "bank claims": (
        "bank_claims.csv",
        {"presence": "always"},
        "United Kingdom",
        "2008Q3",
        "2012Q4",
    ),
    "oil": (
        "oil_imports.csv.gz",
        {"bipartite": True, "end": "1999-12-31"},
        "IRAQ",
        "1990Q2",
        "1992Q4",
    ),
}


def exhibits(folder, file, reading, node, date, end):
    net = fv.read_edgelist(real.path(file), freq="Q", **reading)
    if not net.bipartite:
        net = net.with_active({x: slice(t, None) for x, t in FIRST_REPORTS.items()}, side="out")
    res = fv.HurdleModel.recommended(net.top(30, weighted=True)).fit()
    failure = fv.shocks.remove((node, "out"), periods=4)
    irf = res.irf_network("volume", failure, date, steps=12, replacement=0.5, rng=0)
    irf.plot(units="percent").savefig(folder / "response.pdf")
    res.amounts.check_response(rng=0).plot().savefig(folder / "check.pdf")
    history = res.decompose("volume", date, end, relative_to="start")
    history.plot().savefig(folder / "history.pdf")
    estimates = res.amounts.summary().as_latex(caption="Estimates", label="tab:fit")
    response = irf.summary().as_latex(caption=f"{node} stops for a year", label="tab:irf")
    (folder / "tables.tex").write_text(estimates + response, encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=CASES)
    parser.add_argument("folder", type=Path)
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    exhibits(args.folder, *CASES[args.case])
