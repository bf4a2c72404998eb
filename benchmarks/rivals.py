"""What a user would write with statsmodels and NumPy alone."""

import time
import warnings
from dataclasses import dataclass

import numpy as np
from scipy.special import expit
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from statsmodels.tsa.statespace.mlemodel import MLEModel

from .measure import timed


class DenseMeanField(MLEModel):
    """KF-SSI with k x k matrices. Its parameters are a, b, sigma2, sigma2.obs and perhaps mu."""

    def __init__(self, endog, *, intercept):
        k = endog.shape[1]
        super().__init__(endog, k_states=k, initialization="stationary")
        self.intercept = intercept
        self["design"] = self["selection"] = np.eye(k)

    @property
    def start_params(self):
        half = self.endog.var() / 2
        return np.array([0.5, 0.0, 0.75 * half, half] + self.intercept * [self.endog.mean() / 2])

    def transform_params(self, unconstrained):
        # B's two eigenvalues are kept inside the unit circle.
        own, level = unconstrained[:2] / np.sqrt(1 + unconstrained[:2] ** 2)
        b = (level - own) / self.k_states
        return np.r_[own + b, b, unconstrained[2:4] ** 2, unconstrained[4:]]

    def untransform_params(self, constrained):
        a, b = constrained[:2]
        rates = np.array([a - b, a + b * (self.k_states - 1)])
        return np.r_[rates / np.sqrt(1 - rates**2), np.sqrt(constrained[2:4]), constrained[4:]]

    def update(self, params, **kwargs):
        a, b, sigma2, noise, *mu = super().update(params, **kwargs)
        identity = np.eye(self.k_states)
        self["transition"] = (a - b) * identity + b
        self["state_cov"], self["obs_cov"] = sigma2 * identity, noise * identity
        if self.intercept:
            self["state_intercept"] = np.full((self.k_states, 1), mu[0])


@dataclass(frozen=True)
class Fit:
    seconds: float
    llf: float
    converged: bool


def default_fit(model):
    """Time a statsmodels model's default ``fit()``."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # reported in the table instead
        seconds, results = timed(lambda: model.fit(disp=False))
    return Fit(seconds, results.llf, results.mle_retvals["converged"])


def limited_fit(model, limit):
    """Time the default ``fit()``, stopping after ``limit`` seconds; say whether it finished."""
    start = time.process_time()

    def check(_params):
        if time.process_time() - start > limit:
            raise TimeoutError

    try:
        model.fit(disp=False, callback=check)
    except TimeoutError:
        return time.process_time() - start, False
    return time.process_time() - start, True


def gauss_hermite_response(process, shock, steps, points):
    """Give an undirected density response from the steady state, by quadrature on each pair."""
    roots, weights = np.polynomial.hermite_e.hermegauss(points)
    weights /= weights.sum()
    transition, noise, mean = process.transition, process.cov, process.steady_state
    i, j = np.triu_indices(len(mean), 1)
    cov, response = np.zeros_like(noise), []
    for _ in range(steps + 1):
        spread = np.sqrt(cov[i, i] + cov[j, j] + 2 * cov[i, j])[:, None] * roots
        shocked, baseline = (
            (expit((x[i] + x[j])[:, None] + spread) @ weights).mean() for x in (mean + shock, mean)
        )
        response.append(shocked - baseline)
        shock, cov = transition @ shock, transition @ cov @ transition.T + noise
    return np.array(response)
