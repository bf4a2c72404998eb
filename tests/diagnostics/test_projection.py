import numpy as np
import pytest
from scipy.special import expit

import fitnessvar as fv
from fitnessvar.diagnostics.projection import cross_products

TRUTH = {"out": 0.8 ** np.arange(5), "in": 0.3 ** np.arange(5)}


def sample(amounts, shape=(40, 30), periods=120):
    rng, sources, targets, values = np.random.default_rng(0), 0.0, 0.0, []
    for _ in range(periods):
        sources = 0.8 * sources + rng.normal(0, 0.35, (shape[0], 1))
        targets = 0.3 * targets + rng.normal(0, 0.35, shape[1])
        index = sources + targets
        noisy = np.exp(index + rng.normal(0, 0.2, shape))
        values.append(noisy if amounts else rng.random(shape) < expit(index))
    return np.array(values, float)


@pytest.mark.parametrize("amounts", [False, True])
@pytest.mark.parametrize("gaps", [False, True])
def test_each_side_has_its_own_true_response(amounts, gaps):
    values, rng = sample(amounts), np.random.default_rng(1)
    net = fv.TemporalNetwork(values, bipartite=True, weighted=amounts)
    if gaps:
        seen = rng.random(values.shape) < 0.85
        seen[30:50, :10] = seen[70] = False
        net = net.with_pairs(observed=seen)
    for side, truth in TRUTH.items():
        frame = fv.local_projection(net, side, amounts, steps=4)
        # Changes on varying pairs do not add up to a level, which biases the projection upward.
        assert np.allclose(frame.response, truth, atol=0.22 if amounts and gaps else 0.15)
        assert 0.02 < frame.cumulative_stderr[4] < 0.4


def test_absence_is_no_lasting_surprise():
    active = np.ones((120, 40), bool)
    active[40:80, :12] = False
    links = sample(False, (40, 40)) * active[:, :, None] * active[:, None] * (1 - np.eye(40))
    frame = fv.local_projection(fv.TemporalNetwork(links, active=active), "in", steps=4)
    assert np.allclose(frame.response, TRUTH["in"], atol=0.15)


@pytest.mark.parametrize("amounts", [False, True])
def test_the_order_of_the_nodes_changes_nothing(amounts):
    values = sample(amounts, (30, 30), 60) * (1 - np.eye(30))
    order = np.random.default_rng(2).permutation(30)
    one, other = (
        fv.local_projection(fv.TemporalNetwork(x, weighted=amounts), amounts=amounts)
        for x in (values, values[:, order][:, :, order])
    )
    assert np.allclose(one, other)


def test_cross_products_equal_those_of_regressions_on_dummies():
    rng = np.random.default_rng(3)
    today, later, controls = (rng.normal(size=(*x, 6, 12)) for x in [(2,), (3, 2), (2,)])
    sizes = rng.normal(size=(6, 12))
    later[1, 0, 2, :3] = later[2, :, 5] = controls[0, 1, 4] = np.nan
    found = cross_products(today, later, controls, sizes)
    for h, outcome in enumerate(later):
        t, i = np.nonzero(~np.isnan(outcome + controls).any(axis=0))
        dummies = np.eye(6)[t]
        x = np.column_stack([controls[:, t, i].T, dummies, dummies * sizes[t, i, None]])
        y = np.concatenate([today, outcome])[:, t, i].T
        a, b, later_a, later_b = (y - x @ np.linalg.pinv(x, 1e-10) @ y).T
        assert np.allclose(found[0, h], np.bincount(i, a * later_b + b * later_a))
        assert np.allclose(found[1, h], np.bincount(i, 2 * a * b))


@pytest.mark.parametrize(
    ("periods", "nodes", "options", "reason"),
    [
        (15, 10, {}, "too short.*steps=5 or fewer"),
        (30, 4, {}, "at least 5 nodes"),
        (30, 10, {}, "does not vary"),
        (30, 10, {"side": "up"}, "side must be"),
        (30, 10, {"amounts": True}, "needs amounts"),
    ],
)
def test_refusals_give_the_reason(periods, nodes, options, reason):
    net = fv.TemporalNetwork(np.tile(np.tri(nodes, k=-1), (periods, 1, 1)))
    with pytest.raises(ValueError, match=reason):
        fv.local_projection(net, **options)
