import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit
from sklearn import linear_model, metrics
from statespace.cases import drivers, network

import fitnessvar as fv
from fitnessvar.diagnostics import baselines
from fitnessvar.diagnostics.baselines import score
from fitnessvar.links.degree_equations import pooled_fitness
from fitnessvar.links.probabilities import link_probabilities


def reference(linked, predicted):
    functions = metrics.log_loss, metrics.roc_auc_score, metrics.average_precision_score
    return [function(linked, predicted) for function in functions]


def held_out(sample, periods, predict):
    """The outcomes and predictions of all ordered pairs of present nodes."""
    linked, predicted = [], []
    for t in periods:
        pairs = np.outer(sample.active[t], sample.active[t]) & ~np.eye(
            len(sample.nodes), dtype=bool
        )
        linked += [*sample.to_numpy()[t][pairs]]
        predicted += [*np.asarray(predict(t))[pairs]]
    return linked, predicted


@pytest.mark.parametrize("digits", [1, 2, 12])
def test_scores_equal_scikit_learn_with_ties(digits):
    rng = np.random.default_rng(digits)
    predicted = rng.uniform(0.06, 0.94, (4, 300)).round(digits)
    linked = rng.random((4, 300)) < predicted**2
    linked[0] = False
    scores = score(lambda: zip(linked, predicted, strict=True))
    np.testing.assert_allclose([*scores.values()], reference(linked.ravel(), predicted.ravel()))


@pytest.mark.parametrize(
    ("directed", "options"),
    [
        (False, {"bias": "match"}),
        (True, {"estimator": "n-ssi", "exog": drivers()[["rate"]]}),
        (True, {"estimator": "bernoulli", "link_memory": True}),
    ],
)
def test_the_model_is_fitted_to_the_start_and_then_held_fixed(directed, options):
    sample = network(directed=directed, gaps=True)
    table = fv.FitnessStateSpace(sample, **options).evaluate()
    results = fv.FitnessStateSpace(sample[:30], **options).fit()
    whole = results.append(sample[30:], exog=options.get("exog"))
    expected = reference(*held_out(sample, range(30, 40), whole.predict_links))
    np.testing.assert_allclose(table.iloc[0], expected, rtol=1e-6)

    estimates = fv.snapshot_fitness(sample).to_numpy()
    # Pairs tie, and rounding orders them: a product of odds would give another area under a curve.
    n = len(sample.nodes)
    chances = expit(estimates[:, :n, None] + estimates[:, None, -n:])
    last = held_out(sample, range(30, 40), lambda t: chances[t - 1])
    np.testing.assert_allclose(table.loc["last snapshot"], reference(*last))


def test_refits_use_everything_before_them():
    sample = network(gaps=True)
    table = fv.FitnessStateSpace(sample).evaluate(train=0.4, refit_every=15)
    fits = {t: fv.FitnessStateSpace(sample[:t]).fit().append(sample[t:]) for t in (16, 31)}
    outcomes = held_out(
        sample, range(16, 40), lambda t: fits[16 if t < 31 else 31].predict_links(t)
    )
    np.testing.assert_allclose(table.loc["KF-SSI"], reference(*outcomes), rtol=1e-6)


def test_a_node_that_first_appears_in_the_held_out_periods_is_scored():
    sample = network()
    active = np.ones((40, 8), dtype=bool)
    active[:34, 2] = False
    links = sample.to_numpy() * active[:, None] * active[:, :, None]
    table = fv.FitnessStateSpace(fv.TemporalNetwork(links, active=active)).evaluate()
    assert ((table > 0.3) & (table < 1)).all(axis=None)


@pytest.mark.parametrize("directed", [False, True])
def test_constant_fitnesses_are_a_pooled_logit(directed):
    sample = network(directed=directed, gaps=True)
    i, j = np.nonzero(~np.eye(8, dtype=bool))
    ends = np.eye(8 * (1 + directed))
    design = (ends[i] + ends[8 * directed + j])[:, int(directed) :]
    trials = (sample.active[:, i] & sample.active[:, j]).sum(axis=0) + 1 / 7
    links = sample.to_numpy()[:, i, j].sum(axis=0) + 0.5 / 7
    logit = sm.GLM(links / trials, design, sm.families.Binomial(), var_weights=trials).fit()
    fitness = pooled_fitness(sample.parts.degrees(), sample.active, directed)
    np.testing.assert_allclose(link_probabilities(fitness, directed)[i, j], logit.mu, atol=1e-5)


