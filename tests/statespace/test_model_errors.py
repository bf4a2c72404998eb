"""Bad input to the model and its results gets a message that names the cause."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from statespace.cases import drivers, fitted, links, network

import fitnessvar as fv

DATA = drivers()
GAP = DATA.assign(rate=DATA["rate"].mask(DATA.index == "2002Q3"))
PAIRS = pd.DataFrame(
    [(f"n{i}", f"n{j}", i - j) for i in range(8) for j in range(8)],
    columns=["source", "target", "gap"],
)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "kfssi"}, "kf-ssi"),
        ({"penalty": -1}, "penalty must be"),
        ({"penalty": "cv"}, "penalty must be"),
        ({"link_memory": "no"}, "True or False"),
        ({"link_memory": True}, "bernoulli"),
        ({"bias": {"n0": 1.0}}, "labelled"),
        ({"dynamics": pd.DataFrame(np.eye(8))}, "labelled"),
        ({"initialization": "diffuse"}, "enforce_stationarity"),
        ({"initialization": (np.zeros(8), -np.eye(8))}, "semidefinite"),
        ({"exog": np.ones(39)}, "have 39"),
        ({"exog": DATA["rate"][1:]}, "no row labelled 2001Q1"),
        ({"exog": pd.concat([DATA["rate"]] * 2)}, "several rows for 2001Q1"),
        ({"exog": GAP["rate"]}, "'rate' is missing or infinite at 2002Q3"),
        ({"exog": DATA}, "'season' is not numeric"),
        ({"exog": DATA[["rate", "rate"]]}, "distinct names"),
        ({"exog": np.ones(40)}, "'x1' is constant"),
        ({"exog": DATA[["rate"]].assign(twice=2 * DATA["rate"] + 1)}, "'twice' is constant, or"),
        ({"link_formula": "gap"}, "needs dyads"),
        ({"dyads": PAIRS}, "uses none"),
        ({"link_formula": "gap", "dyads": PAIRS}, "differs between the two orders"),
        ({"link_formula": "gap", "dyads": PAIRS[2:8]}, r"no row for 22 .* \('n0', 'n1'\)"),
        ({"link_formula": "gap", "dyads": pd.concat([PAIRS] * 2)}, "several rows"),
        ({"link_formula": "reverse:gap", "dyads": PAIRS}, "stands alone"),
        ({"link_formula": "np.log(gap)", "dyads": PAIRS}, "missing or infinite"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        fv.FitnessStateSpace(network(), **options).fit()


@pytest.mark.parametrize(
    ("formula", "data", "message"),
    [
        ("density ~ rate", DATA, 'must be "fitness"'),
        ("fitness ~ rate +", DATA, "cannot be read"),
        ("fitness ~ policy rate", DATA, "not valid Python"),
        ("fitness ~ rates", DATA, "rates"),
        ("fitness ~ center(rate)", GAP, "'rate' is missing at 2002Q3"),
        ("fitness ~ rate.shift(1)", DATA, "missing or infinite at 2001Q1"),
    ],
)
def test_bad_formulas(formula, data, message):
    with pytest.raises(ValueError, match=message):
        fv.FitnessStateSpace.from_formula(formula, data, network=network())


@pytest.mark.parametrize(
    ("exog", "message"),
    [
        (None, "2 periods from 2011Q1 to 2011Q2"),
        (np.ones((2, 4)), "frame with the columns"),
        (DATA[["rate"]], "frame with the columns"),
        (DATA.iloc[:2], "no row labelled 2011Q1"),
        (DATA.assign(season="monsoon"), "monsoon"),
    ],
)
def test_bad_future_drivers(exog, message):
    model = fv.FitnessStateSpace.from_formula("np.log(rate) + season", DATA, network=network())
    with pytest.raises(ValueError, match=message):
        model.smooth(model.start_params).forecast(2, exog=exog)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: fv.FitnessStateSpace(r.model.network.to_edgelist()), "from_edgelist"),
        (lambda r: r.model.fit(cov_type="robst"), "Did you mean 'robust'"),
        (lambda r: r.model.fit(method="em"), "no effect"),
        (lambda r: r.model.fit_constrained({"sigma": 1}), "Did you mean 'sigma2'"),
        (lambda r: r.model.loglike([0.5]), "parameters, listed in param_names"),
        (lambda r: r.model.loglike(r.params.drop("a")), "lack a value for 'a'"),
        (lambda r: r.model.loglike(r.params * np.nan), "must be finite"),
        (lambda r: r.forecast(0), "at least 1"),
        (lambda r: r.forecast(2.5), "whole number"),
        (lambda r: r.forecast("2005Q1"), "lies in the sample"),
        (lambda r: r.forecast(exog=[1.0]), "no drivers"),
        (lambda r: r.predict(5, 2), "comes before"),
        (lambda r: r.predict("1990Q1"), "outside the sample"),
        (lambda r: r.predict(information_set="all"), "information_set"),
        (lambda r: r.get_forecast().conf_int(95), "between 0 and 1"),
        (lambda r: r.summary(alpha=5), "between 0 and 1"),
        (lambda r: r.simulate(2, anchor=45), "beyond the sample"),
        (lambda r: r.simulate(2, state_shocks=np.ones(2)), "shape"),
        (lambda r: r.impulse_responses(2, "n9"), "no fitness 'n9'"),
        (lambda r: r.plot_diagnostics(80), "is a position"),
        (lambda r: r.test_serial_correlation(None, lags=40), "below the number"),
        (lambda r: r.extend(links(nobs=1)).test_normality(None), "Use append"),
        (lambda r: r.append(r.model.network), "must come after"),
        (lambda r: r.append(r.states.filtered), "not fitnesses"),
        (lambda r: r.append(links(nobs=1), fit_kwargs={"maxiter": 1}), "refit=True"),
        (lambda r: r.apply(network(9)), "n8"),
        (lambda r: r.news(r), "comparison_type"),
        (lambda r: r.news(r.extend(links(nobs=1))), "not extend"),
        (lambda r: r.news(r.append(links(nobs=1), refit=True)), "same nodes and parameters"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(ValueError, match=message):
        call(fitted())


@pytest.mark.parametrize(
    "call",
    [
        lambda r: fv.FitnessStateSpace(network(), dynamic="full"),
        lambda r: r.model.fit(max_iter=5),
        lambda r: r.model.clone(network(), dynamic="full"),
        lambda r: r.model.simulate(r.params, 2, seed=0),
        lambda r: r.forecast(step=2),
        lambda r: r.append(links(nobs=1), re_fit=True),
    ],
)
def test_an_unknown_keyword_is_a_type_error(call):
    with pytest.raises(TypeError):
        call(fitted())


def test_a_network_too_large_to_list_gets_the_sparse_filter():
    links = [sparse.eye(4000, k=k, format="csr") for k in (1, 2, 3)]
    model = fv.FitnessStateSpace.recommended(fv.TemporalNetwork(links, directed=True))
    assert "sparse=True" in model._options.remark
    assert len(model._problem.panel) < 0.02 * 4000**2
