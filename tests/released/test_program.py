"""The programs written against each release keep working."""

import inspect
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from released.programs.program import HERE

import fitnessvar as fv


def test_every_public_name_and_argument_remains():
    first = json.loads((HERE / "recorded.json").read_text())["signatures"]
    second = json.loads((HERE / "recorded_2.json").read_text())["names"]
    del second["the command line"]  # which the whole program checks, in another process
    for label, arguments in [*first.items(), *second.items()]:
        thing = fv
        for part in label.split("."):
            thing = getattr(thing, part)
        if arguments:
            assert set(arguments) <= set(inspect.signature(thing).parameters), label


@pytest.mark.slow
@pytest.mark.parametrize("program", ["program.py", "program_2.py"])
def test_the_whole_program(program):
    done = subprocess.run(
        [sys.executable, HERE / program],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": str(Path(fv.__file__).parents[1])},
    )
    assert (done.returncode, done.stdout) == (0, "0 broken\n"), done.stdout + done.stderr
