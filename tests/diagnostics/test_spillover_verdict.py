"""Spillover or a shared cycle, on simulated amounts along a ring."""

import copy
import io
import pickle
from functools import cache

import numpy as np
import pytest
from scipy import stats

import fitnessvar as fv
from fitnessvar.diagnostics import spillover
from fitnessvar.statespace.report.facts import meaning

N = 12
RING = (np.roll(np.eye(N), 1, axis=1) + np.roll(np.eye(N), -1, axis=1)) / 2
REGIONS = np.arange(N) // 4
OPTIONS = {"family": "lognormal", "dynamics": RING, "common_factor": True}
OPTIONS |= {"intercept": "common", "error_cov_type": "scalar"}


def network(b, cycle=0.0, nobs=30, seed=0):
    rng, state, shared, logs = np.random.default_rng(seed), np.zeros(N), np.zeros(3), []
    for _ in range(nobs):
        state = (0.3 * np.eye(N) + b * RING) @ state + rng.normal(0, 0.3, N)
        shared = 0.85 * shared + rng.normal(0, cycle, 3)
        fitness, noise = state + shared[REGIONS], np.triu(rng.normal(0, 0.3, (N, N)), 1)
        logs.append(fitness[:, None] + fitness + noise + noise.T)
    return fv.TemporalNetwork(np.exp(logs) * (1 - np.eye(N)), directed=False, weighted=True)


def weak():
    """A little of both: b has a z of 2.6 alone, and of 1.2 beside the local factor."""
    return network(0.15, 0.08, seed=1)


@cache
def fitted(local_factor="auto"):
    return fv.FitnessStateSpace(weak(), local_factor=local_factor, **OPTIONS).fit()


def words(value):
    return " ".join(str(value.summary()).split())


@pytest.mark.slow
def test_weak_spillover_cannot_be_told_from_a_shared_cycle():
    results, always = fitted(), fitted(True)
    test = results.test_spillover()
    assert test.pvalue < 0.05 < test.robust_pvalue and test.verdict == "cannot tell"
    assert test.robust_pvalue == pytest.approx(always.test_spillover().pvalue, abs=0.03)
    assert pickle.loads(pickle.dumps(results.test_spillover())).verdict == "cannot tell"
    for shown in (test, results):
        assert "cannot tell spillover" in words(shown) and "dropped the local" in words(shown)
    both = spillover.JointSpilloverTest(test, test)
    each = stats.chi2.isf(test.robust_pvalue, 1)
    assert both.robust_pvalue == pytest.approx(stats.chi2.sf(2 * each, 2))
    assert spillover.VERDICTS[both.verdict] in words(both)


@pytest.mark.slow
def test_a_model_without_a_local_factor_is_refitted_only_when_asked():
    test = fitted(False).test_spillover()
    assert not any("always in" in note for note in test.notes)
    assert test.robust_pvalue == pytest.approx(fitted(True).test_spillover().pvalue, abs=1e-3)
    assert any("always in" in note for note in test.notes)


def test_a_fit_without_b_that_needs_the_local_factor_does_not_overrule_the_test(monkeypatch):
    results = fitted()
    monkeypatch.setattr(spillover, "_without_b", lambda fit: fit.with_local)
    test = results.test_spillover()
    assert test.likelihood_ratio < test.wald / 2 and test.test_statistic == test.wald


def test_where_no_local_factor_can_be_fitted_a_note_says_why():
    def refuse():
        raise ValueError("The reason.")

    test = spillover.SpilloverTest(fitted()._fit, "oim", 0.05, False, [], refuse)
    assert "The reason." in words(test)
    assert np.isnan(test.robust_pvalue) and test.verdict == "cannot tell"


@pytest.mark.slow
def test_named_regions_tell_spillover_from_their_cycles():
    regions = dict(enumerate(REGIONS))
    for b, verdict in ((0.0, "none"), (0.5, "spillover")):
        results = fv.FitnessStateSpace(network(b, 0.3), local_factor=regions, **OPTIONS).fit()
        test = results.test_spillover()
        assert test.verdict == verdict and test.robust_pvalue == test.pvalue
        assert spillover.VERDICTS[verdict] in words(results)


