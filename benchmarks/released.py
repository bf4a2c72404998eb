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

def job(net):
    start = time.process_time()
    results = fv.FitnessStateSpace(net, estimator="bernoulli", link_memory=True).fit()
    response = results.irf_network("density", {(net.nodes[0], "out"): -1.0}, rng=0)
    response.conf_int(rng=0)
    found = [results.params["memory"], response.response.sum(), results.llf]
    return time.process_time() - start, found

warnings.simplefilter("ignore")
net = fv.read_edgelist(sys.argv[1], freq="Y", min_weight=100)
job(net.top(30)[:10])  # pays for compilation
print(json.dumps(job(net)))
"""


def link_memory():
    data = real.path("trade.csv.gz")
    git = ["git", "-C", _CHECKOUT, "archive", _RELEASE, "fitnessvar"]
    archive = subprocess.run(git, capture_output=True, check=False)
    if archive.returncode:
        raise FileNotFoundError(f"This checkout lacks the commit {_RELEASE}.")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        (ours, found), (theirs, released) = _run(_CHECKOUT, data), _run(folder, data)
    compared = zip(["memory", "cumulative response", "llf"], found, released, strict=True)
    yield speed_up(
        f"Bernoulli with link memory on trade, from the fit to conf_int, against {_RELEASE}",
        10,
        ours,
        theirs,
        "; ".join(f"{name} {one:.6g} against {other:.6g}" for name, one, other in compared) + ".",
        holds=np.allclose(found, released, rtol=0.05),
    )


def _run(checkout, data):
    environment = {**os.environ, "PYTHONPATH": str(checkout)}
    command = [sys.executable, "-c", _JOB, data.resolve()]
    done = subprocess.run(
        command, cwd=checkout, env=environment, stdout=subprocess.PIPE, check=True
    )
    return json.loads(done.stdout)
