import numpy as np
import pytest
from scipy import sparse, special
from simulated import draw_uniforms

from fitnessvar.links.logistic.integral import logistic_normal
from fitnessvar.links.model import LinkModel
from fitnessvar.links.probabilities import (
    expected_links,
    link_probabilities,
    pair_means,
    pair_variances,
)

kinds = pytest.mark.parametrize("directed", [False, True])


def test_a_row_sends_and_a_column_receives():
    probabilities = link_probabilities(np.array([1.0, -2000, 0.5, 0.25]), True)
    np.testing.assert_allclose(probabilities, [[0, special.expit(1.25)], [0, 0]])


@kinds
def test_expected_links_equal_the_mean_over_drawn_fitnesses(directed):
    rng = np.random.default_rng(0)
    k = 4 * (1 + directed)
    mean, root, offset = rng.normal(size=k), rng.normal(size=(k, k)) / 2, rng.normal(size=(4, 4))
    offset = offset if directed else offset + offset.T
    fitness = mean + rng.normal(size=(100_000, k)) @ root.T
    links = draw_uniforms(rng, (100_000,), 4, directed) < link_probabilities(
        fitness, directed, offset
    )
    expected = expected_links(mean, pair_variances(root @ root.T, directed), directed, offset)
    np.testing.assert_allclose(links.mean(axis=0), expected, atol=0.006)
    assert directed != np.array_equal(links, links.swapaxes(1, 2))


@kinds
@pytest.mark.parametrize("largest", [0, 0.05, 2, 40])
@pytest.mark.parametrize("uneven", [False, True])
def test_expected_links_equal_the_integral(directed, largest, uneven):
    rng = np.random.default_rng(1)
    mean = rng.normal(size=60 * (1 + directed)) * rng.choice([1, 12], 60 * (1 + directed))
    var = largest * pair_means(rng.random(len(mean)), directed) / 2 if uneven else largest
    expected = logistic_normal(pair_means(mean, directed) + 0.3, var) * (1 - np.eye(60))
    result = expected_links(mean, var, directed, 0.3)
    np.testing.assert_allclose(result, expected, rtol=0, atol=1e-10)
    assert ((result >= 0) & (result <= 1)).all()


def test_effects_add_up():
    previous = np.array([[False, True], [False, False]])
    effects = LinkModel.of(2.0, 0.5, np.ones((2, 2)))
    np.testing.assert_array_equal(effects.log_odds(sparse.csr_array(previous)), [[1, 3], [1.5, 1]])
    np.testing.assert_array_equal(effects.log_odds(previous[None]), [[[1, 3], [1.5, 1]]])
    assert LinkModel().log_odds(None) == 0
