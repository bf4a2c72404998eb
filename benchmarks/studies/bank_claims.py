"""Who moved cross-border bank claims from 2008 to 2012, and whether small claims change the answer.

Usage: python -m benchmarks.studies.bank_claims FILE [--plots FOLDER]

FILE is an edge list of the Bank for International Settlements' locational banking statistics for
16 countries from 2001, with the columns time, source, target and weight, in millions of dollars.
The recommended hurdle model is fitted to all claims, and again without the smallest tenth of them.
"""

import argparse
from pathlib import Path

import pandas as pd

import fitnessvar as fv

# Others report claims on these countries before they report their own.
FIRST_REPORTS = {
    "Mexico": "2003Q4",
    "Canada": "2007Q3",
    "Spain": "2012Q2",
    "Italy": "2014Q4",
    "Hong Kong SAR, China": "2014Q4",
}
WINDOW = "2008", "2012"


def read(file, **options):
    net = fv.read_edgelist(file, freq="Q", presence="always", **options)
    reporting = {
        country: slice(first, None)
        for country, first in FIRST_REPORTS.items()
        if country in net.nodes
    }
    return net.with_active(reporting, side="out")


def rankings(results):
    """Give each way to rank the countries, or their sides."""
    net = results.links.model.network
    by_side = results.decompose("volume", *WINDOW, by="fitness").ranking
    failures = results.systemic_importance(by="node", shock="remove", steps=8, rng=0)
    return {
        "contribution, by country": results.decompose("volume", *WINDOW).ranking[net.nodes],
        "contribution, by side": by_side.drop(["factor", "pairs"]),
        "response to a removal": failures["cumulative"],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--plots", type=Path)
    args = parser.parse_args()
    net = read(args.file)
    claims = net.amounts()
    tenth = pd.Series(claims[claims > 0]).quantile(0.1)
    whole = fv.HurdleModel.recommended(net).fit()
    trimmed = fv.HurdleModel.recommended(read(args.file, min_weight=tenth)).fit()

    parts = whole.decompose("volume", *WINDOW, by="fitness")
    means = parts.contributions.mean() / 1000
    sides = {"supply": "out", "demand": "in"}
    table = {name: means[net.nodes + f".{side}"].to_numpy() for name, side in sides.items()}
    print("Mean contribution to the volume from 2008 to 2012, in billions of dollars")
    print(pd.DataFrame(table, net.nodes).round().sort_values("supply").to_string())
    print(means[["factor", "pairs"]].round().to_string())
    print(
        f"Largest gap of fitted from observed: {(parts.total / parts.observed - 1).abs().max():.1%}"
    )
    print(f"\nRank correlation with the fit that drops claims under {tenth:,.0f} million")
    others = rankings(trimmed)
    for name, ranking in rankings(whole).items():
        signed = ranking.corr(others[name], "spearman")
        in_size = ranking.abs().corr(others[name].abs(), "spearman")
        print(f"{name}: {signed:.3f}; of absolute values, {in_size:.3f}")

    if args.plots:
        args.plots.mkdir(exist_ok=True)
        parts.plot().savefig(args.plots / "volume.png")
        path = whole.counterfactual("volume", "United Kingdom", *WINDOW, rng=0)
        path.plot().savefig(args.plots / "counterfactual.png")
        large = fv.FitnessStateSpace.recommended(read(args.file, min_weight=50_000)).fit()
        large.decompose("density", *WINDOW).plot().savefig(args.plots / "density.png")


if __name__ == "__main__":
    main()
