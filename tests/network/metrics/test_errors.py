import numpy as np
import pandas as pd
import pytest

from fitnessvar.network.metrics import get_metric

NODES = pd.Index(["Bank A", "Bank B", "Fund"])


@pytest.mark.parametrize(
    ("metric", "message"),
    [
        ("densty", "Did you mean 'density'"),
        (("degree", "Fnd"), "Fund"),
        (("density", "Fund"), "takes no node"),
        ("in_degree", "Use 'degree'"),
        ("reciprocity", "needs a directed network"),
        (3, "must be a name"),
        (None, "must be a name"),
        (("degree", "Fund", "out"), "must be a name"),
    ],
)
def test_bad_metric(metric, message):
    with pytest.raises(ValueError, match=message):
        get_metric(metric, NODES, False)


@pytest.mark.parametrize(
    "value", [None, "1", [1, 2], np.ones(3), {"a": 1}, 1j, np.complex64(1), np.inf, pd.Series([1])]
)
def test_bad_return(value):
    with pytest.raises(ValueError, match="NaN where it is undefined"):
        get_metric(lambda matrix: value, NODES, False)(np.zeros((1, 3, 3), dtype=bool))


def test_a_functions_own_error_is_not_hidden():
    with pytest.raises(ZeroDivisionError):
        get_metric(lambda matrix: 1 / 0, NODES, False)(np.zeros((1, 3, 3), dtype=bool))


def test_only_linear_metrics_follow_from_degrees():
    with pytest.raises(ValueError, match="not linear"):
        get_metric("diameter", NODES, False).from_degrees(np.ones((1, 3)), np.ones((1, 3)))
