"""The transforms from coordinates to parameters."""

import numpy as np
import pytest

from fitnessvar._parameters import Remainder

GAP = Remainder("gap", "transition", unit=0.4, taken=lambda values: abs(values["b"]))


@pytest.mark.parametrize("b", [-0.39, -0.1, 0.0, 0.25])
def test_a_remainder_fills_its_range_and_is_inverted(b):
    earlier, xs = {"b": b}, np.linspace(-3, 3, 13)
    values = [GAP.value(x, earlier) for x in xs]
    np.testing.assert_allclose([GAP.coordinate(x, earlier) for x in values], xs, atol=1e-6)
    low, high = GAP.bounds(earlier)
    assert low < GAP.value(-500, earlier) == pytest.approx(abs(b) - 0.4)
    assert np.isnan(GAP.coordinate(1.01 * high, earlier))


def test_a_remainder_has_no_kink_where_nothing_is_taken():
    at_zero, beside = (GAP.value(1.0, {"b": b}) for b in (0.0, 1e-5))
    assert at_zero == pytest.approx(0.4 * np.tanh(1.0))
    assert abs(beside - at_zero) < 1e-8
