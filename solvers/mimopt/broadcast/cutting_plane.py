"""The compiled cutting-plane method that intersects a line with the boundary of the capacity region.

Call j of WsrMax leaves a feasible point ``corners[j]``, its dual MAC ``covariances[j]``, and the proof that
``normals[j]`` · r ≤ ``supports[j]`` in the whole region. Here each rate is a fraction of its user's
capacity, so that the linear programs are well scaled; ``nats`` holds the capacities.
"""

import numpy as np

from mimopt.broadcast.simplex import (
    FREE,
    VALUE,
    enter_supply,
    exchange,
    find_prices,
    first_basis,
    read_mixture,
)
from mimopt.broadcast.wsr import UNLIMITED, maximize_in_mac
from mimopt.linalg.jit import kernel

FINEST_GAP, COARSEST_GAP = 1e-12, 1e-3  # of one WsrMax call


@kernel
def add_cut(
    H: np.ndarray,
    nats: np.ndarray,
    corners: np.ndarray,
    normals: np.ndarray,
    supports: np.ndarray,
    covariances: np.ndarray,
    shares: np.ndarray,
    weights: np.ndarray,
    tolerance: float,
) -> None:
    """One WsrMax call with ``weights`` per nat, started from a mixture of all the calls so far."""
    new = len(shares)
    Q = covariances[new]
    for j in range(new):
        if shares[j] > 0:
            for k in range(Q.shape[0]):
                for a in range(Q.shape[1]):
                    for b in range(Q.shape[2]):
                        Q[k, a, b] += shares[j] * covariances[j, k, a, b]
    tolerance = min(max(tolerance, FINEST_GAP), COARSEST_GAP)
    value, gap, _ = maximize_in_mac(H, weights, Q, corners[new], tolerance, np.int64(UNLIMITED))
    supports[new] = value + gap
    for k in range(len(nats)):
        corners[new, k] /= nats[k]
        normals[new, k] = weights[k]


@kernel
def intersect(
    H: np.ndarray,
    nats: np.ndarray,
    corners: np.ndarray,
    normals: np.ndarray,
    supports: np.ndarray,
    covariances: np.ndarray,
    first: int,
    calls: int,
    most_calls: int,
    origin: np.ndarray,
    direction: np.ndarray,
    relative: float,
    absolute: float,
) -> tuple[np.ndarray, np.ndarray, float, int, bool]:
    """Problem (35): the largest x for which origin + x · direction is at most a feasible point.

    Uses the calls from ``first`` on, of which there is at least one, and adds more up to ``most_calls``.
    Returns the shares of all calls in the best mixture, its rates, an upper bound on x, the call that proves
    it, and whether the mixture comes within max(relative · |x|, absolute) of that bound.
    """
    users = len(origin)
    basis = first_basis(users + 1, origin, corners[first])
    column, prices = np.zeros(users + 1), np.empty(users + 1)
    weights, mixed, shares = np.empty(users), np.empty(users), np.zeros(most_calls)
    tightest, room = 0, np.inf
    for k in range(users):
        prices[k] = direction[k]
        if direction[k] > 0 and basis[k, VALUE] < room * direction[k]:
            tightest, room = k, basis[k, VALUE] / direction[k]
    prices[users] = 0
    exchange(basis, prices, tightest, 1.0, np.int64(FREE))

    outer, proof, seen, fresh = np.inf, first, first, calls
    while True:
        for j in range(seen, calls):
            slope, height = 0.0, supports[j]
            for k in range(users):
                slope += normals[j, k] * nats[k] * direction[k]
                height -= normals[j, k] * nats[k] * origin[k]
            if slope > 0 and height < outer * slope:
                outer, proof = height / slope, j
        seen, pivots = calls, 0
        find_prices(basis, prices)
        while pivots < 100 * users and enter_supply(
            basis, prices, corners[first:calls], column, 0.01 * absolute
        ):
            find_prices(basis, prices)
            pivots += 1
        read_mixture(basis, corners[first:calls], shares[first:calls], mixed)
        allowed = max(relative * abs(outer), absolute) if outer < np.inf else absolute
        # A new corner that changes nothing means that rounding allows no better.
        done = outer - basis[tightest, VALUE] <= allowed or (calls > fresh and pivots == 0)
        if done or calls >= most_calls:
            return shares[:calls], mixed, outer, proof, done
        for k in range(users):
            weights[k] = max(prices[k], 0.0) / nats[k]
        tolerance = 0.2 * allowed / abs(prices[users])
        add_cut(H, nats, corners, normals, supports, covariances, shares[:calls], weights, tolerance)
        calls += 1
