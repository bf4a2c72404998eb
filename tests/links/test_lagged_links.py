"""Finding the links of the last snapshot."""

import numpy as np
from scipy import sparse

import fitnessvar as fv
from fitnessvar.links.likelihood import LinkData


def test_lagged_links_are_found_where_the_default_integer_has_32_bits(monkeypatch):
    n, arange = 30_000, np.arange
    link = sparse.csr_array(([1], ([n - 1], [n - 2])), (n, n))
    net = fv.TemporalNetwork([link] * 4)
    monkeypatch.setattr(np, "arange", lambda *x, dtype=np.int32: arange(*x, dtype=dtype))
    bounds = LinkData.from_network(net, memory=True)._lag_bounds
    assert np.flatnonzero(np.diff(bounds)).tolist() == [2 * n - 1, 3 * n - 1, 4 * n - 1]
