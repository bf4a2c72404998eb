"""Turn what users give for a process's parameters into checked arrays."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._checks import finite_array, finite_number, require_memory, whole_number
from ..dynamics.exchangeable import Exchangeable, Matrix
from ..links.model import LinkModel
from ..network.labels import as_nodes, fitness_names, nearest
from ..network.pairs import Pairs


def var_system(
    transition: Any, cov: Any, directed: bool, nodes: Any
) -> tuple[pd.Index, Matrix, Matrix]:
    """Give the labels, B and Q. `Exchangeable` matrices come from the package and are trusted."""
    if not hasattr(transition, "shape"):
        transition = finite_array(transition, "transition")
    shape = transition.shape
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(
            f"transition must be a square matrix, one row a fitness, not of shape {shape}. "
            "FitnessProcess.meanfield builds one from two numbers."
        )
    k = shape[0]
    n, odd = divmod(k, 1 + directed)
    if odd or n < 2:
        raise ValueError(
            f"transition has {k} rows. A network needs at least 2 nodes, and a directed one has "
            "two rows a node: all out-fitnesses, then all in-fitnesses."
        )
    if nodes is None and isinstance(transition, pd.DataFrame) and not directed:
        nodes = transition.index
    labels = _labels(nodes, n)
    if not isinstance(transition, Exchangeable):
        transition = square_matrix(transition, "transition", fitness_names(labels, directed))
    if not isinstance(cov, Exchangeable):
        cov = _covariance(cov, fitness_names(labels, directed))
    return labels, transition, cov


def mean_field(
    n: Any, a: Any, b: Any, sigma2: Any, p: Any, rng: Any, directed: bool
) -> tuple[Matrix, Matrix]:
    """Give B and Q of the mean field, dense only if a sparse B is drawn."""
    n, sides = whole_number(n, "n", 2), 1 + directed
    a, b, sigma2 = finite_number(a, "a"), finite_number(b, "b"), finite_number(sigma2, "sigma2")
    if sigma2 < 0:
        raise ValueError(f"sigma2 is a variance and cannot be negative; got {sigma2}.")
    if not 0 <= finite_number(p, "p") <= 1:
        raise ValueError(f"p is a probability and must lie between 0 and 1; got {p}.")
    k = n * sides
    if rng is None or p == 1:
        transition = Exchangeable(n, (a - b * p) * np.eye(sides), a + b * p * (k - 1))
        return transition, Exchangeable(n, sigma2 * np.eye(sides), sigma2)
    require_memory(4 * 8 * k**2, f"A drawn {k:,} x {k:,} matrix", "Leave out rng to use b * p.")
    drawn = b * (np.random.default_rng(rng).random((k, k)) < p)
    np.fill_diagonal(drawn, a)
    return drawn, sigma2 * np.eye(k)


def shared_draws(reciprocity: Any, directed: bool) -> float:
    """Check the chance that one draw decides a link and its reverse."""
    share = finite_number(reciprocity, "reciprocity")
    if not 0 <= share <= 1:
        raise ValueError(f"reciprocity is a chance, so it must be from 0 to 1, not {share:g}.")
    if share and not directed:
        raise ValueError("An undirected link is its own reverse. Use reciprocity=0.")
    return share


def link_effects(
    memory: Any, reverse: Any, offset: Any, nodes: pd.Index, directed: bool
) -> LinkModel:
    """Give the terms that join the fitnesses in a link's log-odds."""
    memory, reverse = finite_number(memory, "memory"), finite_number(reverse, "reverse")
    if reverse and not directed:
        raise ValueError("An undirected link is its own reverse. Use memory, or directed=True.")
    if offset is not None:
        offset = square_matrix(offset, "offset", fitness_names(nodes, False))
        if not directed and not np.allclose(offset, offset.T, rtol=0, atol=1e-12):
            raise ValueError("offset must be symmetric, unless directed=True.")
    return LinkModel.of(memory, reverse, offset)


def fitness_vector(value: Any, name: str, nodes: pd.Index, pairs: Pairs) -> np.ndarray:
    """Give k values from a sequence, a Series (by label), or one number (unstored)."""
    k, directed = pairs.k, pairs.directed
    vector = finite_array(value, name)
    if vector.ndim == 0:
        return np.broadcast_to(vector, (k,))
    if vector.shape != (k,):
        order = ": all out-fitnesses, then all in-fitnesses" if directed else ", one a node"
        raise ValueError(
            f"{name} has shape {vector.shape}, but must be one number or {k} of them{order}."
        )
    if isinstance(value, pd.Series):
        return vector[_order(value.index, fitness_names(nodes, pairs), name)]
    return vector


def square_matrix(value: Any, name: str, names: list[str]) -> np.ndarray:
    """Give a matrix with a row and a column for each of ``names``; a frame goes by label."""
    matrix = finite_array(value.toarray() if sparse.issparse(value) else value, name)
    if matrix.shape != (len(names), len(names)):
        raise ValueError(
            f"{name} has shape {matrix.shape}, but must be {len(names)} x {len(names)}."
        )
    if isinstance(value, pd.DataFrame):
        return matrix[np.ix_(_order(value.index, names, name), _order(value.columns, names, name))]
    return matrix


def _order(labels: pd.Index, names: list[str], name: str) -> np.ndarray:
    """Give the position of each name among ``labels``. Plain numbering names nothing."""
    positions = {str(label): position for position, label in enumerate(labels)}
    missing = [label for label in names if label not in positions]
    if not missing:
        return np.array([positions[label] for label in names])
    if labels.equals(pd.RangeIndex(len(names))):
        return np.arange(len(names))
    raise ValueError(
        f"{name} is matched by label, and has none for {missing[0]!r}. "
        f"{nearest(missing[0], list(positions))} To go by position, pass a NumPy array."
    )


def _labels(nodes: Any, n: int) -> pd.Index:
    if nodes is None:
        return pd.RangeIndex(n)
    labels = as_nodes(nodes)
    if len(labels) != n:
        raise ValueError(
            f"nodes has {len(labels)} labels, but transition describes {n} nodes. A directed "
            "process needs directed=True and two rows a node."
        )
    return labels


def _covariance(value: Any, names: list[str]) -> np.ndarray:
    if np.isscalar(value):
        value = finite_number(value, "cov") * np.eye(len(names))
    cov = square_matrix(value, "cov", names)
    tolerance = 1e-9 * np.abs(cov).max()
    if np.abs(cov - cov.T).max() > tolerance:
        raise ValueError("cov must be symmetric. If it is a factor L, pass L @ L.T.")
    lowest = np.linalg.eigvalsh(cov)[0]
    if lowest < -tolerance * len(cov):
        raise ValueError(
            f"cov must be positive semidefinite, but has the eigenvalue {lowest:.3g}. Check that "
            "its variances are not negative and its correlations are possible."
        )
    return (cov + cov.T) / 2
