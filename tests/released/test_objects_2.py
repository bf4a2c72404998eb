"""Plain pickles of the second release open with the numbers that they showed, and still print."""

import copy
import json
import pickle

import pytest
from numpy.testing import assert_allclose
from released.make_objects_2 import FOLDER, evaluated
from statespace.cases import shown

RECORDED = json.loads((FOLDER / "recorded.json").read_text())["numbers"]
# A released call may gain a warning.
pytestmark = pytest.mark.filterwarnings("ignore")


def load(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", RECORDED)
def test_a_plain_pickle(name):
    thing = load(name)
    for twin in (thing, pickle.loads(pickle.dumps(thing)), copy.deepcopy(thing)):
        for expression, recorded in RECORDED[name].items():
            found = evaluated(expression, twin)
            assert_allclose(found, recorded, rtol=1e-4, atol=1e-7, err_msg=expression)


@pytest.mark.parametrize(
    "name", [name for name in RECORDED if name not in ("states", "var_responses", "var_variances")]
)
def test_it_prints(name):
    shown(load(name))


@pytest.mark.parametrize("name", ["counterfactual", "decomposition", "gof", "response_hurdle"])
def test_it_plots(name):
    shown(load(name).plot())


def test_a_response_says_why_it_cannot_compute_more():
    with pytest.raises(ValueError, match="pickled"):
        load("response").conf_int(draws=40)
