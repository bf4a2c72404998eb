"""Write predictions_2/: pickles of the second release's predictions, which held its internals.

The files are a record of that release (commit 4289a12), made from simulated data. Do not remake
them to get a test to pass::

    PYTHONPATH=<a checkout of 4289a12>:tests python -P -m released.make_predictions_2
"""

import gzip
import json
import pickle
import warnings

import numpy as np
import pandas as pd
from released.make_formats import HERE, load
from released.make_objects_2 import evaluated

FOLDER = HERE / "predictions_2"
CASES = "kf_ssi absent factor extended two_modes_kf_ssi recommended lasting_extended amounts"
SHOWN = ["x.predicted_mean", "x.se_mean", "x.conf_int(0.1)[-1:]", "x.summary_frame(1)"]


def main():
    FOLDER.mkdir(exist_ok=True)
    numbers = {}
    for name in CASES.split():
        results = load(name)
        thing = results.get_prediction(-1) if name == "factor" else results.get_forecast(1)
        numbers[name] = {e: evaluated(e, thing).tolist() for e in SHOWN}
        (FOLDER / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(thing, protocol=4)))
    versions = {"numpy": np.__version__, "pandas": pd.__version__}
    (FOLDER / "recorded.json").write_text(json.dumps({"made with": versions, "numbers": numbers}))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
