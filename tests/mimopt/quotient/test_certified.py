from functools import partial

import numpy as np
import pytest

from mimopt import quotient

solve = partial(quotient.maximize, solver="certified")


@pytest.mark.parametrize("alpha", [1, 1.5, 4])
def test_agrees_with_a_grid_over_all_directions_of_the_plane(draw, alpha):
    angle, phase = np.meshgrid(np.linspace(0, np.pi / 2, 400), np.linspace(0, 2 * np.pi, 800))
    x = np.array([np.cos(angle), np.sin(angle) * np.exp(1j * phase)]).reshape(2, -1)
    for _ in range(5):
        A, B = draw.wishart(2, 4), draw.wishart(2)
        a, b = ((x.conj() * (F @ x)).sum(0).real for F in (A, B))
        best, result = (b**alpha / a).max(), solve(A, B, alpha)
        assert best <= result.bound <= result.value * (1 + 1e-8) <= best * 1.001


@pytest.mark.parametrize("alpha", [1, 1 + 1e-9, 2, 100])
def test_finds_the_best_of_many_nearly_equal_peaks(rng, alpha):
    a = np.logspace(-10, 0, 12)
    peaks = 1 + 1e-6 * rng.permutation(12)
    result = solve(np.diag(a), np.diag((peaks * a) ** (1 / alpha)), alpha)
    assert result.status == "optimal"
    assert result.value == pytest.approx(peaks.max(), rel=1e-8)
    assert result.bound >= peaks.max()


@pytest.mark.parametrize("alpha", [1.5, 5])
def test_every_bound_on_the_way_is_above_every_local_maximum(draw, alpha):
    for _ in range(10):
        A, B = draw.wishart(5), draw.wishart(5)
        result = solve(A, B, alpha, trace=True)
        best = max(
            quotient.maximize(A, B, alpha, solver="iterative-evd", seed=seed, tolerance=1e-13).value
            for seed in range(5)
        )
        assert result.trace["bound"].min() >= best
        assert (np.diff(result.trace["log_bound"]) <= 1e-12).all()
        assert result.iterations < 40


@pytest.mark.parametrize("alpha", [1.01, 2, 100])
@pytest.mark.parametrize("digits_of_B", [0.5, 5, 10])
@pytest.mark.parametrize("aligned", [False, True])
def test_proof_holds_in_exact_arithmetic(draw, exact_log_value, alpha, digits_of_B, aligned):
    basis = draw.isometry(4)
    A = 1e-12 * draw.with_spectrum(np.logspace(-10, 0, 4), basis)
    B = 1e12 * draw.with_spectrum(np.logspace(-digits_of_B, 0, 4), basis if aligned else None)
    result, tightest = solve(A, B, alpha), solve(A, B, alpha, tolerance=1e-16)
    assert (result.status, tightest.status) == ("optimal", "feasible")
    assert result.log_value == pytest.approx(exact_log_value(A, B, alpha, result.x), abs=1e-10, rel=0)
    polished = quotient.maximize(A, B, alpha, solver="grassmann", start=tightest.x)
    assert exact_log_value(A, B, alpha, polished.x) <= min(tightest.log_bound, result.log_bound)


def test_a_looser_tolerance_takes_fewer_steps(draw):
    A, B = draw.wishart(5, 10), draw.wishart(5)
    loose = solve(A, B, 2, tolerance=1e-2)
    assert loose.status == "optimal"
    assert loose.bound <= 1.01 * loose.value
    assert loose.iterations < solve(A, B, 2).iterations
