"""How well the estimated share replaced predicts what followed real exits of sources of oil.

Usage: python -m benchmarks.studies.exits

Each share is estimated on the quarters before the exit, as ``results.replacement()`` would. One
that is not identified counts as 0. The observed share is from an event study, with no model.
"""

import numpy as np
import pandas as pd

from fitnessvar.diagnostics.replacement import replacement_shares

from .. import real

WINDOW, LEAST = 4, 0.002


def exits(amounts):
    """Yield each (source, period) at which a steady source fell by over 85%, and not the market."""
    totals = amounts.sum(2)
    for source in range(totals.shape[1]):
        t = WINDOW + 8
        while t < len(totals) - WINDOW - 1:
            before, after = totals[t - WINDOW : t], totals[t + 1 : t + 1 + WINDOW]
            own, market = before[:, source], before.sum(1).mean()
            steady = own.min() > 0.5 * own.mean() > 0.5 * LEAST * market
            gone = after[:, source].mean() < 0.15 * own.mean()
            if steady and gone and after.sum(1).mean() > 0.6 * market:
                yield source, t
                t += 8
            t += 1


def exposed_ports(amounts, source, t):
    """Give what each exposed port lost and gained, over its imports. The others are controls."""
    before, after = amounts[t - WINDOW : t].mean(0), amounts[t + 1 : t + 1 + WINDOW].mean(0)
    kept = before.sum(0) > LEAST * before.sum()
    total, change = before.sum(0)[kept], (after - before)[:, kept]
    lost, weight = -change[source] / total, np.sqrt(total / before.sum())
    others, exposed = np.clip(change.sum(0) / total + lost, -1, 1.5), lost >= 0.01
    growth = 0.0 if exposed.all() else np.average(others[~exposed], weights=weight[~exposed])
    ports = pd.DataFrame({"lost": lost, "gained": others - growth * (1 - lost), "weight": weight})
    return ports[exposed]


def main():
    net = real.read("oil", amounts=True)
    amounts = np.array([net.parts.snapshot(t, weighted=True).toarray() for t in range(net.nobs)])
    found = []
    for source, t in exits(amounts):
        estimate = replacement_shares(net[:t].parts).loc["replacement"]
        name = f"{net.nodes[source]} {net.index[t]}"
        found.append(exposed_ports(amounts, source, t).assign(exit=name, **estimate))
    ports = pd.concat(found, ignore_index=True)
    by_exit = ports.groupby("exit")[["share", "stderr"]].first()
    print(by_exit.round(2).to_string())
    print(f"Identified before {by_exit['share'].count()} of {len(by_exit)} exits.")

    lost, gained, weight = ports["lost"], ports["gained"], ports["weight"]
    share, size = ports["share"].fillna(0).clip(0, 1), weight @ lost**2
    observed = (weight * lost) @ gained / size
    errors = (weight * lost * (gained - observed * lost)).groupby(ports["exit"]).sum()
    print(f"Observed share {observed:.2f} (se {np.sqrt(errors @ errors) / size:.2f}).")
    print(f"Predicted share {(weight * lost**2) @ share / size:.2f}.")
    for label, predicted in {"the estimate": share * lost, "no replacement": 0.0}.items():
        error = np.sqrt(np.average((gained - predicted) ** 2, weights=weight))
        print(f"Error (RMSE) in the ports' later imports, with {label}: {error:.4f}")


if __name__ == "__main__":
    main()
