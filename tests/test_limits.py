"""Every argument that sets an amount of work is refused past its limit, before the work starts."""

import functools
import re
import signal
from pathlib import Path

import numpy as np
import pytest
from statespace.cases import fitted, network

import fitnessvar as fv
from fitnessvar._checks import LIMITS

ONE_ARGUMENT = [
    "process.simulate(N)",
    *(
        f"{owner}.{call}, {argument}=N)"
        for owner in ("process", "res")
        for call in ("irf_network('density', -1.0", "systemic_importance('transitivity'")
        for argument in ("steps", "repetitions")
    ),
    "res.systemic_importance(alpha=0.1, draws=N)",
    "res.irf_network('transitivity', -1.0, n_jobs=N)",
    "res.irf_network('density', fv.shocks.hold({0: -1.0}, N))",
    "res.forecast_network('density', N)",
    "res.forecast_network('density', repetitions=N)",
    "res.simulate_network(N)",
    "res.predict_links(horizon=N)",
    "res.impulse_responses(N)",
    "res.connectedness(N)",
    "res.bootstrap(N)",
    "res.gof(repetitions=N)",
    "res.decompose('transitivity', repetitions=N)",
    "res.counterfactual('transitivity', [0], repetitions=N)",
    "res.forecast(N)",
    "res.get_forecast(N)",
    "res.predict(end=N)",
    "res.get_prediction(N, N + 1)",
    "res.simulate(N)",
    "res.simulate(2, repetitions=N)",
    "res.news(earlier, periods=N, start=0)",
    "res.news(earlier, start=0, end=N)",
    "res.test_serial_correlation('ljungbox', lags=N)",
    "res.test_whiteness(N)",
    "res.model.backtest('density', N)",
    "res.model.simulate(res.params, N)",
    "res.model.impulse_responses(res.params, N)",
    *(
        f"res.to_var().{method}(N)"
        for method in ("irf", "fevd", "acf", "ma_rep", "orth_ma_rep", "mse", "simulate_var")
    ),
    "res.to_var().forecast(res.to_var().endog, N)",
    "res.to_var().forecast_interval(res.to_var().endog, N)",
    "response.conf_int(draws=N)",
    "response.conf_int(repetitions=N)",
    "response.plot_network(horizon=N)",
    "res.irf_network('density', fv.shocks.remove('n0', N))",
    "res.irf_network('density', fv.shocks.impulse(-1.0).after(N))",
    "res.model.backtest('density', 1, repetitions=N)",
    "fv.datasets.simulated_market().true_response({'Bank A': -1.0}, N)",
    "hurdle.irf_network('volume', -0.3, steps=N)",
    "hurdle.irf_network('herfindahl', -0.3, repetitions=N)",
    "hurdle.systemic_importance(steps=N)",
    "hurdle.forecast_network('volume', N)",
    "hurdle.simulate_network(N)",
    "hurdle.predict_amounts(horizon=N)",
    "hurdle.amounts.predict_amounts(horizon=N)",
    "hurdle.decompose('herfindahl', repetitions=N)",
    "hurdle.counterfactual('herfindahl', ['A'], repetitions=N)",
    "hurdle.links.bootstrap(N)",
    "hurdle.links.gof(repetitions=N)",
    "hurdle.links.forecast(N)",
]
# Each argument is within its own limit.
PRODUCTS = [
    *(
        f"{owner}.{call}, steps=2_000, repetitions=60_000)"
        for owner in ("process", "res")
        for call in ("irf_network('transitivity', -1.0", "systemic_importance('transitivity'")
    ),
    "res.irf_network('density', -1.0, steps=200, repetitions=900_000).quantile(0.1)",
    "res.systemic_importance(steps=9_000, alpha=0.1, draws=90_000)",
    "res.forecast_network('transitivity', 2_000, repetitions=60_000)",
    "hurdle.irf_network('herfindahl', -0.3, steps=2_000, repetitions=60_000)",
    "hurdle.links.irf_network('density', -1.0, steps=2_000, repetitions=60_000)",
    "res.simulate(90_000, repetitions=90_000)",
    "res.bootstrap(900_000)",
    "res.gof(repetitions=900_000)",
    "simulated.conf_int(draws=90_000, repetitions=90_000)",
    "res.irf_network('density', -1.0, steps=2_000).conf_int(draws=90_000)",
    "fv.FitnessProcess.meanfield(3000, 0.5, 0.0, 0.0, 0.1).simulate(900_000)",
    "fv.FitnessProcess.meanfield(9000, 0.5, 0.0, 0.0, 0.1).irf_network('degree', -1, steps=90_000)",
]


@functools.cache
def names():
    res, links = fitted(), network(5, 8, directed=True).to_numpy()
    amounts = links * np.random.default_rng(0).lognormal(size=links.shape)
    loans = fv.TemporalNetwork(amounts, nodes=list("ABCDE"), weighted=True)
    return {
        "fv": fv,
        "res": res,
        "hurdle": fv.HurdleModel.recommended(loans).fit(),
        "earlier": res.apply(network()[:38]),
        "process": res.process,
        "response": res.irf_network("density", -1.0, steps=2),
        "simulated": res.irf_network("transitivity", -1.0, steps=2, repetitions=4, rng=0),
    }


@pytest.fixture
def watchdog():
    """Turn a missing limit into a failure, where it would otherwise be hours of work."""
    if not hasattr(signal, "setitimer"):
        yield
        return
    names()
    before = signal.signal(signal.SIGVTALRM, lambda *_: pytest.fail("The work was started."))
    signal.setitimer(signal.ITIMER_VIRTUAL, 30)
    yield
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    signal.signal(signal.SIGVTALRM, before)


@pytest.mark.slow
@pytest.mark.parametrize("call", ONE_ARGUMENT + PRODUCTS)
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_too_much_work_is_refused(call, watchdog):
    with pytest.raises(ValueError, match=r"limit|at most"):
        eval(call, {**names(), "N": 10**7})


def test_the_manual_states_each_limit():
    manual = (Path(__file__).parents[1] / "docs" / "limits.rst").read_text("utf-8")
    for name, limit in LIMITS.items():
        assert re.search(rf"``{name}``.* {limit:,}$", manual, flags=re.MULTILINE), name
