import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fitnessvar as fv


def nodes_of(figure):
    return next(item for item in figure.axes[0].collections if item.get_gid() == "nodes")


def test_places_and_scale_stay_put(uneven):
    process = uneven(5, True, nodes=["$x_{$", "b", "c", "d", "e"])
    irf = process.irf_network("density", {"$x_{$": -1}, steps=3)
    first, later = nodes_of(irf.plot_network()), nodes_of(irf.plot_network(2))
    assert_allclose(first.get_offsets(), later.get_offsets())
    assert first.get_clim() == later.get_clim()
    degrees = process.irf_network("degree", {"$x_{$": -1}, steps=3).response
    assert_allclose(later.get_array(), degrees.loc[2])
    later.figure.savefig(io.BytesIO(), dpi=20)
    with pytest.raises(ValueError, match="past the response's last, 3"):
        irf.plot_network(4)


def test_a_fit_shows_its_present_nodes_where_the_network_does(paper):
    net = paper(0, 0.6, sigma2=0.3, n=10).simulate(60, rng=0).network.with_active({1: slice(0, 50)})
    irf = fv.FitnessStateSpace(net).fit().irf_network("degree", {4: -0.3}, steps=2)
    nodes = nodes_of(irf.plot_network(1))
    assert_allclose(nodes.get_offsets(), nodes_of(net.plot(-1)).get_offsets())
    assert_allclose(nodes.get_array(), irf.response.loc[1])
    assert np.size(nodes.get_array()) == 9
