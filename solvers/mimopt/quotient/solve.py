"""The entry point and the choice of a solver."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mimopt import checks
from mimopt.quotient.certified import certified
from mimopt.quotient.closed_form import closed_form
from mimopt.quotient.grassmann import grassmann
from mimopt.quotient.iterative_evd import iterative_evd
from mimopt.quotient.result import QuotientResult

SOLVERS: dict[str, Callable[..., QuotientResult]] = {
    "iterative-evd": iterative_evd,
    "closed-form": closed_form,
    "certified": certified,
    "grassmann": grassmann,
}


def maximize(
    A: ArrayLike, B: ArrayLike, alpha: float, *, columns: int = 1, solver: str = "auto", **options: Any
) -> QuotientResult:
    """Maximises |X'BX|^α / |X'AX| over complex (M, N) matrices X with ‖X‖_F² = N = ``columns``.

    A (M, M) is positive definite, B (M, M) is positive semidefinite with rank(B) ≥ N, and α ≥ 1.
    ``solver`` is "auto" or a key of ``SOLVERS``; ``options`` are that solver's keyword arguments.
    """
    return checks.choice("solver", solver, {"auto": auto, **SOLVERS})(A, B, alpha, columns, **options)


def auto(
    A: ArrayLike,
    B: ArrayLike,
    alpha: float,
    columns: int = 1,
    *,
    tolerance: float = 1e-8,
    max_iterations: int = 1000,
    trace: bool = False,
) -> QuotientResult:
    """closed-form where it applies, else certified for vectors and grassmann for matrices."""
    alpha, columns = checks.positive("alpha", alpha), checks.count("columns", columns)
    checks.count("max_iterations", max_iterations)
    A = checks.complex_array("A", A, 2)
    if alpha == 1 or columns == len(A):
        return closed_form(A, B, alpha, columns, tolerance=tolerance, trace=trace)
    solver = certified if columns == 1 else grassmann
    return solver(A, B, alpha, columns, tolerance=tolerance, max_iterations=max_iterations, trace=trace)


def warm_up() -> None:
    """Compiles or loads every kernel of this package, so that no later solve does."""
    A, B = np.diag([1.0, 2.0, 3.0]), np.eye(3) + 1
    closed_form(A, B, 1)
    iterative_evd(A, B, 2)
    certified(A, B, 2)
    grassmann(A, B, 2, 2)
