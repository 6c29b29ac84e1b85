"""What ``dual-newton`` does when Newton's method from its first guess has proven nothing."""

import math
from dataclasses import dataclass, field

import numpy as np

from mimopt import hqcqp
from mimopt.relay.dual import LOWEST_SINR, is_dual_feasible
from mimopt.relay.hops import Arguments, build_precoder, reduce_hops
from mimopt.relay.interior import follow_path
from mimopt.relay.model import as_hqcqp, reduced_channels
from mimopt.relay.newton import NEWTON_STEPS, find_saddle
from mimopt.result import Status

PATH_STEPS = 60
RESTARTS = 16
FEW_RESTARTS, SMALL_GAP = 4, 1e-2  # within this gap, more restarts seldom pay


@dataclass
class Safeguard:
    """The best precoder W and multipliers y so far, and the slower stages that improve them."""

    problem: Arguments
    tolerance: float
    max_steps: int
    seed: int
    value: float
    W: np.ndarray
    estimates: np.ndarray
    steps: int
    bound: float = 0.0
    y: np.ndarray = field(init=False)

    def run(self) -> Status:
        """Takes each stage only while the gap is open."""
        _, G, sinr, _, _ = self.problem
        self.y = np.zeros(len(G))
        if sinr.min() >= LOWEST_SINR:
            self._relax_and_restart()
        # With four or more users, a gap beside a feasible point is real, and the last stage cannot close it.
        if not self._is_done() and (len(G) <= 3 or self.value == math.inf or self.bound == 0):
            self._solve_as_hqcqp()
        if self._is_settled():
            return Status.OPTIMAL if self.value < math.inf else Status.INFEASIBLE
        return Status.LIMIT if self.steps >= self.max_steps or self.value == math.inf else Status.FEASIBLE

    def _relax_and_restart(self) -> None:
        """Solves the relaxation for its bound, then starts Newton's method from roundings of its solution."""
        second_hop, S, margins, receiver = reduce_hops(*self.problem)
        dual, K = (second_hop, S, margins), len(S)
        y, X, estimates = np.empty(K), np.empty((K, K), complex), self._budget(PATH_STEPS)
        steps, unbounded = follow_path(*dual, y, X, 0.1 * self.tolerance, estimates)
        self._count(estimates[:steps])
        if unbounded:
            self._offer_bound(math.inf, y / y.sum())
            return
        self._offer_multipliers(dual, y)
        if self._is_done() or not np.isfinite(X).all():
            return

        powers, vectors = np.linalg.eigh(X)
        factors = vectors * np.sqrt(np.maximum(powers, 0))
        self._offer_gains(receiver, y, factors[:, -1].copy())
        mixtures = np.exp(2j * math.pi * np.random.default_rng(self.seed).random((RESTARTS, K)))
        mixtures[0, :-1] = 0  # the principal eigenvector comes first
        starts = np.sqrt(X.diagonal().real) * np.exp(1j * np.angle(mixtures @ factors.T))
        for restart, gains in enumerate(starts):
            if self._is_done() or (restart >= FEW_RESTARTS and self.value < self.bound * (1 + SMALL_GAP)):
                break
            local, estimates = y.copy(), self._budget(NEWTON_STEPS)
            steps = find_saddle(*dual, local, gains, self.tolerance, len(estimates), estimates)
            self._count(estimates[:steps])
            self._offer_gains(receiver, local, gains)
            self._offer_multipliers(dual, local)

    def _solve_as_hqcqp(self) -> None:
        """The last resort, for degenerate data: the general solver on at most K² variables."""
        H, G, sinr, relay_noise, user_noise = self.problem
        H, G, V, U = reduced_channels(H, G)
        T, P = as_hqcqp(H, G, sinr=sinr.squeeze(), relay_noise=relay_noise, user_noise=user_noise.squeeze())
        try:
            found = hqcqp.minimize(
                T,
                P,
                tolerance=self.tolerance,
                max_iterations=self.max_steps - self.steps,
                seed=self.seed,
                trace=True,
            )
        except ValueError:  # H H' + σ_r² I is singular to rounding; what has been found still stands
            return
        assert found.trace is not None and found.bound is not None
        self._count(found.trace["bound"][1:])
        if found.x is not None and found.value < self.value:
            self.value, self.W = found.value, V @ found.x.reshape(len(H), -1) @ U.conj().T
        self._offer_bound(found.bound, found.multipliers)

    def _offer_gains(self, receiver: np.ndarray, y: np.ndarray, gains: np.ndarray) -> None:
        W = np.empty_like(self.W)
        value = build_precoder(*self.problem, receiver, y, gains, W)
        if value < self.value:
            self.value, self.W = value, W

    def _offer_multipliers(self, dual: tuple[np.ndarray, np.ndarray, np.ndarray], y: np.ndarray) -> None:
        inside = y * (1 - 0.2 * self.tolerance)
        if is_dual_feasible(*dual, inside):
            self._offer_bound(float(inside.sum()), inside)

    def _offer_bound(self, bound: float, y: np.ndarray) -> None:
        # A certificate holds only to rounding, so a precoder in hand outranks it.
        if bound > self.bound and (bound < math.inf or self.value == math.inf):
            self.bound, self.y = bound, y

    def _is_settled(self) -> bool:
        return self.value <= self.bound * (1 + self.tolerance)

    def _is_done(self) -> bool:
        return self._is_settled() or self.steps >= self.max_steps

    def _budget(self, steps: int) -> np.ndarray:
        return np.zeros(min(steps, self.max_steps - self.steps))

    def _count(self, estimates: np.ndarray) -> None:
        self.steps += len(estimates)
        self.estimates = np.concatenate([self.estimates, estimates])
