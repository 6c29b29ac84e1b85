"""The relay problem handed to the general HQCQP solvers, which know nothing of its structure."""

import math

from numpy.typing import ArrayLike

from mimopt import hqcqp
from mimopt.hqcqp.sdr import ConicSolver
from mimopt.relay.model import RelayResult, as_hqcqp


def eigen_search(
    H: ArrayLike,
    G: ArrayLike,
    sinr: ArrayLike,
    relay_noise: float,
    user_noise: ArrayLike,
    *,
    interval: float = 1e-4,
    tolerance: float = 1e-3,
    max_iterations: int = 1000,
    trace: bool = False,
) -> RelayResult:
    """The paper's dichotomous and alternating search on all M² variables, for up to three users."""
    T, P = as_hqcqp(H, G, sinr=sinr, relay_noise=relay_noise, user_noise=user_noise)
    solve = hqcqp.SOLVERS["eigen-search"]
    return _as_relay(
        solve(T, P, interval=interval, tolerance=tolerance, max_iterations=max_iterations, trace=trace)
    )


def sdr(
    H: ArrayLike,
    G: ArrayLike,
    sinr: ArrayLike,
    relay_noise: float,
    user_noise: ArrayLike,
    *,
    conic_solver: ConicSolver = "scs",
    tolerance: float = 1e-6,
    max_iterations: int = 20_000,
    seed: int = 0,
    trace: bool = False,
) -> RelayResult:
    """Semidefinite relaxation on all M² variables, the paper's baseline (needs the extra `sdr`)."""
    T, P = as_hqcqp(H, G, sinr=sinr, relay_noise=relay_noise, user_noise=user_noise)
    options = {"tolerance": tolerance, "max_iterations": max_iterations, "seed": seed, "trace": trace}
    return _as_relay(hqcqp.SOLVERS["sdr"](T, P, conic_solver=conic_solver, **options))


def _as_relay(result: hqcqp.HqcqpResult) -> RelayResult:
    """The same result with x as a square precoder."""
    fields = dict(vars(result))
    x = fields.pop("x")
    return RelayResult(**fields, precoder=None if x is None else x.reshape(math.isqrt(len(x)), -1))
