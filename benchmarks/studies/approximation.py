"""How far the sequential filter is from the exact answer, on small simulated networks.

Usage: python -m benchmarks.studies.approximation

Links are compared with importance sampling, and amounts with statsmodels' Kalman filter on every
pair. Both sides use the true parameters. Each figure is the mean size of the gap in five samples.
"""

import numpy as np
import pandas as pd

from ..exact import World


def gaps(world, draws=100_000):
    """Give the gaps in the likelihood, and in the estimates as a share of their own spread."""
    outcomes = world.draw()
    model = world.model(world.network(outcomes))
    results = model.filter(world.params(model))
    ours = {"pair effects": results.pair_effects(which="filtered").to_numpy()[world.mask]}
    if world.amounts:
        llf, sums, effects = world.kalman(outcomes)
        states, (ends, k, _) = np.asarray(results.states.filtered), world.nodes
        ours["fitnesses"] = states[:, :k] @ ends.T + states[:, k:]
        exact = {"pair effects": effects, "fitnesses": sums}
    else:
        llf, effects, _ = world.importance(outcomes, draws)
        exact = {"pair effects": effects}
    row = {"log likelihood": llf, "its gap": abs(results.llf - llf)}
    row["share"] = row["its gap"] / abs(llf)
    return row | {
        name: np.sqrt(np.mean((ours[name] - x) ** 2)) / x.std() for name, x in exact.items()
    }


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
