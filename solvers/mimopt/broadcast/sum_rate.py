"""The paper's reference SR, which ignores the utility."""

import numpy as np

from mimopt.broadcast.channel import Channels
from mimopt.broadcast.search import Search, UtilityResult
from mimopt.broadcast.separable import Utility
from mimopt.result import Status


def sum_rate(
    H: Channels,
    utility: Utility,
    power: float,
    bandwidth: float = 1,
    *,
    tolerance: float = 1e-8,
    max_iterations: int = 1,
    max_calls: int | None = None,
    trace: bool = False,
) -> UtilityResult:
    """The paper's SR: the largest sum rate with the encoding order 0, 1, 2, ..., whatever the utility.

    It takes one WsrMax call, to a relative gap of ``tolerance``, and so fits every budget.
    """
    search = Search(H, utility, power, bandwidth, tolerance, max_iterations, max_calls, trace)
    search.start(np.ones(search.users), search.tolerance)
    return search.result(Status.FEASIBLE)
