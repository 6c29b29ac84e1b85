"""The capacity region, as far as the WsrMax calls so far have revealed it."""

from typing import NamedTuple

import numpy as np

from mimopt import checks
from mimopt.broadcast.channel import Channel, Channels
from mimopt.broadcast.cutting_plane import add_cut, intersect
from mimopt.broadcast.wsr import UNLIMITED

CALLS_PER_USER = 100  # at most, in one intersection


class BudgetSpent(Exception):
    """The solver needs a WsrMax call that ``max_calls`` does not allow."""


class Mixture(NamedTuple):
    """A feasible point: its rates, and the share of time of each call's corner."""

    rates: np.ndarray
    shares: np.ndarray


class Intersection(NamedTuple):
    """Where a line leaves the region: not before ``inner``, and not after the parameter ``outer``."""

    inner: Mixture
    outer: float
    call: int  # whose half-space proves ``outer``
    done: bool


class Region:
    """Counts the WsrMax calls, and keeps the feasible corner and the half-space that each one gives."""

    def __init__(self, channel: Channel, max_calls: int | None = None) -> None:
        self.channel = channel
        self.max_calls = UNLIMITED if max_calls is None else checks.count("max_calls", max_calls)
        self.calls = 0
        self.capacities = channel.capacities()
        self.units = np.where(self.capacities > 0, self.capacities, self.capacities.max() or 1.0)
        self._nats = self.units / channel.rate_per_nat
        users, size, _ = channel.gains.shape
        self.corners = np.zeros((0, users))  # in ``units``
        self.normals = np.zeros((0, users))
        self._supports = np.zeros(0)
        self.covariances = np.zeros((0, users, size, size), np.complex128)

    def support(self, weights: np.ndarray, tolerance: float, near: Mixture | None = None) -> float:
        """Calls WsrMax, starting at ``near``. Returns a proven bound on weights · r over the region."""
        if self.calls >= self.max_calls:
            raise BudgetSpent
        shares = np.zeros(self.calls) if near is None else near.shares
        add_cut(*self._cuts(1), shares, weights, tolerance)
        self.calls += 1
        return self._supports.item(self.calls - 1) * self.channel.rate_per_nat

    def last_corner(self) -> Mixture:
        """The maximiser that the last call found."""
        shares = np.zeros(self.calls)
        shares[-1] = 1
        return Mixture(self.corners[self.calls - 1] * self.units, shares)

    def intersect(
        self,
        origin: np.ndarray,
        direction: np.ndarray,
        *,
        relative: float = 0.0,
        absolute: float,
        first: int = 0,
        calls: int | None = None,
    ) -> Intersection:
        """Brackets the x at which origin + x · direction leaves the region, as in section 5.2.

        The bracket is at most max(relative · |x|, absolute) wide, unless ``calls`` more calls do not
        suffice. The calls before ``first`` are ignored.
        """
        wanted = CALLS_PER_USER * len(origin) if calls is None else calls
        allowed = min(wanted, self.max_calls - self.calls)
        line = (origin / self.units, direction / self.units)
        shares, mixed, outer, call, done = intersect(
            *self._cuts(allowed), first, self.calls, self.calls + allowed, *line, relative, absolute
        )
        self.calls = len(shares)
        if not done and allowed < wanted:
            raise BudgetSpent
        return Intersection(Mixture(mixed * self.units, shares), outer, call, done)

    def _cuts(
        self, room: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The kernels' first arguments, with ``room`` for that many more calls."""
        if self.calls + room > len(self._supports):
            stores = (self.corners, self.normals, self._supports, self.covariances)
            self.corners, self.normals, self._supports, self.covariances = (
                np.concatenate([store, np.zeros((self.calls + room + 64, *store.shape[1:]))])
                for store in stores
            )
        return self.channel.gains, self._nats, self.corners, self.normals, self._supports, self.covariances


def capacity_boundary(H: Channels, power: float, *, bandwidth: float = 1, points: int = 200) -> np.ndarray:
    """(points, 2) rates on the efficient boundary of a two-user region, from user 0's axis to user 1's."""
    region = Region(Channel(H, power, bandwidth))
    if region.channel.users != 2:
        raise ValueError(f"H must hold two users, not {region.channel.users}")
    parts = np.linspace(0, 1, checks.count("points", points, minimum=2))
    rays = np.column_stack([1 - parts, parts]) * region.capacities
    if not region.capacities.all():
        return rays
    region.support(np.ones(2), 1e-9)
    return np.array([region.intersect(np.zeros(2), ray, absolute=1e-9).inner.rates for ray in rays])
