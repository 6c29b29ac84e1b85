"""The relay's ``dual-newton`` solver: Newton's method on the K x K dual, and what follows if it proves nothing."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mimopt import checks, hqcqp
from mimopt.linalg.jit import kernel
from mimopt.relay.dual import is_dual_feasible
from mimopt.relay.generic import as_relay, reduced_channels
from mimopt.relay.hops import build_precoder, reduce_hops
from mimopt.relay.interior import follow_path
from mimopt.relay.model import RelayResult, as_hqcqp, checked
from mimopt.relay.newton import find_saddle, initial_guess
from mimopt.result import Status

NEWTON_STEPS = 25  # from one start; about four are usual
PATH_STEPS = 60
RESTARTS = 6
BAD_INPUT = -1
NO_TRACE = np.empty(0)


def dual_newton(
    H: ArrayLike,
    G: ArrayLike,
    sinr: ArrayLike,
    relay_noise: float,
    user_noise: ArrayLike,
    *,
    tolerance: float = 1e-8,
    max_iterations: int = 400,
    seed: int = 0,
    trace: bool = False,
) -> RelayResult:
    """Newton's method on a K x K dual: a proven optimum for up to three users, a bound for more.

    ``tolerance`` is the relative gap. An iteration is one Newton step. The trace is the power estimate
    Σ y_k and ends at the value. ``seed`` serves the restarts for four or more users.
    """
    # A solve takes microseconds, less than the usual checks. So plain arguments go straight to the
    # kernel, which only says whether they are valid; the checks then name the fault.
    if not (type(tolerance) is float and 0 < tolerance < 1):
        tolerance = min(checks.positive("tolerance", tolerance), 1.0)
    if not (type(max_iterations) is type(seed) is int and max_iterations > 0 <= seed):
        max_iterations = checks.count("max_iterations", max_iterations)
        seed = checks.count("seed", seed, minimum=0)
    problem: Any = _convert(H, G, sinr, relay_noise, user_noise) or checked(
        H, G, sinr, relay_noise, user_noise
    )
    M, K = problem[0].shape
    W, y = np.empty((M, M), complex), np.empty(K)
    estimates = np.zeros(NEWTON_STEPS) if trace else NO_TRACE
    value, bound, steps = _solve(*problem, tolerance, max_iterations, W, y, estimates)
    if steps == BAD_INPUT:
        checked(H, G, sinr, relay_noise, user_noise)
        raise ValueError("H and G are too large for relay_noise and user_noise: their ratio overflows")

    exhausted = False
    if value > bound * (1 + tolerance):
        search = _Search(
            problem, tolerance, max_iterations, value, W, list(estimates[:steps]), steps
        )
        search.run(seed)
        value, bound, W, y, steps = search.value, search.bound, search.W, search.y, search.steps
        estimates, exhausted = np.array(search.estimates), steps >= max_iterations
    if value <= bound * (1 + tolerance):
        status = _OPTIMAL if value < math.inf else Status.INFEASIBLE
    else:
        status = Status.LIMIT if exhausted or value == math.inf else Status.FEASIBLE
    if bound > value:  # by rounding; smaller multipliers stay valid
        y, bound = y * (value / bound), value

    result = object.__new__(RelayResult)  # a frozen dataclass's __init__ would add a fifth to the time
    result.__dict__.update(
        value=value,
        bound=bound,
        status=status,
        iterations=steps,
        trace={"value": np.append(estimates[:steps], value)} if trace else None,
        precoder=W if value < math.inf else None,
        multipliers=y,
    )
    return result


_OPTIMAL = Status.OPTIMAL


def _convert(H: Any, G: Any, sinr: Any, relay_noise: Any, user_noise: Any) -> tuple[Any, ...] | None:
    """The arguments in the kernel's types with their values unchecked, or None."""
    if type(sinr) not in _SCALARS or type(user_noise) not in _SCALARS:
        return None
    try:
        H, G = np.array(H, complex, order="C"), np.array(G, complex, order="C")
        problem = H, G, np.array([sinr], float), float(relay_noise), np.array([user_noise], float)
    except (TypeError, ValueError):
        return None
    return problem if H.ndim == G.ndim == 2 else None


_SCALARS = frozenset({float, int, np.float64})


