import numpy as np
import pytest
import statsmodels.api as sm
from sklearn import metrics
from statespace.cases import drivers, network

import fitnessvar as fv
from fitnessvar.diagnostics.scores import score
from fitnessvar.links.pooled import pooled_fitness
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
    last = held_out(sample, range(30, 40), lambda t: link_probabilities(estimates[t - 1], directed))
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
    fitness = pooled_fitness(sample._degree_array(), sample.active, directed)
    np.testing.assert_allclose(link_probabilities(fitness, directed)[i, j], logit.mu, atol=1e-5)
