"""What the first release saved still opens, with the numbers that it showed."""

import copy
import json
import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from released.make_objects import FOLDER
from released.programs import program
from statsmodels.tsa.vector_ar.var_model import VARResults

import fitnessvar as fv

FITS = json.loads((program.HERE / "recorded.json").read_text())["fits"]
OBJECTS = json.loads((FOLDER / "recorded.json").read_text())["numbers"]


@pytest.fixture(autouse=True)
def warnings_are_allowed():
    """A released call may gain a warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


@pytest.mark.parametrize("name", FITS)
def test_a_saved_fit(name):
    results = fv.FitnessResults.load(program.HERE / "format_1" / f"{name}.pickle")
    assert not list(program.differences(name, program.numbers(results), FITS[name], 1e-4))
    again = pickle.loads(pickle.dumps(results))
    assert again.params.equals(results.params)
    assert again.summary().as_text() == results.summary().as_text()


@pytest.mark.parametrize("name", OBJECTS)
def test_a_plain_pickle(name):
    thing = pickle.loads((FOLDER / f"{name}.pickle").read_bytes())
    for expression, recorded in OBJECTS[name].items():
        found = np.asarray(eval(expression, {"x": thing}), dtype=float)
        # Which root of the covariance gives the draws turns on rounding, so on NumPy's version.
        noise = np.ptp(recorded, axis=1).max() / 2 if "draws" in expression else 1e-7
        assert_allclose(found, recorded, rtol=1e-4, atol=noise, err_msg=expression)
    for twin in (pickle.loads(pickle.dumps(thing)), copy.deepcopy(thing)):
        assert shown(twin) == shown(thing)


def test_a_response_computes_on_as_its_fit_does():
    old = pickle.loads((FOLDER / "response_default.pickle").read_bytes())
    new = fv.FitnessResults.load(program.HERE / "format_1" / "default.pickle").irf_network(
        "density", {"N00": -1.0}, 60, steps=3, repetitions=20, rng=0, state_uncertainty=True
    )
    assert_allclose(old.conf_int(draws=39), new.conf_int(draws=39), rtol=1e-5)
    assert_allclose(old.direct, new.direct, rtol=1e-5)


def shown(thing):
    if isinstance(thing, VARResults):
        return str(thing.params)
    return str(thing.summary() if hasattr(thing, "summary") else thing)


def test_the_documented_path_of_the_bootstrap():
    from fitnessvar.statespace.bootstrap_results import BootstrapResults

    assert type(pickle.loads((FOLDER / "bootstrap.pickle").read_bytes())) is BootstrapResults
