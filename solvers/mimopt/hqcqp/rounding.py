"""From a solution X of the relaxation (3) to a vector."""

import math
from collections.abc import Iterator

import numpy as np

from mimopt.hqcqp.problem import quadratic_forms, restrict

DRAWS = 400  # random combinations of the factors of X
STARTS = 8  # the best of them, from which a local search starts


def directions(C: np.ndarray, X: np.ndarray, seed: int) -> Iterator[np.ndarray]:
    """Candidates for z, the cheapest first. With up to three constraints, one is as good as X."""
    powers, vectors = np.linalg.eigh(X)
    yield vectors[:, -1]
    if not powers[-1] > 0:
        return
    kept = powers > 1e-14 * powers[-1]
    factors = (vectors[:, kept] * np.sqrt(powers[kept] / powers[-1]))[:, ::-1]
    if len(C) <= 3:
        yield _merge_factors(C, factors)
        return

    # Random phases keep tr X, and keep every form that is diagonal in these factors.
    rng = np.random.default_rng(seed)
    draws = factors @ np.exp(2j * math.pi * rng.random((factors.shape[1], DRAWS)))
    worst = (draws.conj() * (C @ draws)).sum(1).real.max(0)
    ranked = draws.T[np.argsort(worst)]
    yield ranked[0]
    # The best draws tend to share one basin, so the later starts reach further down the ranking.
    for rank in np.geomspace(1, DRAWS / 2, STARTS).astype(int):
        yield _refine(C, ranked[rank - 1])


def _merge_factors(C: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """A vector z with z'C_i z = tr(C_i X) and z'z ≤ tr X, where X = V V' and V is ``factors``.

    A Hermitian 2 x 2 matrix has four real entries, so some Δ leaves three forms of a pair of factors
    unchanged. Moving from I along ±Δ, whichever does not raise the power, ends at rank one.
    """
    basis = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]]])
    z = factors[:, 0]
    for factor in factors.T[1:]:
        pair = np.column_stack([z, factor])
        equations = np.einsum("kab,jba->kj", restrict(C, pair), basis).real
        equations /= np.abs(equations).max(1, keepdims=True) + 1e-300
        move = np.tensordot(np.linalg.svd(equations)[2][-1], basis, 1)
        if np.trace(pair.conj().T @ pair @ move).real > 0:
            move = -move
        (low, high), vectors = np.linalg.eigh(move)
        if low < 0:  # always, but for rounding
            z = pair @ vectors[:, 1] * math.sqrt(1 - high / low)
    return z


def _refine(C: np.ndarray, z: np.ndarray) -> np.ndarray:
    """A local solution of (5), the least max_i u'C_i u over unit vectors, from a start that may be infeasible."""
    from scipy.optimize import minimize  # slow to import, and needed only here

    z = z / np.linalg.norm(z)
    C = C / (np.abs(quadratic_forms(C, z)).min() + 1e-2 * np.abs(C).max((1, 2)).min() + 1e-300)

    # The variables are the real and imaginary parts of u, then a level above all the forms.
    def room(point: np.ndarray) -> np.ndarray:
        u = point[:-1].view(complex)
        return point[-1] - quadratic_forms(C, u) / (point[:-1] @ point[:-1])

    def room_slopes(point: np.ndarray) -> np.ndarray:
        parts = point[:-1]
        images, square = (C @ parts.view(complex)).view(float), parts @ parts
        slopes = np.ones((len(C), len(point)))
        slopes[:, :-1] = (np.outer(images @ parts / square, parts) - images) * (2 / square)
        return slopes

    start = np.append(z.view(float), quadratic_forms(C, z).max())
    upwards = np.eye(len(start))[-1]
    found = minimize(
        lambda point: (point[-1], upwards),
        start,
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": room, "jac": room_slopes},
        options={"ftol": 1e-11, "maxiter": 200},
    )
    return found.x[:-1].view(complex)
