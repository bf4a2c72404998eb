"""A program written against the first release keeps working."""

import inspect
import json
import warnings

import pytest
from released import program

import fitnessvar as fv

RECORDED = json.loads((program.HERE / "recorded.json").read_text())


def test_every_public_name_and_argument_remains():
    for label, arguments in RECORDED["signatures"].items():
        thing = fv
        for part in label.split("."):
            thing = getattr(thing, part)
        if arguments:
            assert set(arguments) <= set(inspect.signature(thing).parameters), label


@pytest.mark.parametrize("name", RECORDED["fits"])
def test_fitting_afresh_gives_the_released_numbers(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a released call may gain a warning
        found = program.numbers(program.models()[name]().fit())
    assert not list(program.differences(name, found, RECORDED["fits"][name], 0.03))
