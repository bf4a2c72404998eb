"""Whether the mean field tells a sensible story on every real network, or says that it does not.

Usage: python -m benchmarks.studies.sane_fits [NETWORK ...] [--models MODEL ...]
                                              [--directed FILE] [--undirected FILE]

Each network of benchmarks/real.py is fitted whole and on its 60 busiest nodes, first alone and then
with a linear trend as a driver. A FILE is a further list of dated links. A fit is sane if

- it converges, with the trend and without;
- the trend does not lower the maximised objective;
- no coefficient of the mean field exceeds 1.5 in size;
- a cut of 1 to the busiest node's out-fitness takes links away, summed over 20 periods.

The study exits with 1 if a fit is not sane and gives no warning.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ModelWarning

import fitnessvar as fv

from .. import real

MODELS = {
    "kf-ssi": {},
    "n-ssi": {"estimator": "n-ssi"},
    "bernoulli": {"estimator": "bernoulli"},
    "memory": {"estimator": "bernoulli", "link_memory": True},
}
BUSIEST, LARGEST, ROUNDING = 60, 1.5, 1e-3


def fitted(net, exog, options):
    """Give the results, and what the fit warned of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = fv.FitnessStateSpace(net, exog, **options).fit()
    return results, [str(w.message) for w in caught if issubclass(w.category, ModelWarning)]


def response_to_a_cut(results):
    net = results.model.network
    links = net.to_numpy()
    node = (net.sources if net.bipartite else net.nodes)[links.sum(axis=(0, 2)).argmax()]
    last = int(np.flatnonzero(links.any(axis=(1, 2)))[-1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the fit itself must warn
        shock = {(node, "out") if net.directed else node: -1.0}
        return results.irf_network("links", shock, tau=last, steps=20, rng=0).response.sum()


def examine(net, options):
    start = time.process_time()
    plain, warned = fitted(net, None, options)
    trend = pd.Series(np.linspace(-1, 1, net.nobs), net.index, name="trend")
    driven, warned_with_trend = fitted(net, trend, options)
    estimates = [results._fit.estimate for results in (plain, driven)]
    row = {
        "converged": all(estimate.converged for estimate in estimates),
        "trend gains": estimates[1].objective - estimates[0].objective,
        "largest": plain.params.filter(regex=r"^[ab]($|\.)").abs().max(),
        "response": response_to_a_cut(plain),
        "restrained": "priors restrain" in " ".join(plain._fit.notes()),
        "rival": "Another maximum" in " ".join(plain._fit.notes()),
    }
    faults = {
        "did not converge": not row["converged"],
        "the trend lowers the objective": row["trend gains"] < -ROUNDING,
        "a coefficient is too large": row["largest"] > LARGEST,
        "a cut adds links": not row["response"] < 0,
    }
    row["faults"] = "; ".join(fault for fault, found in faults.items() if found)
    row["warning"] = " ".join(warned + warned_with_trend * (not estimates[1].converged))
    return {**row, "seconds": time.process_time() - start}


def networks(arguments):
    for directed, files in ((True, arguments.directed), (False, arguments.undirected)):
        for file in files:
            yield Path(file).stem, fv.read_edgelist(file, directed=directed)
    for name in arguments.networks or real.SMALL:
        net = real.read(name)
        if len(net.nodes) > BUSIEST:
            yield f"{name}, {BUSIEST} nodes", net.top(BUSIEST)
        yield name, net


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("networks", nargs="*", metavar="NETWORK", help=", ".join(real.NETWORKS))
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    for option in ("--directed", "--undirected"):
        parser.add_argument(option, action="append", default=[], metavar="FILE")
    arguments, rows = parser.parse_args(), {}
    for name, net in networks(arguments):
        for model in arguments.models:
            rows[name, model] = row = examine(net, MODELS[model])
            print(
                f"{name}, {model}: the trend gains {row['trend gains']:.2f}, largest coefficient "
                f"{row['largest']:.2f}, response {row['response']:.1f} links, "
                f"{row['seconds']:.1f} s. {row['faults'].upper()} {row['warning']}",
                flush=True,
            )
    table = pd.DataFrame(rows).T
    faulty, warned = table["faults"] != "", table["warning"] != ""
    print(
        f"\nOf {len(table)} fits, {sum(~faulty)} are sane ({sum(warned & ~faulty)} of them warn), "
        f"{sum(faulty & warned)} are not and warn, and {sum(faulty & ~warned)} are not and are "
        f"silent. Priors restrain {table['restrained'].sum()}, and {table['rival'].sum()} report "
        f"another maximum. The largest coefficient is {table['largest'].max():.2f}."
    )
    return int((faulty & ~warned).any())


if __name__ == "__main__":
    sys.exit(main())
