"""Homogeneous quadratic minimisation: minimise x'Tx subject to x'P_i x + 1 ≤ 0.

After Gaurav and Hari, "A Fast Eigen Solution for Homogeneous Quadratic Minimization with at most Three
Constraints". Equation numbers in this package are that paper's.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mimopt import checks
from mimopt.hqcqp.dual_newton import dual_newton
from mimopt.hqcqp.eigen_search import eigen_search
from mimopt.hqcqp.joint_range import NumericalRange, numerical_range
from mimopt.hqcqp.problem import HqcqpResult, whiten
from mimopt.hqcqp.sdr import sdr

__all__ = ["SOLVERS", "HqcqpResult", "NumericalRange", "minimize", "numerical_range", "warm_up", "whiten"]

SOLVERS: dict[str, Callable[..., HqcqpResult]] = {
    "dual-newton": dual_newton,
    "eigen-search": eigen_search,
    "sdr": sdr,
}


def minimize(T: ArrayLike, P: ArrayLike, *, solver: str = "auto", **options: Any) -> HqcqpResult:
    """Minimises x'Tx over complex x (N,) subject to x'P_i x + 1 ≤ 0.

    T (N, N) is positive definite and P (K, N, N) is Hermitian. ``auto`` is ``dual-newton``; ``options``
    go to the solver.
    """
    return checks.choice("solver", solver, {"auto": dual_newton, **SOLVERS})(T, P, **options)


def warm_up() -> None:
    """Compiles or loads every kernel, so that no later solve includes that time."""
    # The optimum is at a kink, so the safeguard runs too.
    T, P = np.eye(2), -np.array([np.diag([1.0, 0.0]), np.diag([0.0, 2.0])])
    dual_newton(T, P)
    eigen_search(T, P)
