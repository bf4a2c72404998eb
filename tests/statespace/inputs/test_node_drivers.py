"""A driver that one mode alone has."""

import numpy as np
import pandas as pd
import pytest
from statespace.pair_models import INDEX, N, T, amounts

import fitnessvar as fv


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.EstimationWarning")
@pytest.mark.parametrize("estimator", ["kf-ssi", "bernoulli"])
def test_the_other_modes_coefficient_is_held_at_zero(estimator):
    links, rng = amounts((N, 4), T) > 0, np.random.default_rng(0)
    net = fv.TemporalNetwork(links, bipartite=True, nodes=list("abcdefWXYZ"), index=INDEX[:T])
    whole = pd.DataFrame(rng.normal(size=(len(INDEX), len(net.nodes))), INDEX, net.nodes)
    own, options = {"size": whole.iloc[:, :N]}, {"estimator": estimator, "dynamics": "own"}
    results = fv.FitnessStateSpace(net, node_exog=own, **options).fit()
    assert results.fixed_params == ["beta.size.in"] and results.params["beta.size.in"] == 0
    assert results.bse["beta.size.out"] > 0
    expected = fv.FitnessStateSpace(net, node_exog={"size": whole}, **options).smooth(
        results.params
    )
    assert results.llf == pytest.approx(expected.llf)
    np.testing.assert_allclose(
        results.forecast(2, node_exog=own), expected.forecast(2, node_exog={"size": whole})
    )
