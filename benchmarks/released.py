"""Fits against those of the released commits, which git has to supply."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from . import real
from .measure import speed_up

_RELEASE, _CHECKOUT = "c43b44f", Path(__file__).resolve().parents[1]
_JOB = """
import json, sys, time, warnings
import fitnessvar as fv

def respond(results):
    return results.irf_network("density", {("USA", "out"): -1.0}, rng=0)

def job(net):
    start = time.process_time()
    results = fv.FitnessStateSpace(net, estimator="bernoulli", link_memory=True).fit()
    respond(results).conf_int(rng=0)
    return time.process_time() - start, results

warnings.simplefilter("ignore")
net = fv.read_edgelist(sys.argv[1], freq="Y", min_weight=100)
job(net.top(30)[:10])  # pays for compilation
seconds, results = job(net)
if given := json.load(sys.stdin):
    results = results.model.smooth(given)
print(json.dumps([seconds, list(results.params), results.llf, respond(results).response.sum()]))
"""


_FITS = """
import json, sys, time, warnings
import fitnessvar as fv

warnings.simplefilter("ignore")
folder, model, found = sys.argv[1], fv.FitnessStateSpace, {}
links = fv.read_edgelist(f"{folder}/trade.csv.gz", freq="Y", min_weight=100).top(60)
market = fv.TemporalNetwork.from_edgelist(fv.datasets.simulated_market().loans, freq="W")
follows = dict(dynamics="network", intercept="drifting", error_cov_type="independent")
follows |= dict(pair_effects=True, common_factor=True)
lagged = dict(estimator="bernoulli", link_memory=True)
for name, net, options in [
    ("KF-SSI on trade", links, {}),
    ("Bernoulli with memory on trade", links, lagged),
    ("Pair effects on trade", links, follows | lagged | dict(link_formula="reverse")),
    ("Pair effects on the simulated market", market, follows | lagged),
    ("Amounts on trade", links, follows | dict(family="lognormal", common_factor="trend")),
]:
    seconds = []
    for _ in range(2 if options else 20):  # the first pays for compilation
        start = time.process_time()
        llf = model(net, **options).fit().llf
        seconds.append(time.process_time() - start)
    found[name] = min(seconds), llf
print(json.dumps(found))
"""


@contextlib.contextmanager
def _released(commit):
    git = ["git", "-C", _CHECKOUT, "archive", commit, "fitnessvar"]
    archive = subprocess.run(git, capture_output=True, check=False)
    if archive.returncode:
        raise FileNotFoundError(f"This checkout lacks the commit {commit}.")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield folder


def fits():
    data = real.path("trade.csv.gz").parent
    with _released("4289a12") as folder:
        # Turn about, so that a busy spell of the machine does not fall on one side alone.
        runs = [_run(checkout, data, [], _FITS) for checkout in [folder, _CHECKOUT] * 2]
    for name in runs[0]:
        (theirs, released), (ours, llf) = (min(run[name] for run in runs[i::2]) for i in (0, 1))
        check = f"Log-likelihood {llf:.1f} against {released:.1f}."
        yield speed_up(
            f"{name}, against 4289a12", 0.9, ours, theirs, check, holds=llf > released - 1
        )


def link_memory():
    data = real.path("trade.csv.gz")
    with _released(_RELEASE) as folder:
        theirs, params, *released = _run(folder, data, [])
    # Weak priors keep our fit off the ridge on which the release's ends, so the answers are
    # compared at its estimates.
    ours, _, *found = _run(_CHECKOUT, data, params)
    yield speed_up(
        f"Bernoulli with link memory on trade, from the fit to conf_int, against {_RELEASE}",
        10,
        ours,
        theirs,
        f"At its estimates, log-likelihood {found[0]:.3f} against {released[0]:.3f}, and "
        f"cumulative response {found[1]:.5f} against {released[1]:.5f}, both simulated.",
        holds=np.allclose(found, released, rtol=[1e-6, 0.05]),
    )


def _run(checkout, data, params, job=_JOB):
    command = [sys.executable, "-c", job, data.resolve()]
    where = {"cwd": checkout, "env": {**os.environ, "PYTHONPATH": str(checkout)}}
    return json.loads(subprocess.check_output(command, input=json.dumps(params).encode(), **where))
