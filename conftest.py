"""Settings and fixtures shared by the tests and the docstring examples."""

import os
from pathlib import Path

# The matrices in the tests are small, and the test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest

REAL_DATA = Path(os.environ.get("FITNESSVAR_DATA", Path(__file__).parent.parent / "shared/data"))


def pytest_addoption(parser):
    parser.addoption(
        "--disturb",
        type=int,
        metavar="SEED",
        help="disturb the inputs of fits and eigenproblems at rounding level",
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Count a page as slow if its examples fit the recommended model."""
    for item in items:
        if item.path.suffix == ".rst":
            sources = (example.source for example in item.dtest.examples)
            if any(".recommended(" in source for source in sources):
                item.add_marker(pytest.mark.slow)


def pytest_sessionstart(session):
    if (seed := session.config.getoption("disturb")) is not None:
        import rounding

        rounding.install(seed)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real networks, which we may not redistribute."""
    if not REAL_DATA.is_dir():
        pytest.skip("the real networks are not distributed; set FITNESSVAR_DATA to their folder")
    return REAL_DATA


@pytest.fixture(autouse=True)
def examples_write_to_an_empty_folder(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
