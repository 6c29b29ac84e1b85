"""The base class of utilities that are a weighted sum of per-user functions, equation (60)."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mimopt import checks

Utility = Callable[[np.ndarray], float]
"""Any increasing function of the (K,) rate vector."""

LOWEST = -1e200  # stands for -inf in tables, where an upper bound will do


class Separable(ABC):
    """u(r) = Σ w_k u_k(r_k). A subclass needs only ``per_user``, which must never fall as a rate rises."""

    concave = False
    """Whether every u_k is concave, so that dual decomposition can recover the optimum."""

    least_scale = 0.0
    """Gaps are relative to |u|, but never to less than this times the sum of the weights."""

    def __init__(self, weights: ArrayLike) -> None:
        users = len(checks.complex_array("weights", weights, 1))
        self.weights = checks.per_user("weights", weights, users, allow_zero=True)

    @abstractmethod
    def per_user(self, rates: np.ndarray) -> np.ndarray:
        """The unweighted u_k(r_k), from and to (..., K)."""

    def __call__(self, rates: ArrayLike) -> float:
        """The utility of one (K,) rate vector."""
        return float(self.total(np.asarray(rates, dtype=np.float64)))

    def total(self, rates: np.ndarray) -> np.ndarray:
        """The utility, from (..., K) to (...)."""
        return np.add.reduce(self.terms(rates), -1)

    def terms(self, rates: np.ndarray) -> np.ndarray:
        """w_k u_k(r_k), from and to (..., K). A user of weight 0 counts 0, even at u_k = -inf."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.where(self.weights > 0, self.per_user(rates), 0.0) * self.weights

    def without(self, users: np.ndarray) -> Self:
        """A copy in which the ``users`` (a mask) have weight 0."""
        other = copy.copy(self)
        other.weights = np.where(users, 0.0, self.weights)
        return other

    def bend(self, lower: np.ndarray) -> np.ndarray:
        """A bound on -u_k'' at all rates from ``lower`` on, or inf. A finite one saves boxes."""
        return np.full(len(lower), math.inf)

    def cells(self, lower: np.ndarray, upper: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Cuts each user's range into ``count`` cells: (K, count + 1) edges, and the terms at them.

        A cell is worth at most the term at its right edge, and costs at least the rate at its left edge.
        """
        edges = np.multiply.outer(upper - lower, np.arange(count + 1) / count)
        edges += lower[:, None]
        edges[:, -1] = upper
        terms = np.ascontiguousarray(np.maximum(self.terms(edges.T).T, LOWEST))
        if not (terms[:, -1] >= terms[:, 0] - 1e-9 * np.abs(terms[:, 0])).all() or not terms.max() < math.inf:
            raise ValueError("utility must not fall as a rate rises, and must not be NaN or +inf")
        return edges, terms

    def demand(self, prices: np.ndarray, capacities: np.ndarray) -> tuple[np.ndarray, float]:
        """g_A of equation (59): rates s that maximise u(s) - prices · s, and a bound on that maximum.

        The search may, but need not, stop at the ``capacities``. This one does, on ever finer grids.
        """
        users = np.arange(len(prices))
        lower, upper = np.zeros(len(prices)), capacities
        for count in (512, 1024, 4096):
            edges, terms = self.cells(lower, upper, count)
            costs = prices[:, None] * edges
            best = (terms - costs).argmax(1)
            ceilings = terms[:, 1:] - costs[:, :-1]
            first, last = span(ceilings >= (terms - costs)[users, best, None])
            lower, upper = edges[users, first], edges[users, last + 1]
        return edges[users, best], float(ceilings.max(1).sum())


def span(kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last true column of each row."""
    return kept.argmax(1), kept.shape[1] - 1 - kept[:, ::-1].argmax(1)
