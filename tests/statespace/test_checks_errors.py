import matplotlib.pyplot as plt
import numpy as np
import pytest
from statespace.cases import fitted, links, network

import fitnessvar as fv
from fitnessvar._warnings import ReliabilityWarning
from fitnessvar.estimation import resampling


@pytest.mark.parametrize("repetitions", [1, -5, 50.5, "100", None])
@pytest.mark.parametrize("method", ["bootstrap", "gof"])
def test_bad_repetitions(method, repetitions):
    with pytest.raises(ValueError, match="repetitions must be a whole number of at least"):
        getattr(fitted(), method)(repetitions)


def test_too_few_replicates_for_the_level():
    boot = fitted().bootstrap(3, rng=0)
    with pytest.warns(ReliabilityWarning, match="at least 39 repetitions"):
        boot.conf_int()
    with pytest.raises(ValueError, match="alpha"):
        boot.conf_int(95)


def test_a_bootstrap_in_which_every_refit_fails(monkeypatch):
    def broken(*args, **kwargs):
        raise ValueError("no variation.")

    monkeypatch.setattr(resampling, "fit", broken)
    with pytest.raises(ValueError, match=r"5 of 5 refits failed.*no variation"):
        fitted().bootstrap(5, rng=0)


def test_bad_plot_arguments():
    check = fitted().gof(39, rng=0)
    with pytest.raises(ValueError, match="Did you mean 'density'"):
        check.plot("densty")
    with pytest.raises(ValueError, match="one statistic"):
        check.plot(ax=plt.gca())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"train": 30}, "share of the snapshots"),
        ({"train": "half"}, "finite number"),
        ({"train": 0.05}, "fewer than three"),
        ({"refit_every": 0}, "refit_every must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
    ],
)
def test_bad_evaluation(options, message):
    with pytest.raises(ValueError, match=message):
        fitted().model.evaluate(**options)


def test_a_driver_that_first_moves_in_the_held_out_periods():
    model = fv.FitnessStateSpace(network(), (np.arange(40) > 35).astype(float))
    with pytest.raises(ValueError, match="x1"):
        model.evaluate()


def test_held_out_periods_without_links():
    adjacency = links() & (np.arange(40) < 30)[:, None, None]
    with pytest.warns(ReliabilityWarning, match="areas are undefined"):
        table = fv.FitnessStateSpace(adjacency).evaluate()
    assert table.notna().all().tolist() == [True, False, False]
    active = np.tile(np.arange(40)[:, None] < 30, 8)
    with pytest.raises(ValueError, match="no observed period to predict"):
        fv.FitnessStateSpace(fv.TemporalNetwork(adjacency, active=active)).evaluate()
