from dataclasses import replace

import numpy as np
import pytest
from irf.worlds import KINDS, assert_agrees, brute_force, count_links, world
from numpy.testing import assert_allclose

import fitnessvar as fv
from fitnessvar._warnings import ReliabilityWarning
from fitnessvar.irf.request import Request
from fitnessvar.irf.shocks import read_shock
from fitnessvar.shocks import cut, driver, hold, impulse, remove

BANKS = fv.FitnessProcess(0, 0.5 * np.eye(6), 0.1, directed=True, nodes=["Alpha", "Bravo", "Cato"])


def answer(s, shock, metric="links", direct=False, method="auto"):
    return Request.read(s, metric, shock, method, 4000, 1, 0, 1).answer(s, direct)


def closed_pairs_push(s, closed):
    """Give the push of B's row sums between nodes, times the log of the flows that stay open."""
    owner = np.arange(len(s.mean) - 1) % len(s.nodes)
    pull = (s.transition[:-1, :-1] * (owner[:, None] != owner)).sum(axis=1)
    pushes = [np.zeros(len(s.mean))]
    for h, links in enumerate(brute_force(s)[0].mean(axis=0)):
        shut = closed(h) if s.directed else closed(h) | closed(h).T
        kept = s.pairs.totals(links * ~shut) / s.pairs.totals(links).clip(1e-300)
        gone = (s.pairs.totals(s.pairs.mask & ~shut) == 0) | (s.pairs.totals(links) == 0)
        pushes.append(np.append(pull * np.log(np.where(gone, 1, kept.clip(0.05))), 0))
    return pushes


def with_partners(s, meaning):
    if "closed" not in meaning:
        return meaning
    pushes, own = closed_pairs_push(s, meaning["closed"]), meaning.get("push", lambda h: 0)
    return meaning | {"push": lambda h: own(h) + pushes[h]}


def cases(s):
    """Give each shock beside its meaning, spelt out for the brute force."""
    unit, shape, last = np.eye(len(s.mean)), s.pairs.shape, s.nodes[-1]
    first, second = (("n0", "out"), ("n1", "out")) if s.directed else ("n0", "n1")
    row, cell = np.zeros(shape, bool), np.zeros(shape, bool)
    row[0], cell[1:3, -1] = True, True
    return {
        "impulse": (
            impulse({first: -3}, units="sd", generalized=True),
            {"push": lambda h: (h == 0) * -3 * s.cov[0] / s.cov[0, 0] ** 0.5},
        ),
        "hold": (hold({first: 2}, 2).after(1), {"pin": lambda h: {0: 2} if h in (1, 2) else {}}),
        "remove": (remove(first, 3), {"closed": lambda h: row & (h < 3)}),
        "cut": (cut(["n1", "n2"], last, 2), {"closed": lambda h: cell & (h < 2)}),
        "driver": (driver({"rate": 0.5}, 2), {"push": lambda h: 0.5 * s.drivers["rate"] * (h < 2)}),
        "factor": (driver({"factor": -1}, 3), {"pin": lambda h: {-1: -1} if h < 3 else {}}),
        "sum": (
            remove(first, 3) + impulse({second: 2}).after(1) + cut(["n1", "n2"], last).after(3),
            {
                "push": lambda h: 2 * unit[1] * (h == 1),
                "closed": lambda h: row if h < 3 else cell,
            },
        ),
    }


EVERY = [("directed", name) for name in cases(world("directed"))]
EVERY += [("undirected", "sum"), ("two modes", "sum"), ("two modes", "factor")]


@pytest.mark.parametrize("memory", [0.0, 2.0])
@pytest.mark.parametrize(("kind", "name"), EVERY)
def test_each_shock_matches_brute_force(kind, name, memory):
    s = world(kind, memory)
    shock, meaning = cases(s)[name]
    meaning = with_partners(s, meaning)
    outcome, (without, shocked) = answer(s, shock), brute_force(s, **meaning, paths=12000)
    assert (outcome.differences is None) == (memory == 0)
    differences = count_links(s, shocked) - count_links(s, without)
    assert_agrees(outcome.response, differences, outcome.stderr)
    assert_allclose(outcome.baseline, count_links(s, without).mean(axis=0), atol=0.25)
    assert np.abs(outcome.response).max() > 0.3


