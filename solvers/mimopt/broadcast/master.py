"""The linear program that prices rate: it mixes the known corners against points of the users' utilities.

    maximise Σ_k Σ_p β_kp worth_kp    subject to    Σ_p β_kp rate_kp ≤ Σ_j α_j corner_jk,

where α and each β_k are shares that sum to 1. It is the dual of the cutting-plane model of equation (59).
"""

import numpy as np

from mimopt.broadcast.region import Mixture, Region
from mimopt.broadcast.simplex import (
    DEMAND,
    LABEL,
    PROFIT,
    VALUE,
    enter,
    enter_supply,
    find_prices,
    first_basis,
    read_mixture,
)
from mimopt.linalg.jit import kernel

PENALTY = 1e6  # relative to the utility, for a fallback that must be the last resort


class Master:
    """The program, solved again from its last basis whenever corners or points have been added.

    Each user may also take no rate for a ``fallback`` worth, which keeps the program feasible.
    """

    def __init__(self, region: Region, fallback: np.ndarray) -> None:
        users = len(fallback)
        self._region = region
        self._fallback = fallback
        self._basis = first_basis(2 * users + 1, np.zeros(users), region.corners[0])
        self._basis[users + 1 :, PROFIT] = fallback
        self.value = -np.inf  # of the program
        self.worth = np.empty(users)  # each user's part of it
        self.surplus = np.empty(users)  # max_p worth_kp - price_k rate_kp, the fallback included
        self.prices = np.empty(users)
        self.moved = False  # whether the last solve changed the basis

    def solve(self, rates: np.ndarray, worths: np.ndarray, accuracy: float) -> Mixture:
        """Solves for the (K, P) points to about the absolute ``accuracy``; returns the mixture of corners."""
        region = self._region
        mixture = Mixture(np.empty(len(rates)), np.empty(region.calls))
        problem = (region.corners, region.units, rates, worths, self._fallback)
        answer = (mixture.rates, mixture.shares, self.prices, self.worth, self.surplus)
        self.value, self.moved = _solve(self._basis, *problem, accuracy / len(rates), *answer)
        return mixture


@kernel
def _solve(
    basis: np.ndarray,
    all_corners: np.ndarray,
    units: np.ndarray,
    rates: np.ndarray,
    worths: np.ndarray,
    fallback: np.ndarray,
    threshold: float,
    mixed: np.ndarray,
    shares: np.ndarray,
    prices: np.ndarray,
    worth: np.ndarray,
    surplus: np.ndarray,
) -> tuple[float, bool]:
    users, corners = len(units), all_corners[: len(shares)]
    column, duals = np.zeros(len(basis)), np.empty(len(basis))
    find_prices(basis, duals)
    moved, idle = False, 0
    for turn in range(400 * (users + 1)):  # the corners and each user take turns to offer a column
        k = turn % (users + 1) - 1
        if k < 0:
            entered = enter_supply(basis, duals, corners, column, threshold)
        else:
            rate, profit = _best_point(rates[k], worths[k], fallback[k], duals[k] / units[k])
            entered = profit - duals[k] * rate / units[k] - duals[users + 1 + k] > threshold
            if entered:
                column[k], column[users + 1 + k] = rate / units[k], 1
                entered = enter(basis, column, profit, float(DEMAND - k))
        idle = 0 if entered else idle + 1
        if entered:
            moved = True
            find_prices(basis, duals)
        if idle > users:
            break

    read_mixture(basis, corners, shares, mixed)
    for k in range(users):
        mixed[k] *= units[k]
        prices[k], worth[k] = max(duals[k], 0.0) / units[k], 0
        rate, profit = _best_point(rates[k], worths[k], fallback[k], prices[k])
        surplus[k] = profit - prices[k] * rate
    value = 0.0
    for row in range(len(basis)):
        if basis[row, LABEL] <= DEMAND:
            part = basis[row, PROFIT] * max(basis[row, VALUE], 0.0)
            worth[DEMAND - int(basis[row, LABEL])] += part
            value += part
    return value, moved


@kernel
def _best_point(rates: np.ndarray, worths: np.ndarray, fallback: float, price: float) -> tuple[float, float]:
    """The rate and the worth of the point with the largest surplus."""
    best, most = -1, fallback
    for p in range(len(rates)):
        surplus = worths[p] - price * rates[p]
        if surplus > most:
            best, most = p, surplus
    return (0.0, fallback) if best < 0 else (rates[best], worths[best])
