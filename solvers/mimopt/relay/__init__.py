"""The least power with which an amplify-and-forward MIMO relay meets every user's SINR target."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mimopt import checks, hqcqp
from mimopt.relay.dual_newton import dual_newton
from mimopt.relay.generic import eigen_search, sdr
from mimopt.relay.model import RelayResult, achieved_sinr, as_hqcqp, transmit_power

__all__ = [
    "SOLVERS",
    "RelayResult",
    "achieved_sinr",
    "as_hqcqp",
    "minimize_power",
    "transmit_power",
    "warm_up",
]

SOLVERS: dict[str, Callable[..., RelayResult]] = {
    "dual-newton": dual_newton,
    "eigen-search": eigen_search,
    "sdr": sdr,
}


def minimize_power(
    H: ArrayLike,
    G: ArrayLike,
    *,
    sinr: ArrayLike,
    relay_noise: float,
    user_noise: ArrayLike,
    solver: str = "auto",
    **options: Any,
) -> RelayResult:
    """Minimises tr(W (H H' + σ_r² I) W') over the precoder W (M, M), with SINR_k ≥ γ_k for every user.

    H (M, K) leads from the sources to the relay and G (K, M) from the relay to the users. ``sinr`` and
    ``user_noise`` are one number or one for each user; all quantities are linear, and noises are powers.
    ``auto`` is ``dual-newton``; ``options`` go to the solver.
    """
    solve = dual_newton if solver == "auto" else checks.choice("solver", solver, SOLVERS)
    return solve(H, G, sinr, relay_noise, user_noise, **options)


def warm_up() -> None:
    """Compiles or loads every kernel, so that no later solve includes that time."""
    hqcqp.warm_up()
    # The relaxation of these four users has a gap, so the safeguard runs too.
    H = np.array([[1j, -1j, 1j, 1 + 1j], [-1 - 1j, -1 - 1j, 1 - 1j, 0]])
    dual_newton(H, H.T, 0.1, 0.1, 0.1)
