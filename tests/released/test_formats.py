"""Files of each format open with the numbers that they were saved with."""

import dataclasses
import json
import pickle

import pytest
from numpy.testing import assert_allclose
from released.make_formats import HERE, cases, check, load, numbers
from released.make_objects_2 import evaluated
from released.programs import program

import fitnessvar as fv
from fitnessvar.dynamics.covariances import COVARIANCES, NOISES
from fitnessvar.dynamics.transitions import TRANSITIONS
from fitnessvar.estimation.estimators import ESTIMATORS
from fitnessvar.links.family import FAMILIES
from fitnessvar.statespace.inputs.options import Options
from fitnessvar.statespace.saving.persistence import FORMAT_VERSION

# Format 2 takes each case through the upgrade and today's reader, so a few do for later formats.
QUICK = ("link_terms", "lasting_extended", "random_intercept", "hurdle")
SAVED = [
    pytest.param(path.stem, v, marks=() if v == 2 or path.stem in QUICK else pytest.mark.slow)
    for v in range(2, FORMAT_VERSION + 1)
    for path in sorted(HERE.glob(f"format_{v}/*.pickle"))
]


@pytest.mark.parametrize(("name", "version"), SAVED)
def test_a_saved_fit(name, version):
    check(name, version)


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("format_*/objects/*.pickle")), ids=lambda p: p.stem
)
def test_a_plain_pickle(path):
    ((expression, recorded),) = json.loads(path.with_suffix(".json").read_text()).items()
    assert_allclose(evaluated(expression, pickle.loads(path.read_bytes())), recorded, atol=1e-6)


def test_every_option_and_choice_has_a_file():
    fits = [load(name, FORMAT_VERSION) for name in cases() if name != "removed"]
    saved = [x.model._options for x in fits if not isinstance(x, fv.HurdleResults)]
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
    assert old.__reduce__()[1][0]["version"] == FORMAT_VERSION
    found = numbers(pickle.loads(pickle.dumps(old)))
    for key, values in numbers(old).items():
        assert_allclose(found[key], values, rtol=1e-9, atol=1e-9, err_msg=key)
