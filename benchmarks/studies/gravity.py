"""What a trade agreement does to trade, by the recommended hurdle model and by regressions.

Usage: python -m benchmarks.studies.gravity

The regressions are pyfixest's, of log trade where it is positive, with errors clustered by pair.
The one in changes from the year before and the fit whose pair effects do not fade each take over
the other method's assumption about a pair's errors.
"""

import numpy as np
import pandas as pd
import pyfixest

import fitnessvar as fv

from .. import real

YEARS = "source^time + target^time"


def regressions(table):
    table = table.assign(pair=table["source"] + table["target"]).sort_values("time")
    table["trade"] = np.log(table["weight"].where(table["weight"] > 0))
    changes = table.assign(**table.groupby("pair")[["trade", "rta"]].diff())
    for name, effects, data in [
        ("regression with pair effects", f"{YEARS} + pair", table),
        ("regression in changes", YEARS, changes),
    ]:
        fit = pyfixest.feols(f"trade ~ rta | {effects}", data.dropna(), vcov={"CRV1": "pair"})
        yield name, fit.coef()["rta"], fit.se()["rta"], True


def fits(table):
    net = real.read("gravity", amounts=True)
    options = {"dyads": table[["time", "source", "target", "rta"]]}
    hurdle = fv.HurdleModel.recommended(net, link_formula="reverse + rta", **options).fit()
    lasting = fv.FitnessStateSpace.recommended(
        net, family="lognormal", link_formula="rta", pair_effects="lasting", **options
    ).fit()
    print(hurdle.summary())
    for name, fit in [
        ("amounts, recommended", hurdle.amounts),
        ("amounts, pair effects that do not fade", lasting),
        ("links, recommended (log-odds)", hurdle.links),
    ]:
        yield name, fit.params["link.rta"], fit.bse["link.rta"], fit.mle_retvals["converged"]


def main():
    table = pd.read_csv(real.path("gravity.csv.gz")).query("source != target")
    rows = [*regressions(table), *fits(table)]
    columns = ["method", "rta", "standard error", "converged"]
    print(pd.DataFrame(rows, columns=columns).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
