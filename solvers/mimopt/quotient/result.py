"""What the quotient solvers return."""

from dataclasses import dataclass

import numpy as np

from mimopt.result import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class QuotientResult(Result):
    """``x`` is a unit vector (M,), or an isometry (M, N) for N > 1 columns.

    ``log_value`` and ``log_bound`` are natural logarithms. They stay finite where ``value`` and ``bound``
    overflow to inf or underflow to 0.
    """

    x: np.ndarray
    log_value: float
    log_bound: float | None