@kernel
def _solve(
    H: np.ndarray,
    G: np.ndarray,
    sinr: np.ndarray,
    relay_noise: float,
    user_noise: np.ndarray,
    tolerance: float,
    max_steps: int,
    W: np.ndarray,
    y: np.ndarray,
    estimates: np.ndarray,
) -> tuple[float, float, int]:
    """The usual case in one call. Writes W and y; returns the power, the bound (or 0) and the steps."""
    M, K = H.shape
    valid = K > 0 and M > 0 and G.shape[0] == K and G.shape[1] == M
    if not (valid and 0 < sinr[0] < math.inf and 0 < relay_noise < math.inf and 0 < user_noise[0] < math.inf):
        return 0.0, 0.0, BAD_INPUT
    second_hop, S, margins, receiver = reduce_hops(H, G, sinr, relay_noise, user_noise)
    hopeless = -1
    for k in range(K):
        strength = 0.0
        for j in range(K):
            strength += second_hop[k, j].real ** 2 + second_hop[k, j].imag ** 2
        if not math.isfinite(strength + margins[k]):
            return 0.0, 0.0, BAD_INPUT
        y[k] = 0
        if strength == 0 or (margins[k] <= 0 and (hopeless < 0 or margins[k] < margins[hopeless])):
            hopeless = k
    if hopeless >= 0:
        y[hopeless] = 1
        return math.inf, math.inf, 0

    gains = np.empty(K, np.complex128)
    initial_guess(second_hop, S, margins, y, gains)
    steps = find_saddle(second_hop, S, margins, y, gains, tolerance, min(max_steps, NEWTON_STEPS), estimates)
    value = build_precoder(H, G, sinr, relay_noise, user_noise, receiver, y, gains, W)
    bound = 0.0
    for k in range(K):
        y[k] *= 1 - 0.4 * tolerance  # from the edge of the dual's feasible set to just inside it
        bound += y[k]
    return value, bound if is_dual_feasible(second_hop, S, margins, y) else 0.0, steps


class _Search:
    """The slower steps, each taken only while the gap is open, and the best precoder and bound so far."""

    def __init__(
        self,
        problem: tuple[np.ndarray, np.ndarray, np.ndarray, float, np.ndarray],
        tolerance: float,
        max_steps: int,
        value: float,
        W: np.ndarray,
        estimates: list[float],
        steps: int,
    ) -> None:
        self.problem, self.tolerance, self.max_steps = problem, tolerance, max_steps
        self.value, self.W, self.estimates, self.steps = value, W, estimates, steps
        self.bound, self.y = 0.0, np.zeros(len(problem[1]))

    def run(self, seed: int) -> None:
        second_hop, S, margins, self.receiver = reduce_hops(*self.problem)
        dual, K = (second_hop, S, margins), len(S)
        y, X, estimates = np.empty(K), np.empty((K, K), complex), self._budget(PATH_STEPS)
        steps, infeasible = follow_path(*dual, y, X, 0.1 * self.tolerance, estimates)
        self._count(estimates[:steps])
        if infeasible and self.value == math.inf:
            self.bound, self.y = math.inf, y / y.sum()
            return
        if not infeasible and is_dual_feasible(*dual, y):
            self.bound, self.y = float(y.sum()), y

        if np.isfinite(X).all() and not self._is_done():
            powers, vectors = np.linalg.eigh(X)
            factors = vectors * np.sqrt(np.maximum(powers, 0))
            self._offer(y, factors[:, -1].copy())
            phases = np.exp(2j * math.pi * np.random.default_rng(seed).random((RESTARTS, K)))
            phases[0, :-1] = 0
            for start in phases @ factors.T:
                if self._is_done():
                    break
                local, estimates = y.copy(), self._budget(NEWTON_STEPS)
                gains = np.sqrt(X.diagonal().real) * np.exp(1j * np.angle(start))
                steps = find_saddle(*dual, local, gains, self.tolerance, len(estimates), estimates)
                self._count(estimates[:steps])
                self._offer(local, gains)
        if not self._is_done() and (K <= 3 or self.value == math.inf):
            self._solve_as_hqcqp(seed)

    def _solve_as_hqcqp(self, seed: int) -> None:
        """The last resort, for degenerate data: the general solver on at most K² variables."""
        H, G, sinr, relay_noise, user_noise = self.problem
        H, G, V, U = reduced_channels(H, G)
        T, P = as_hqcqp(H, G, sinr=sinr.squeeze(), relay_noise=relay_noise, user_noise=user_noise.squeeze())
        budget = self.max_steps - self.steps
        found = hqcqp.minimize(T, P, tolerance=self.tolerance, max_iterations=budget, seed=seed, trace=True)
        self._count(found.trace["bound"][1:])
        X = as_relay(found).precoder
        if X is not None and found.value < self.value:
            self.value, self.W = found.value, V @ X @ U.conj().T
        if found.bound > self.bound and (found.bound < math.inf or self.value == math.inf):
            self.bound, self.y = found.bound, found.multipliers

    def _offer(self, y: np.ndarray, gains: np.ndarray) -> None:
        W = np.empty_like(self.W)
        value = build_precoder(*self.problem, self.receiver, y, gains, W)
        if value < self.value:
            self.value, self.W = value, W

    def _is_done(self) -> bool:
        return self.value <= self.bound * (1 + self.tolerance) or self.steps >= self.max_steps

    def _budget(self, steps: int) -> np.ndarray:
        return np.zeros(min(steps, self.max_steps - self.steps))

    def _count(self, estimates: np.ndarray) -> None:
        self.steps += len(estimates)
        self.estimates += estimates.tolist()
