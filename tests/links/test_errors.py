import numpy as np
import pandas as pd
import pytest

from fitnessvar.links.likelihood import LinkData
from fitnessvar.links.logistic.integral import logistic_normal
from fitnessvar.links.model import LinkModel
from fitnessvar.links.probabilities import expected_links
from fitnessvar.links.snapshots import snapshot_fitness
from fitnessvar.network.container import TemporalNetwork

NET = TemporalNetwork([1 - np.eye(3)] * 2)


@pytest.mark.parametrize(
    ("mean", "var", "message"),
    [
        (0, -1, "not negative; got -1"),
        (0, np.inf, "finite"),
        ("high", 1, "mean must be a real number"),
        (0, None, "var must be a real number"),
        (1j, 1, "mean must be a real number"),
        ([1, 2], [1, 2, 3], "do not broadcast"),
        (pd.Series([1, 2]), pd.Series([1, 2], index=[1, 0]), "different labels"),
    ],
)
def test_bad_integral(mean, var, message):
    with pytest.raises(ValueError, match=message):
        logistic_normal(mean, var)


@pytest.mark.parametrize("correction", [-0.5, np.nan, np.inf, "0.5", None])
def test_bad_correction(correction):
    with pytest.raises(ValueError, match="correction must be a finite number"):
        snapshot_fitness(NET, correction=correction)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reverse": True}, "no reverse"),
        ({"covariates": np.ones((1, 2, 2))}, "must have shape"),
        ({"covariates": np.full((1, 3, 3), np.nan)}, "missing or infinite"),
        ({"covariates": np.tri(3)[None]}, "differs between"),
    ],
)
def test_bad_link_terms(options, message):
    with pytest.raises(ValueError, match=message):
        LinkData.from_network(NET, **options)


def test_wrong_shapes_never_reach_a_kernel():
    with pytest.raises(ValueError, match="2 x 3 means"):
        LinkData.from_network(NET).terms_separable(np.ones((2, 3)), np.ones((2, 3)), [1.0])
    with pytest.raises(ValueError, match="3 x 3 array"):
        expected_links(np.zeros(3), np.ones((2, 2)), False)


def test_memory_needs_a_previous_snapshot():
    with pytest.raises(ValueError, match="previous snapshot"):
        LinkModel.of(memory=1.0).log_odds(None)
