"""The recommended model on every real network, whole.

Usage: python -m benchmarks.studies.whole

The response is that of the number of links, summed over 20 periods, to a fall of 1 in the fitness
of the node that sends most links.
"""

import time
import warnings

import fitnessvar as fv

from .. import real


def described(name):
    net, start = real.read(name), time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = fv.FitnessStateSpace.recommended(net).fit()
        summary, seconds = results.summary(), time.process_time() - start
        busiest = (net.sources if net.bipartite else net.nodes)[net.to_numpy().sum((0, 2)).argmax()]
        shock = {(busiest, "out") if net.directed else busiest: -1.0}
        response = results.irf_network("links", shock, rng=0).cumulative.iloc[-1]
    lines = [f"{name}: {seconds:.0f} s, a cumulative response of {response:.1f} to {busiest}"]
    return "\n".join([*lines, *(str(warning.message) for warning in caught), str(summary)])


def main():
    for name in real.SMALL:
        print(described(name), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
