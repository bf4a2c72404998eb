"""Whether models that follow each pair find known parameters, on simulated networks.

Usage: python -m benchmarks.studies.recovery [--runs N]

The networks are those of worlds/exact.py, over 40 periods. For each parameter the table has
the truth, the median estimate, and the share of 95% intervals that hold the truth.
"""

import argparse

import pandas as pd

from worlds.exact import World, fitted

# The kind of network, its nodes or sources, and the share of pairs that is unobserved.
CASES = [("directed", 20, 0.0), ("directed", 20, 0.2), ("two-mode", 15, 0.0)]


def recovery(kind, n, unseen, amounts, runs):
    fits = [fitted(World(kind, n, 40, amounts, seed), unseen) for seed in range(runs)]
    truth = World(kind, n, 40, amounts).params(fits[0].model)
    estimates = pd.DataFrame([results.params for results in fits])
    covered = (estimates - truth).abs() <= 1.96 * pd.DataFrame([results.bse for results in fits])
    return pd.DataFrame({"truth": truth, "median": estimates.median(), "covered": covered.mean()})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    runs = parser.parse_args().runs
    for amounts in (False, True):
        tables = {f"{k}, {u:.0%} unseen": recovery(k, n, u, amounts, runs) for k, n, u in CASES}
        print("Amounts" if amounts else "Links")
        print(pd.concat(tables, axis=1).round(3).to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
