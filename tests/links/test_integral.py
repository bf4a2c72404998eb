import numpy as np
import pandas as pd
import pytest
from scipy import special

from fitnessvar.links.logistic.integral import logistic_normal, second_order
from fitnessvar.links.logistic.moments import link_moments


def quadrature(log_function, mean, var):
    """The trapezoid rule in logarithms, on a grid that also covers the tilted peak."""
    sd = np.sqrt(var)
    step = min(0.3, 0.3 / sd)
    x = np.arange(-12, 12 + min(sd, 40), step)
    log_terms = log_function(mean + sd * x) - x**2 / 2
    return np.exp(special.logsumexp(log_terms)) * step / np.sqrt(2 * np.pi)


@pytest.mark.parametrize(
    ("mean", "var", "expected"),
    [
        (0.5, 1, 0.60202713281675),
        (-3, 4, 0.12959420093458),
        (-8, 25, 0.06617823643874),
        (2, 100, 0.57801497119251),
        (-20, 1, 3.3982677881037e-09),
    ],
)
def test_reference_values(mean, var, expected):
    assert logistic_normal(mean, var) == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("var", [1e-300, 1e-12, 1e-3, 0.5, 3, 30, 400, 1e4])
def test_relative_error_in_the_tails(var):
    means = [-650, -300, -60, -15, -2, -1e-3, -1e-160, 0, 0.7, 25, 500]
    expected = [quadrature(special.log_expit, mean, var) for mean in means]
    np.testing.assert_allclose(logistic_normal(means, var), expected, rtol=1e-11)


def test_limits():
    means = np.array([-np.inf, -1e308, -700, -1, 0, 3, 1e308, np.inf])
    np.testing.assert_array_equal(logistic_normal(means, 0), special.expit(means))
    np.testing.assert_allclose(logistic_normal(means, 5e-324), special.expit(means), rtol=1e-12)
    np.testing.assert_allclose(logistic_normal(means, 1e308), [0, 0, 0.5, 0.5, 0.5, 0.5, 1, 1])
    assert logistic_normal(-5e20, 1e40) == pytest.approx(special.ndtr(-5), rel=1e-11)
    assert np.isnan(logistic_normal([np.nan, 0, np.inf], [1, np.nan, np.nan])).all()


def test_shapes_and_labels():
    assert isinstance(logistic_normal(1, 2), float)
    assert logistic_normal([[1], [2]], [0, 1, 2]).shape == (2, 3)
    assert logistic_normal([], 1).shape == (0,)
    frame = pd.DataFrame([[1.0, 2.0]], columns=["a", "b"])
    expected = pd.DataFrame(logistic_normal([[1, 2]], 3), columns=["a", "b"])
    pd.testing.assert_frame_equal(logistic_normal(frame, 3), expected)
    pd.testing.assert_series_equal(logistic_normal(frame.iloc[0], 3), expected.iloc[0])
    assert frame.to_numpy().tolist() == [[1, 2]]


def test_second_order_is_the_papers_formula():
    mean, var = np.meshgrid([-6, -1, 0, 2.5], [0, 0.1, 2])
    e = np.exp(mean)
    expected = e / (1 + e) / np.sqrt(1 + var * e / (1 + e) ** 2)
    expected *= np.exp(var / (2 * ((1 + e) ** 2 + var * e)))
    np.testing.assert_allclose(second_order(mean, var), expected, rtol=1e-13)
    np.testing.assert_array_equal(second_order([-1e4, 1e4], 1), [0, 1])


@pytest.mark.parametrize("largest", [0.03, 1, 16, 17, 300])
def test_moments_equal_quadrature(largest):
    rng = np.random.default_rng(0)
    var = np.append(rng.uniform(0, largest, 598), [0, largest])
    mean = rng.normal(size=600) * rng.choice([1.5, 8, 30], 600)
    x = np.arange(-9, 9, min(0.2, 0.4 / np.sqrt(largest)))
    masses = special.softmax(-(x**2) / 2)
    z = mean[:, None] + np.sqrt(var)[:, None] * x
    functions = np.logaddexp(0, z), special.expit(z), special.expit(z) * special.expit(-z)
    for moment, function in zip(link_moments(mean, var), functions, strict=True):
        np.testing.assert_allclose(moment, function @ masses, rtol=0, atol=1e-10)
        assert (moment > 0).all()


def test_moments_at_the_edges_of_the_table():
    mean = np.array([-15, -31, -31.0001, 31, -np.inf, np.inf, np.nan, 0, 0])
    var = np.array([0, 16, 16, 16, 1, 1, 1, np.nan, 1e12])
    np.testing.assert_allclose(link_moments(mean, var)[1], logistic_normal(mean, var), atol=1e-12)
