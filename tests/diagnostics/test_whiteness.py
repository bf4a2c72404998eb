import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.api import VAR

from fitnessvar.diagnostics import whiteness
from fitnessvar.diagnostics.whiteness import portmanteau


def noise(rng, nobs, k, kind):
    values = rng.normal(size=(nobs, k))
    if kind == "absent":
        values[: nobs // 2, : k // 3] = np.nan
        values[[5, 20, 21]] = np.nan
    if kind == "collinear":
        values -= values.mean(axis=1, keepdims=True)
    if kind == "volatile":
        values *= np.exp(np.sin(np.arange(nobs) / 10))[:, None]
    return values


@pytest.mark.parametrize(
    ("nobs", "k", "kind"),
    [(100, 3, "collinear"), (40, 150, "plain"), (60, 30, "absent"), (60, 30, "volatile")],
)
def test_size(nobs, k, kind):
    rng = np.random.default_rng(0)
    tests = np.array([portmanteau(noise(rng, nobs, k, kind), 5, 0) for _ in range(400)])
    pvalues = stats.chi2.sf(*tests.T)
    assert 0.02 < (pvalues < 0.05).mean() < 0.1
    assert 0.42 < (pvalues < 0.5).mean() < 0.58


def test_a_long_sample_gives_statsmodels_statistic():
    fit = VAR(np.random.default_rng(1).normal(size=(2500, 3))).fit(1)
    expected = fit.test_whiteness(nlags=6)
    statistic, df = portmanteau(fit.resid, 6, 1)
    assert statistic == pytest.approx(expected.test_statistic, rel=0.05)
    assert df == pytest.approx(expected.df, rel=0.02)


def test_order_scale_means_and_blocks_change_nothing(monkeypatch):
    values = noise(np.random.default_rng(2), 50, 6, "absent")
    expected = portmanteau(values, 4, 0.5)
    monkeypatch.setattr(whiteness, "_BLOCK_ENTRIES", 7 * 50)
    assert portmanteau(3 * values[:, ::-1] + np.arange(6), 4, 0.5) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("values", "nlags", "absorbed", "message"),
    [
        (np.eye(9), 2, 0, "too few"),
        (np.eye(9), 20, 0, "too few"),
        (np.eye(20), 1, 1.0, "at least 2"),
        (np.ones((20, 3)), 2, 0, "do not vary"),
    ],
)
def test_refusals(values, nlags, absorbed, message):
    with pytest.raises(ValueError, match=message):
        portmanteau(values, nlags, absorbed)
