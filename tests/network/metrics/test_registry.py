from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from fitnessvar.network.metrics import get_metric

NODES = pd.Index([80, 0, 7])
BATCH = np.array([[[0, 1, 1], [1, 0, 1], [0, 0, 0]]], dtype=bool)


@pytest.mark.parametrize("text", ["clustering", " Average Clustering", "AVERAGE-clustering"])
def test_spellings(text):
    assert get_metric(text, NODES, True).name == "average_clustering"


def test_a_node_is_named_by_its_label():
    metric = get_metric(("out degree", 7), NODES, True)
    assert (metric.name, metric.columns, metric.linear) == ("out_degree of 7", None, True)
    assert_array_equal(metric(BATCH), [0])
    assert_array_equal(get_metric(("degree", 0), NODES, True)(BATCH), [3])
    assert get_metric("degree", NODES, True).columns.equals(NODES)


def test_a_function_gets_numbers_and_cannot_change_the_batch():
    def two_step_paths(matrix):
        total = (matrix @ matrix.T).sum()
        matrix[:] = 0
        return total

    batch = BATCH.copy()
    metric = get_metric(two_step_paths, NODES, True)
    assert_array_equal(metric(batch), [6])
    assert_array_equal(batch, BATCH)
    assert (metric.name, metric.linear, metric.expected) == ("two_step_paths", False, None)


@pytest.mark.parametrize("value", [1, True, np.True_, np.float32(1), np.ones((1, 1)), Fraction(1)])
def test_a_function_may_return_any_real_number(value):
    assert_array_equal(get_metric(lambda matrix: value, NODES, True)(BATCH), [1.0])


def test_a_function_may_be_undefined():
    assert np.isnan(get_metric(lambda matrix: np.nan, NODES, True)(BATCH)).all()