def test_longer_horizons_see_only_what_came_before_them():
    sample = network(directed=True, gaps=True)
    model = fv.FitnessStateSpace(sample, dynamics="network")
    table = model.evaluate(horizons=[1, 3])
    pd.testing.assert_frame_equal(table.loc[1][:3], model.evaluate(), check_names=False)
    results = fv.FitnessStateSpace(sample[:30], dynamics="network").fit()

    def predict(t):
        known = results.append(sample[30 : t - 2]) if t > 32 else results.apply(sample[: t - 2])
        return known.predict_links(horizon=3)

    expected = reference(*held_out(sample, range(30, 40), predict))
    np.testing.assert_allclose(table.loc[3, "KF-SSI"], expected, rtol=1e-6)
    with pytest.raises(ValueError, match="horizons up to 29"):
        model.evaluate(horizons=30)


def test_the_pairs_logit_equals_scikit_learn_and_finds_lasting_pairs():
    offset = np.random.default_rng(0).normal(0, 2, (8, 8))
    sample = network(directed=True, gaps=True, offset=offset)
    cases = baselines._cases(sample.parts, 30, 2)
    assert len(cases[0]) == sample.parts.seen_counts()[2:30].sum()
    fitted = linear_model.LogisticRegression(
        fit_intercept=False, solver="newton-cholesky", tol=1e-9
    )
    np.testing.assert_allclose(baselines._logit(*cases), fitted.fit(*cases).coef_[0], atol=1e-3)
    loss = fv.FitnessStateSpace(sample).evaluate(horizons=1).loc[1, "log_loss"]
    assert loss["pair history"] < 0.9 * loss["KF-SSI"]


@pytest.mark.parametrize("baseline", ["constant_fitness", "last_snapshot", "pair_history"])
@pytest.mark.parametrize("bipartite", [False, True])
def test_no_baseline_sees_the_future(baseline, bipartite):
    links = network(directed=True).to_numpy()
    changed = np.concatenate([links[:33], 1 - links[33:]]) * (1 - np.eye(8, dtype=int))
    first, second = (
        dict(getattr(baselines, baseline)(sample.parts, {30: [34, 35]}, 2))
        for sample in (fv.TemporalNetwork(x, bipartite=bipartite) for x in (links, changed))
    )
    np.testing.assert_allclose(first[34], second[34])
    assert np.allclose(first[35], second[35]) == (baseline == "constant_fitness")


def test_a_backtest_repeats_forecast_network_from_each_origin():
    sample = network(gaps=True)
    model, density = fv.FitnessStateSpace(sample), sample.metric("density")
    table = model.backtest("density", [1, 3], repetitions=2000, full=True, rng=0)
    known = fv.FitnessStateSpace(sample[:30]).fit().append(sample[30:34])
    expected = known.forecast_network("density", 3, repetitions=2000, rng=1).iloc[-1]
    row = table.loc[sample.index[33], 3]
    np.testing.assert_allclose(row[["mean", "lower", "upper"]], expected[:3], atol=0.037)
    assert (row["observed"], row["random_walk"]) == (density.iloc[36], density.iloc[33])
    training = density.to_numpy()[:30]
    ar1 = sm.OLS(training[1:], sm.add_constant(training[:-1]), missing="drop").fit().params
    assert table.loc[(sample.index[33], 1), "ar1"] == pytest.approx(ar1 @ [1, density.iloc[33]])

    summary = model.backtest("density", [1, 3], repetitions=2000, rng=0)
    far = table.xs(3, level="horizon")
    assert summary.loc[3, "rmse"] == pytest.approx(
        ((far["mean"] - far.observed) ** 2).mean() ** 0.5
    )
    assert summary["forecasts"].tolist() == [10, 8]
    assert (summary["coverage"] >= 0.75).all()


@pytest.mark.slow
def test_a_backtest_gives_one_result_on_any_workers():
    pytest.importorskip("distributed")
    from worlds.loopback import dask_on_loopback

    model = fv.FitnessStateSpace(network(), drivers()[["rate"]])
    options = {"refit_every": 5, "repetitions": 8, "parameter_uncertainty": True, "rng": 0}
    alone = model.backtest("transitivity", 2, **options)
    with dask_on_loopback():
        pd.testing.assert_frame_equal(model.backtest("transitivity", 2, **options, n_jobs=2), alone)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("degree",), "each node"), (("density", 11), "up to 10"), (("density", []), "empty")],
)
def test_bad_backtests(arguments, message):
    with pytest.raises(ValueError, match=message):
        fv.FitnessStateSpace(network()).backtest(*arguments)
