"""Files of format 2 open with the numbers that they were saved with, and format 1 becomes it."""

import dataclasses
import json
import pickle

import pytest
from numpy.testing import assert_allclose
from released.make_format_2 import FOLDER, cases, check, evaluated, load, numbers
from released.programs import program

import fitnessvar as fv
from fitnessvar.dynamics.covariances import COVARIANCES, NOISES
from fitnessvar.dynamics.transitions import TRANSITIONS
from fitnessvar.estimation.estimators import ESTIMATORS
from fitnessvar.links.family import FAMILIES
from fitnessvar.statespace.inputs.options import Options


@pytest.mark.parametrize("name", cases())
def test_a_saved_fit(name):
    check(name, json.loads((FOLDER / f"{name}.json").read_text()))


@pytest.mark.parametrize("path", sorted(FOLDER.glob("objects/*.pickle")), ids=lambda p: p.stem)
def test_a_plain_pickle(path):
    ((expression, recorded),) = json.loads(path.with_suffix(".json").read_text()).items()
    assert_allclose(evaluated(expression, pickle.loads(path.read_bytes())), recorded, atol=1e-6)


def test_every_option_and_choice_has_a_file():
    saved = [load(name).model._options for name in cases() if name not in ("hurdle", "removed")]
    used = {f.name: {str(getattr(x, f.name)) for x in saved} for f in dataclasses.fields(Options)}
    assert [name for name, values in used.items() if len(values) < 2] == []
    tables = {
        "estimator": ESTIMATORS,
        "dynamics": TRANSITIONS,
        "error_cov_type": COVARIANCES,
        "obs_cov_type": NOISES,
        "family": FAMILIES,
    }
    for name, choices in tables.items():
        assert set(choices) <= used[name], name


@pytest.mark.parametrize(
    "path", sorted(program.HERE.glob("format_1/*.pickle")), ids=lambda p: p.stem
)
def test_format_1_keeps_its_numbers_when_saved_again(path):
    old = fv.FitnessResults.load(path)
    assert old.__reduce__()[1][0]["version"] == 3
    found = numbers(pickle.loads(pickle.dumps(old)))
    for key, values in numbers(old).items():
        assert_allclose(found[key], values, rtol=1e-9, atol=1e-9, err_msg=key)
