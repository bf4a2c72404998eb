import numpy as np
import pytest

import fitnessvar as fv


@pytest.fixture
def uneven():
    """Build a process with a random non-symmetric B, a full covariance and uneven intercepts."""

    def build(n=6, directed=False, seed=0, **extras):
        rng, k = np.random.default_rng(seed), n * (1 + directed)
        transition = 0.5 * np.eye(k) + rng.normal(0, 0.25 / np.sqrt(k), (k, k))
        factor = rng.normal(0, 0.5 / np.sqrt(k), (k, k))
        intercept = rng.normal(-0.1, 0.2, k)
        return fv.FitnessProcess(
            intercept, transition, factor @ factor.T, directed=directed, **extras
        )

    return build


@pytest.fixture
def paper():
    """Build the paper's baseline mean field."""

    def build(mu=0.3, a=0.3, b=0.01, sigma2=0.1, n=50, **extras):
        return fv.FitnessProcess.meanfield(n, a, b, mu, sigma2, **extras)

    return build