def test_dropped_parameters_are_not_shown_as_fixed_with_or_without_the_data():
    results, file = copy.copy(fitted()), io.BytesIO()
    results._facts.pop("verdict", None)  # as if no summary had been asked for
    results.save(file, remove_data=True)
    bare = fv.FitnessResults.load(io.BytesIO(file.getvalue()))
    assert words(bare) == words(results) and "cannot tell spillover" in words(bare)
    for shown in (results, bare):
        assert shown.fixed_params == [] and "local.phi" in shown.param_names
        assert "local.phi" not in words(shown) and "(fixed)" not in words(shown)
    assert "local.phi" not in fv.compare({"one": results, "two": results}).params.index


@pytest.mark.slow
def test_a_refit_chooses_the_local_factor_anew():
    again = fitted().apply(network(0.0, 0.5, 60), refit=True)
    assert again.params["sigma2.local"] > 0.01 and "kept the local factor" in words(again)


@pytest.mark.slow
def test_intervals_also_cover_the_fit_with_the_local_factor():
    asked = ("strength", 1), {0: -1.0}
    plain, wide, always = (
        fitted(local).irf_network(*asked, steps=2, rng=0) for local in (False, "auto", True)
    )
    assert "Intervals are therefore wide" in words(wide)
    assert "therefore wide" not in words(plain) + words(always)
    bounds = [irf.conf_int(0.2, draws=40).loc[1] for irf in (plain, wide, always)]
    widths = [x["upper"] - x["lower"] for x in bounds]
    assert widths[1] > 1.2 * widths[0] and widths[1] > 0.7 * widths[2]
    assert bounds[1]["lower"] < always.response[1] < bounds[1]["upper"]
    assert pickle.loads(pickle.dumps(wide)).conf_int(0.2, draws=40).loc[1].equals(bounds[1])
    ranking = fitted().systemic_importance(alpha=0.2, draws=10, steps=2, rng=0)
    assert "therefore wide" in ranking.attrs["notes"][-1]


def test_the_glossary_knows_the_local_factor_and_the_contrasts():
    for name in ("sigma2.local", "local.phi", "corr.local", "local.power"):
        assert "local factor" in meaning(name)
    for kind in ("a", "b", "log.sigma2"):
        assert " in out" in meaning(f"{kind}[out]")


def test_opposed_cycles_vanish_where_both_sides_share_one_cycle():
    rng, shared, logs = np.random.default_rng(0), np.zeros(3), []
    for _ in range(40):
        shared = 0.85 * shared + rng.normal(0, 0.3, 3)
        sources, targets = shared[REGIONS] + rng.normal(0, 0.3, (2, N))
        logs.append(sources[:, None] + targets + rng.normal(0, 0.3, (N, N)))
    net = fv.TemporalNetwork(np.exp(logs) * (1 - np.eye(N)), directed=True, weighted=True)
    options = OPTIONS | {"dynamics": "own", "local_factor": dict(enumerate(REGIONS))}
    results = fv.FitnessStateSpace(net, **options).fit()
    assert results.mle_retvals["converged"] and results.params["corr.local"] > 0.995


def test_a_lasting_side_leaves_spillover_undetermined():
    # Sources follow random walks, so the out-side's a takes all the room that b could have.
    rng = np.random.default_rng(0)
    sources, targets = rng.normal(0, 0.3, (2, 60, N))
    logs = sources.cumsum(axis=0)[:, :, None] + targets[:, None] + rng.normal(0, 0.2, (60, N, N))
    net = fv.TemporalNetwork(np.exp(logs) * (1 - np.eye(N)), directed=True, weighted=True)
    results = fv.FitnessStateSpace(net, by_side=True, local_factor="auto", **OPTIONS).fit()
    room = 1 - results.params["a"] - results.params["a.gap"] / 2
    assert 0.2 * room < results.bse["b"] < room < 0.05
    assert results.test_spillover().verdict == "undetermined"
    assert "almost no room" in words(results)


@pytest.mark.parametrize(("b", "undetermined"), [(-0.15, True), (0.4, False)])
def test_a_small_b_of_rare_links_is_no_evidence(b, undetermined, monkeypatch):
    rng = np.random.default_rng(0)
    links = (rng.random((8, 120, 120)) < 0.01) & ~np.eye(120, dtype=bool)
    model = fv.FitnessStateSpace.recommended(fv.TemporalNetwork(links), sparse=True)
    fit = model.smooth(model.start_params)._source
    monkeypatch.setattr(spillover, "_coefficient", lambda *_: (b, 0.01, (b / 0.01) ** 2))
    assert spillover._no_evidence(fit, "oim", 0.05) == undetermined
    assert any("Links are rare" in note for note in fit.notes())
