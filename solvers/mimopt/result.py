"""What every solver returns."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

Trace = dict[str, np.ndarray]
"""Named histories whose first axis is the step; all have the same length. ``value`` is always there."""


class Status(StrEnum):
    """What a solver claims of its answer."""

    OPTIMAL = "optimal"  # value and bound agree within the tolerance
    STATIONARY = "stationary"  # a local method converged
    FEASIBLE = "feasible"  # no claim
    INFEASIBLE = "infeasible"  # proven
    LIMIT = "limit"  # the budget is used up


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The fields that all problems share.

    ``value`` is the objective at the returned, feasible point; a minimisation without such a point
    has ``inf``. ``bound`` is a proven bound on the optimum, or None.
    """

    value: float
    bound: float | None
    status: Status
    iterations: int
    trace: Trace | None = None