@pytest.mark.parametrize("memory", [0.0, 2.0])
def test_a_metric_of_drawn_links_matches_brute_force(memory):
    s = world("directed", memory)
    shock, meaning = cases(s)["sum"]
    meaning = with_partners(s, meaning)
    outcome = answer(s, shock, lambda links: (links * links.T).sum())
    mutual = [(x & x.swapaxes(2, 3)).sum(axis=(2, 3)) for x in brute_force(s, **meaning)]
    assert_agrees(outcome.response, mutual[1] - mutual[0], outcome.stderr)


@pytest.mark.parametrize("kind", KINDS)
def test_the_direct_part_keeps_each_nodes_own_block(kind):
    s = world(kind, 2.0)
    owner = np.append(np.arange(len(s.mean) - 1) % len(s.nodes), -1)
    shock, meaning = cases(s)["hold"]
    without, shocked = brute_force(s, **meaning, carrier=s.transition * (owner[:, None] == owner))
    direct, whole = answer(s, shock, direct=True), answer(s, shock)
    assert_agrees(direct.response, count_links(s, shocked) - count_links(s, without), direct.stderr)
    assert (direct.baseline == whole.baseline).all() and whole.response[-1] > direct.response[-1]


def test_the_normalisation_is_no_spillover():
    normalised = fv.FitnessProcess.meanfield(6, 0.6, 0.0, 0.0, 0.3, directed=True)
    plain = fv.FitnessProcess(0.0, 0.6 * np.eye(12), 0.3, directed=True)
    side = (0, "out")
    for shock in (hold({side: -1}, 3), remove(side), impulse({side: 1}, "sd", generalized=True)):
        one, other = (
            process.irf_network("links", shock, steps=5) for process in (normalised, plain)
        )
        assert_allclose(one.response, other.response, atol=1e-6)
        assert_allclose(one.spillover, 0, atol=1e-12)


def test_a_held_fitness_stays_and_cut_pairs_have_no_links():
    s = world("directed", 2.0)
    shock = hold({("n0", "out"): -1}, 4) + impulse({"n1": 3}) + driver({"rate": 1.0})
    shifts = read_shock(shock, 1, s).states(s)[:, 0]
    assert (shifts[:4] == -1).all() and shifts[4] != -1
    s = replace(s, pairs=None)
    outcome = answer(s, cut(["n0", "n1"], ["n2", "n3"], 3), lambda links: links[:2, 2:4].sum())
    shocked = outcome.baseline + outcome.response
    assert (shocked[:3] == 0).all() and (shocked[3:] > 0.5).all()


@pytest.mark.parametrize("memory", [0.0, 1.0])
def test_removing_a_node_with_hardly_a_link_passes_little_on(memory):
    transition = 0.5 * np.eye(8) + 0.04
    rest = np.append(-6.0, np.zeros(7))
    process = fv.FitnessProcess(rest - transition @ rest, transition, 0.1, memory=memory)
    irf = process.irf_network("links", remove(0), repetitions=50, rng=0)
    assert irf.response.abs().max() < 0.5 and (irf.spillover.abs() < 0.2).all()
    assert "denominator" in str(irf.summary())


def test_shocks_add_and_a_node_driver_can_move_for_one_node():
    s = world("directed")

    def states(shock, duration=1):
        return read_shock(shock, duration, s).states(s)

    assert_allclose(
        states(sum(impulse({"n0": 1}).after(h) for h in range(3))), states({"n0": 1}, 3)
    )
    assert_allclose(
        states(sum(driver({("rate", n): 1}) for n in s.nodes)), states(driver({"rate": 1}))
    )
    assert_allclose(states(remove("n0") + remove("n0", 2).after(1)), states(remove("n0")))
    assert_allclose(states({"n1": 1} + remove("n0")), states(remove("n0") + impulse({"n1": 1})))


