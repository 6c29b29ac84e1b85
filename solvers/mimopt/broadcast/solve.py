"""The choice of a solver."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mimopt import checks
from mimopt.broadcast.barrier import follow_path
from mimopt.broadcast.branch_and_price import branch_and_price
from mimopt.broadcast.channel import Channels
from mimopt.broadcast.dual_decomposition import dual_decomposition
from mimopt.broadcast.iea import iea
from mimopt.broadcast.polyblock import polyblock
from mimopt.broadcast.search import UtilityResult
from mimopt.broadcast.separable import Separable, Utility
from mimopt.broadcast.sum_rate import sum_rate
from mimopt.broadcast.utilities import Sigmoid
from mimopt.broadcast.wsr import weighted_sum_rate

SOLVERS: dict[str, Callable[..., UtilityResult]] = {
    "iea": iea,
    "polyblock": polyblock,
    "dual-decomposition": dual_decomposition,
    "sum-rate": sum_rate,
    "branch-and-price": branch_and_price,
}
"""Each takes ``(H, utility, power, bandwidth)`` and then its options by keyword."""


def maximize_utility(
    H: Channels, utility: Utility, power: float, *, bandwidth: float = 1, solver: str = "auto", **options: Any
) -> UtilityResult:
    """Problem (10): maximises an increasing utility of the rates over the capacity region.

    ``H`` holds one (M_k, N) matrix per user, the noise has unit variance, and rates are bit/s/Hz times
    ``bandwidth``. ``auto`` is branch-and-price for a ``Separable`` utility and polyblock for any other.
    """
    automatic = branch_and_price if isinstance(utility, Separable) else polyblock
    return checks.choice("solver", solver, {"auto": automatic, **SOLVERS})(
        H, utility, power, bandwidth, **options
    )


def warm_up() -> None:
    """Compiles, or loads, every kernel of this package."""
    H = np.array([[[1.0, 0.5]], [[0.5, 1.0]]])
    weighted_sum_rate(H, [1, 2], 10)
    follow_path(H + 0j, np.ones(2), np.empty((2, 1, 1), np.complex128), np.empty(2), 1e-3, 5)
    for solve in SOLVERS.values():
        solve(H, Sigmoid([1, 1], steepness=2, inflection=2), 10, max_iterations=2)
