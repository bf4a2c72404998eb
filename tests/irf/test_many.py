from dataclasses import replace

import numpy as np
import pytest
from irf.worlds import KINDS, world
from numpy.testing import assert_allclose

import fitnessvar as fv
from fitnessvar.irf.many import many_responses
from fitnessvar.irf.many.two_level import two_level_responses
from fitnessvar.irf.request import Request, bind_metric
from fitnessvar.irf.shocks import each
from fitnessvar.links.model import REVERSE

CHOICES = [("fitness", -1.0), ("node", 0.5), ("node", "remove"), ("fitness", "remove")]


def mean_field(memory):
    process = fv.FitnessProcess.meanfield(7, 0.5, 0.02, -0.1, 0.2, directed=True, memory=memory)
    s = process.irf_network("links", -1, np.linspace(-1, 1, 14), steps=4, repetitions=2)._scenario
    return replace(
        s,
        present=np.arange(1, 7),
        effects=replace(s.effects, terms=s.effects.terms | {REVERSE: memory / 2}),
    )


@pytest.mark.parametrize("kind", [*KINDS, "mean field"])
@pytest.mark.parametrize(("by", "shock"), CHOICES)
def test_exact_responses_equal_those_of_single_shocks(kind, by, shock):
    s = mean_field(0.0) if kind == "mean field" else world(kind, n=8)
    shocks = list(each(s, by, shock, 2).values())
    for name, direct in (("density", False), (("degree", s.nodes[2]), True)):
        metric = bind_metric(name, s)
        singly = [Request(metric, one, "exact", 2, 0, 1).answer(s, direct) for one in shocks]
        together = many_responses(s, metric, shocks, 2, 0, direct=direct).responses
        assert_allclose(together.T, [outcome.response for outcome in singly], atol=1e-8)


@pytest.mark.parametrize("by", ["fitness", "node"])
def test_under_a_mean_field_the_short_cut_gives_the_same_paths(by):
    s = mean_field(1.5)
    metric, shocks = bind_metric("links", s), list(each(s, by, -1.0, 2).values())
    plain = many_responses(s, metric, shocks, 30, 5).differences
    assert_allclose(two_level_responses(s, metric, shocks, 30, 5, 1), plain, atol=1e-11)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("by", "shock"), CHOICES[::2])
def test_the_short_cut_is_unbiased(kind, by, shock):
    s = world(kind, 2.0, n=8)
    metric, shocks = bind_metric("links", s), list(each(s, by, shock, None).values())
    groups = two_level_responses(s, metric, shocks, 400, 5, 1)
    plain = many_responses(s, metric, shocks, 400, 6).differences
    errors = [np.sqrt(x.var(axis=0) / len(x)) for x in (groups, plain)]
    assert (np.abs(groups.mean(axis=0) - plain.mean(axis=0)) < 4.5 * np.hypot(*errors) + 1e-9).all()
    assert errors[0].sum() < 2 * errors[1].sum()


def test_the_stand_in_alone_follows_a_change_of_the_parameters():
    s = world("directed", 2.0, n=8)
    metric, shocks = bind_metric("links", s), list(each(s, "node", "remove", None).values())
    both = s, replace(s, transition=0.9 * s.transition)
    rough = [two_level_responses(x, metric, shocks, 6, 5, 1, True).mean(axis=0) for x in both]
    full = [many_responses(x, metric, shocks, 6, 5).responses for x in both]
    assert_allclose(*((new - old).sum(axis=0) for old, new in (rough, full)), rtol=0.15)
