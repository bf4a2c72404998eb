"""The manual's API page lists every public name, and every class that a public call returns."""

import inspect
import pkgutil
import re
import sys
from pathlib import Path

from statsmodels.tsa.statespace.mlemodel import MLEModel, MLEResults

import fitnessvar as fv

PAGE = (Path(__file__).parent.parent / "docs/api.rst").read_text(encoding="utf-8")
LISTED = [
    pkgutil.resolve_name(name if name.startswith("fitnessvar.") else f"fitnessvar.{name}")
    for name in re.findall(r"^\.\. auto(?:class|function):: ([\w.]+)", PAGE, re.MULTILINE)
]
EXPORTED = [
    value
    for module in (fv, fv.shocks, fv.datasets)
    for name in module.__all__
    if callable(value := getattr(module, name))
]


def returned_names(thing):
    """Give the words of the return annotations of a function, or of a class's public members."""
    members = [thing]
    if inspect.isclass(thing):
        members = [getattr(thing, name, None) for name in dir(thing) if not name.startswith("_")]
    for member in members:
        function = getattr(member, "fget", None) or getattr(member, "func", member)
        if getattr(function, "__module__", "").startswith("fitnessvar"):
            yield from re.findall(
                r"\w+", getattr(function, "__annotations__", {}).get("return", "")
            )


def test_every_exported_name_is_listed():
    assert [value for value in EXPORTED if value not in LISTED] == []


def test_every_returned_class_is_listed():
    ours = {
        name
        for module_name, module in list(sys.modules.items())
        if module_name.startswith("fitnessvar.")
        for name, value in vars(module).items()
        if inspect.isclass(value) and value.__module__ == module_name
    }
    returned = {name for thing in LISTED for name in returned_names(thing)} & ours
    assert "GoodnessOfFit" in returned
    # A network's parts are how the package's own folders read it.
    assert returned - {thing.__name__ for thing in LISTED} == {"Parts"}


def test_every_method_that_statsmodels_lacks_is_listed():
    for ours, theirs in (fv.FitnessStateSpace, MLEModel), (fv.FitnessResults, MLEResults):
        entry = PAGE.split(f"autoclass:: {ours.__name__}")[1].split("\n\n")[0]
        methods = {name for name, _ in inspect.getmembers(ours, inspect.isroutine)}
        added = {name for name in methods - set(dir(theirs)) if not name.startswith("_")}
        assert added - set(re.findall(r"\w+", entry)) == set()
