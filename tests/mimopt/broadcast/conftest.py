import numpy as np
import pytest

from mimopt import broadcast
from mimopt.linalg.random import complex_gaussian


def log2det(S):
    return np.linalg.slogdet(np.eye(len(S)) + S)[1] / np.log(2)


@pytest.fixture(scope="session")
def assert_delivers():
    """Recomputes equations (3), (4) and (7) from a result's schedule."""

    def check(H, power, result, bandwidth=1):
        assert 1 <= len(result.schedule) <= len(H)
        assert sum(slot.share for slot in result.schedule) == pytest.approx(1)
        rates = np.zeros(len(H))
        for slot in result.schedule:
            assert slot.share > 0
            assert np.linalg.eigvalsh(slot.covariances).min() >= -1e-12 * power
            assert np.einsum("kii", slot.covariances).real.sum() <= power * (1 + 1e-9)
            for place, k in enumerate(slot.order):
                heard = H[k] @ slot.covariances[list(slot.order[place:])] @ H[k].conj().T
                rates[k] += slot.share * bandwidth * (log2det(heard.sum(0)) - log2det(heard[1:].sum(0)))
        np.testing.assert_allclose(result.rates, rates, atol=1e-7 * rates.max())

    return check


@pytest.fixture(scope="session")
def paper_problem():
    """Draw ``seed`` of the paper's set-up, with its sigmoid of the given a, or its log utility of that γ."""

    def draw(seed, steepness=0.03, gamma=None):
        rng = np.random.default_rng(seed)
        H = complex_gaussian(rng, 3, 2, 6)
        if gamma is None:
            return H, broadcast.Sigmoid(np.full(3, 1 / 3), steepness, rng.uniform(300, 500, 3))
        weights = gamma ** np.arange(3.0)
        return H, broadcast.Logarithmic(weights / weights.sum())

    return draw


@pytest.fixture(scope="session")
def solve():
    """``maximize_utility`` at the paper's power and bandwidth."""
    return lambda H, utility, solver="auto", **options: broadcast.maximize_utility(
        H, utility, 10, bandwidth=60, solver=solver, **options
    )
