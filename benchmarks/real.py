"""Real networks, which are not ours to pass on. FITNESSVAR_DATA names the folder that holds them.

docs/accuracy.rst says who collected each.
"""

import os
import warnings
from pathlib import Path

import fitnessvar as fv

# The file, how to read it, and the smallest amount that counts as a link in a model of links.
NETWORKS = {
    "bank claims": ("bank_claims.csv", {"freq": "Q"}, 50_000),
    "trade": ("trade.csv.gz", {"freq": "Y"}, 100),
    "arms": ("arms.csv", {"freq": "Y"}, None),
    "Enron": ("enron.csv", {"freq": "W", "start": "2000-01-03", "end": "2002-03-24"}, None),
    "company e-mail": (
        "company_email.txt",
        {"freq": "W", "start": "2010-01-04", "end": "2010-09-26"},
        None,
    ),
    "hospital": (
        "hospital.csv",
        {"time": 0, "source": 1, "target": 2, "freq": "h", "directed": False},
        None,
    ),
    "sovereign loans": ("sovereign_loans.csv.gz", {"bipartite": True}, None),
    "patents": ("patents.csv.gz", {"bipartite": True}, None),
    "oil": ("oil_imports.csv.gz", {"freq": "Q", "bipartite": True}, None),
    "gravity": ("gravity.csv.gz", {}, None),
    "news": ("news.csv.gz", {"freq": "Q", "end": "2022-12-31"}, None),
}
# These are small enough to fit whole in a few minutes.
SMALL = [name for name in NETWORKS if name != "news"]
# Forecasts of links are scored on these, each cut to its 60 busiest nodes.
SCORED = ["bank claims", "trade", "arms", "Enron", "company e-mail"]


def path(file):
    if "FITNESSVAR_DATA" not in os.environ:
        raise FileNotFoundError("Set FITNESSVAR_DATA to the folder of the real networks.")
    return Path(os.environ["FITNESSVAR_DATA"], file)


def read(name, *, amounts=False, **more):
    """Read a network; for a model of ``amounts``, with its small links too."""
    file, options, smallest = NETWORKS[name]
    options = options | more
    if smallest and not amounts:
        options = {**options, "min_weight": smallest}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of late reporters and empty hours, which stay in
        return fv.read_edgelist(path(file), **options)
