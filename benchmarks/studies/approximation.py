"""How far the sequential filter is from the exact answer, on small simulated networks.

Usage: python -m benchmarks.studies.approximation

Links are compared with importance sampling, and amounts with statsmodels' Kalman filter on every
pair. Both sides use the true parameters. Each figure is the mean size of the gap in five samples.
"""

import pandas as pd

from worlds.exact import World, gaps


def main():
    cases = [(kind, n, 6, False) for kind, n in (("undirected", 6), ("directed", 5))]
    cases += [("directed", n, 20, True) for n in (6, 12, 18)] + [("two-mode", 8, 20, True)]
    rows = {
        case: pd.DataFrame([gaps(World(*case, seed)) for seed in range(5)]).mean() for case in cases
    }
    table = pd.DataFrame(rows).T.rename_axis(["kind", "nodes", "periods", "amounts"])
    print(table.round(4).to_string())


if __name__ == "__main__":
    main()
