"""Link memory on a real network, against the first release, which git has to supply."""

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


def link_memory():
    data = real.path("trade.csv.gz")
    git = ["git", "-C", _CHECKOUT, "archive", _RELEASE, "fitnessvar"]
    archive = subprocess.run(git, capture_output=True, check=False)
    if archive.returncode:
        raise FileNotFoundError(f"This checkout lacks the commit {_RELEASE}.")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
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


def _run(checkout, data, params):
    command = [sys.executable, "-c", _JOB, data.resolve()]
    where = {"cwd": checkout, "env": {**os.environ, "PYTHONPATH": str(checkout)}}
    return json.loads(subprocess.check_output(command, input=json.dumps(params).encode(), **where))