def test_absent_nodes_are_as_if_left_out():
    s, kept = world("directed", 2.0), np.array([0, 2, 3, 4])
    here = np.isin(np.arange(5), kept)
    masked = replace(s, pairs=s.pairs.among(np.tile(here, 2)), effects=replace(s.effects, terms={}))
    absent = replace(masked, pairs=s.pairs, present=kept)
    shock = remove("n2", 2) + cut("n0", ["n3", "n4"])
    assert_allclose(answer(absent, shock).response, answer(masked, shock).response, atol=1e-9)
    with pytest.raises(ValueError, match=r"absent.*'n1'"):
        answer(absent, remove("n1"))


@pytest.mark.parametrize(
    ("shock", "message"),
    [
        (lambda: remove("Alpah"), "no node 'Alpah'.*Did you mean 'Alpha'"),
        (lambda: cut("Alpha", ["Bravo", "Kato"]), "no node 'Kato'"),
        (lambda: hold({"Zulu": 1}, 2), "no node 'Zulu'"),
        (lambda: cut("Alpha", "Alpha"), "no pair that can link"),
        (lambda: remove([]), "names no node"),
        (lambda: remove({"Alpha": -1}), "no sizes"),
        (lambda: remove("Alpha", 0), "periods"),
        (lambda: remove("Alpha").after(-1), "horizons"),
        (lambda: remove("Alpha").after(21), "after the last horizon"),
        (lambda: impulse({"Alpha": 1}, units="sds"), "Did you mean 'sd'"),
        (lambda: driver({"rate": 1}), "no driver 'rate'"),
        (lambda: driver({"factor": 1}), "common_factor=True"),
        (lambda: driver("rate"), "name: size"),
        (lambda: remove("Alpha") + hold({("Alpha", "in"): 1}, 2), "contradict.*'Alpha.in'"),
        (lambda: hold({"Cato": 1}, 3) + hold({"Cato": 2}, 1).after(2), "'Cato.out'.*horizon 2"),
        (lambda: remove("Bravo", 4) + impulse({"Bravo": 1}).after(3), r"remove\('Bravo'.*impulse"),
    ],
)
def test_bad_shocks_are_named(shock, message):
    with pytest.raises(ValueError, match=message):
        BANKS.irf_network("density", shock())


def test_duration_is_for_impulses():
    with pytest.raises(ValueError, match="periods="):
        BANKS.irf_network("density", remove("Alpha"), duration=2)


def test_a_hold_that_takes_away_the_steadying_feedback_warns():
    ridge = np.kron([[-1.0, 1.0], [-1.8, 1.6]], np.eye(3))
    process = fv.FitnessProcess(0, ridge, 0.1, directed=True)
    with pytest.warns(ReliabilityWarning, match="explode"):
        process.irf_network("links", hold({(0, "out"): -1}, None))
    assert process.irf_network("links", remove(0)).peak < 0


def test_a_shock_far_outside_the_sample_warns():
    cov = np.kron([[0.3, 0.297], [0.297, 0.3]], np.eye(40))
    process = fv.FitnessProcess(0, 0.6 * np.eye(80), cov, directed=True)
    res = fv.FitnessStateSpace(process.simulate(60, rng=0).network).fit()
    for shock in ({0: -2}, impulse({(0, "out"): -2}, generalized=True), remove(0)):
        assert res.irf_network("links", shock, steps=2).peak < 0
    for shock in ({(0, "out"): -2}, {0: -10}):
        with pytest.warns(ReliabilityWarning, match=r"'0\.(out|in)' is \d+ standard deviations"):
            res.irf_network("links", shock, steps=2)


def test_standard_deviations_of_a_variance_at_zero_warn():
    model = fv.FitnessStateSpace(BANKS.simulate(30, rng=0).network, estimator="bernoulli")
    params = dict(zip(model.param_names, model.start_params, strict=True))
    params |= {name: 0.0 for name in params if name.startswith(("sigma2.out", "cov"))}
    res = model.filter(list(params.values()))
    assert res.irf_network("links", impulse({("Alpha", "in"): -1}, "sd"), steps=1).peak < 0
    with pytest.warns(ReliabilityWarning, match=r"'Alpha\.out' at zero"):
        res.irf_network("links", impulse({("Alpha", "out"): -1}, "sd"), steps=1)
