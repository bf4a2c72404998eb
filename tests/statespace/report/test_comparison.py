import copy
import pickle

import numpy as np
import pytest
from sklearn.metrics import log_loss
from statespace.cases import drivers, fitted, network

import fitnessvar as fv


def test_it_shows_each_fits_own_numbers_in_every_format():
    driven = fv.FitnessStateSpace(network(), drivers()[["rate"]]).fit_constrained({"b": 0.0})
    fits = {"<paper> & $co": fitted(), "links": fitted("bernoulli"), "driven": driven}
    table = fv.compare(fits, "density", {"n0": -1}, steps=4, exog=drivers()[["rate"]], alpha=None)
    table = pickle.loads(pickle.dumps(copy.deepcopy(table)))
    for name, results in fits.items():
        shown = results.params.filter(regex="^(?!mu)")
        assert table.params[name].dropna().to_dict() == shown.to_dict()
        assert table.scores.loc["BIC", name] == results.bic
        assert f"({results.bse['a']:.4f})" in str(table)
    expected = fitted().irf_network("density", {"n0": -1}, steps=4)
    np.testing.assert_allclose(table.responses.iloc[:, 0], expected.response)
    assert f"{expected.cumulative.iloc[-1]:.4g}" in table.as_csv()
    assert "(fixed)" in str(table) and "different observations" in " ".join(str(table).split())
    assert "&lt;paper&gt;" in table._repr_html_() and r"\& \$co" in table.as_latex()

    upper = np.triu_indices(8, 1)
    chances = [fitted().predict_links(t).to_numpy()[upper] for t in range(15, 40)]
    links = network().to_numpy()[15:, upper[0], upper[1]]
    assert table.scores.iloc[3, 0] == pytest.approx(log_loss(links.ravel(), np.ravel(chances)))


def test_the_interval_is_that_of_the_cumulative_response():
    table = fv.compare({"one": fitted()}, "links", {"n0": -1}, steps=2, rng=0)
    lower, cumulative, upper = (
        float(next(line for line in str(table).splitlines() if key in line).split()[-1])
        for key in ("95% lower", "Cumulative", "95% upper")
    )
    assert lower < cumulative < upper < 0
    with pytest.warns(UserWarning, match="From 10 draws"):
        fv.compare({"one": fitted()}, "links", {"n0": -1}, draws=10, steps=2, rng=0)


def test_responses_are_net_of_the_share_replaced():
    fit, failure = fitted(directed=True), fv.shocks.remove(("n0", "out"))
    table = fv.compare({"one": fit}, "links", failure, alpha=None, steps=1, replacement=0.5)
    gross, net = (fit.irf_network("links", failure, steps=1, replacement=x) for x in (0, 0.5))
    np.testing.assert_allclose(table.responses["one"], net.response)
    assert (net.response > gross.response).all() and "replacement=0.5" in str(table)


def test_fits_without_data_or_of_other_networks_get_no_log_loss():
    bare = copy.copy(fitted())
    bare.remove_data()
    assert fv.compare({"a": bare, "b": fitted()}).scores.loc["Log loss"].isna().tolist() == [1, 0]
    assert "Log loss" not in fv.compare({"a": fitted(), "b": fitted(gaps=True)}).scores.index


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: fv.compare([res]), "dict"),
        (lambda res: fv.compare({"a": res}, params=["a.outt"]), "no parameter 'a.outt'"),
        (lambda res: fv.compare({"a": res.model}), "Call fit"),
        (lambda res: fv.compare({"a": res}, "density"), "both"),
        (lambda res: fv.compare({"a": res}, "degree", -0.1, steps=1), "each node"),
    ],
)
def test_bad_comparisons(call, message):
    with pytest.raises(ValueError, match=message):
        call(fitted())


def test_the_chosen_parameters_are_shown_in_their_order():
    whole = fv.compare({"one": fitted()})
    first, *_, last = whole.params.index
    table = fv.compare({"one": fitted()}, params=[last, first])
    assert table.params.equals(whole.params.loc[[last, first]])
    assert len(table.as_latex()) < len(whole.as_latex())


@pytest.mark.parametrize("cause", ["correction", "enforce_stationarity", "the sample", None])
def test_likelihoods_that_cannot_be_compared_are_in_other_groups(cause):
    first, links = fitted(), network().to_numpy()
    options = {"correction": {"correction": 0.25}, "enforce_stationarity": {cause: False}}
    # Another order of the nodes is the same sample, and another order of the periods is not.
    net = fv.TemporalNetwork(links[::-1] if cause == "the sample" else links[:, ::-1, ::-1])
    second = fv.FitnessStateSpace(net, **options.get(cause, {})).smooth(first.params.to_numpy())
    second.remove_data()
    text = " ".join(str(fv.compare({"A": first, "B": second, "C": first})).split())
    assert ("Likelihood group 1 2 1" in text) == bool(cause)
    assert (f"the fits differ in {cause}." in text) == bool(cause)
