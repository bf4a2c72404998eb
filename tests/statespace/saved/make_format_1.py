"""Write format_1.pickle and the figures that it must keep showing, from simulated data.

The files are a record of format version 1. Do not remake them to get a test to pass: a release
that cannot read them cannot read its users' files either.

Run from the ``tests`` folder: ``python -m statespace.saved.make_format_1``.
"""

import json
from pathlib import Path

from statespace.cases import drivers, network

import fitnessvar as fv


def main():
    whole, data = network(5, 30, directed=True, gaps=True), drivers()
    model = fv.FitnessStateSpace.from_formula(
        "fitness ~ center(np.log(rate)) + C(season)", data, network=whole[:28], bias="match"
    )
    results = model.fit_constrained({"sigma2.obs": 0.3}).extend(whole[28:], data)
    folder = Path(__file__).parent
    results.save(folder / "format_1.pickle")
    figures = {
        "params": results.params.to_dict(),
        "bse": results.bse.tolist(),
        "llf": results.llf,
        "forecast": results.forecast(2, exog=data).to_numpy().tolist(),
    }
    (folder / "format_1.json").write_text(json.dumps(figures, indent=1) + "\n")


if __name__ == "__main__":
    main()
