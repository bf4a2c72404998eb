"""Tiny models that follow each pair, between them using every option and every kind of network."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit

import fitnessvar as fv

N, T, LATER = 6, 14, 3
NODES = ["$a", "b_$x^$", "<c>", "d", "e", "f"]
INDEX = pd.period_range("2001Q1", periods=T + LATER + 2, freq="Q")
_rng = np.random.default_rng(1)
RATE = pd.DataFrame({"rate": _rng.normal(size=len(INDEX))}, INDEX)
SIZES = pd.DataFrame(_rng.normal(size=(len(INDEX), N)), INDEX, NODES)
TREATIES = pd.MultiIndex.from_product([INDEX, NODES, NODES], names=["time", "source", "target"])
TREATIES = TREATIES.to_frame(index=False).query("source != target")
TREATIES["treaty"] = _rng.integers(2, size=len(TREATIES))
DRIVEN = {"exog": RATE, "node_exog": {"size": SIZES}}


def amounts(shape=(N, N), nobs=T + LATER, seed=0):
    """Draw amounts, 0 where there is no link, from moving nodes and pairs that differ for good."""
    rng = np.random.default_rng(seed)
    pairs, state, snapshots = rng.normal(0, 1.5, shape), np.zeros(sum(shape)), []
    for _ in range(nobs):
        state = 0.7 * state + rng.normal(0, 0.4, len(state)) + rng.normal(0, 0.1)
        index = state[: shape[0], None] + state[shape[0] :] + pairs
        snapshots.append((rng.random(shape) < expit(index)) * rng.lognormal(index, 0.5))
    return np.array(snapshots)


def network(kind, values=None):
    """Give a weighted network of T + LATER periods; "gaps" and "marked" lack some of their data."""
    index = INDEX[: T + LATER]
    if kind == "two-mode":
        values = amounts((N, 4)) if values is None else values
        return fv.TemporalNetwork(values, bipartite=True, weighted=True, index=index)
    values = (amounts() if values is None else values) * (1 - np.eye(N))
    if kind == "undirected":
        values = np.triu(values) + np.triu(values).swapaxes(1, 2)
    active = np.ones((len(index), N), bool)
    if kind == "gaps":
        active[:4, 0] = active[7] = active[T - 2 : T + 1, 3] = False
    possible = ~np.eye(N, k=1, dtype=bool) if kind == "marked" else np.ones((N, N), bool)
    observed = np.random.default_rng(2).random(values.shape) > 0.1 * (kind == "marked")
    values = values * active[:, None] * active[:, :, None] * possible * observed
    whole = fv.TemporalNetwork(
        values,
        directed=kind != "undirected",
        weighted=True,
        nodes=NODES,
        index=index,
        active=active,
    )
    return whole.with_pairs(possible, observed) if kind == "marked" else whole


BERNOULLI, AMOUNTS = {"estimator": "bernoulli"}, {"family": "lognormal"}
DATED = {"link_formula": "treaty", "dyads": TREATIES}
# The network, whether the model is the recommended one, its options, and its drivers.
MODELS = {
    "recommended": ("gaps", True, {}, DRIVEN),
    "undirected": ("undirected", False, {**BERNOULLI, "pair_effects": "lasting"}, {}),
    "two-mode": ("two-mode", True, {"common_factor": "trend"}, {}),
    "marked": ("marked", False, {**BERNOULLI, "pair_effects": True, **DATED}, {}),
    "amounts": ("gaps", True, {**AMOUNTS, **DATED}, DRIVEN),
    "two-mode amounts": ("two-mode", False, AMOUNTS, {}),
}


def model(kind, sample):
    _, recommended, options, inputs = MODELS[kind]
    build = fv.FitnessStateSpace.recommended if recommended else fv.FitnessStateSpace
    return build(sample, **options, **inputs)


@cache
def fitted(kind):
    """Give a fit to T periods, the whole network, and the drivers. No test may change them."""
    whole = network(MODELS[kind][0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model(kind, whole[:T]).fit(), whole, MODELS[kind][3]
