from functools import partial

import numpy as np
import pytest
from scipy.linalg import eigh

from mimopt import quotient

solve = partial(quotient.maximize, solver="iterative-evd", trace=True)


def test_steps_are_those_of_algorithm_1(draw):
    A, B, x, alpha = draw.wishart(5), draw.wishart(5), draw.isometry(5)[:, 0], 2.5
    result = solve(A, B, alpha, start=7 * x)

    def f(x):
        return np.vdot(x, B @ x).real ** alpha / np.vdot(x, A @ x).real

    values, eigenvalues = [f(x)], [np.nan]
    while len(values) == 1 or (values[-1] - values[-2]) / values[-1] > 1e-4:
        b = np.vdot(x, B @ x).real
        spectrum, vectors = eigh(alpha * b ** (alpha - 1) * B - (alpha - 1) * b**alpha * np.eye(5), A)
        x = vectors[:, -1] / np.linalg.norm(vectors[:, -1])
        values.append(f(x))
        eigenvalues.append(spectrum[-1])
    assert (result.status, result.iterations, result.bound) == ("stationary", len(values) - 1, None)
    np.testing.assert_allclose(result.trace["value"], values, rtol=1e-9)
    np.testing.assert_allclose(result.trace["eigenvalue"], eigenvalues, rtol=1e-9)
    assert abs(np.vdot(x, result.x)) == pytest.approx(1)


@pytest.mark.parametrize("alpha", [1, 2, 5, 100])
@pytest.mark.parametrize("digits", [2, 10])
def test_values_and_eigenvalues_rise_interlaced(draw, alpha, digits):
    for seed in range(20):
        basis = draw.isometry(5)
        A = draw.with_spectrum(np.logspace(-digits, 0, 5), basis)
        B = draw.wishart(5, 3) if seed % 2 else draw.with_spectrum(np.linspace(0.1, 1, 5), basis)
        trace = solve(A, B, alpha, seed=seed, min_iterations=15).trace
        values, eigenvalues = trace["log_value"], trace["log_eigenvalue"][1:]
        assert (values[:-1] <= eigenvalues + 1e-9).all()
        assert (eigenvalues <= values[1:] + 1e-9).all()


def test_min_iterations_continues_the_same_path_down_to_rounding(draw):
    A, B = draw.wishart(5), draw.wishart(5)
    short, long = solve(A, B, 2), solve(A, B, 2, min_iterations=60)
    assert short.iterations < long.iterations == 60
    np.testing.assert_allclose(long.trace["value"][: short.iterations + 1], short.trace["value"], rtol=1e-12)
    assert long.trace["value"][-5] == pytest.approx(long.value, rel=1e-13)


@pytest.mark.parametrize("length", [0, 1])
def test_start_in_the_null_space_is_replaced(draw, length):
    basis = draw.isometry(4)
    A, B = draw.wishart(4), draw.with_spectrum([0, 0, 1, 2], basis)
    replaced = solve(A, B, 2, start=length * basis[:, 0], seed=3)
    assert np.array_equal(replaced.trace["value"], solve(A, B, 2, seed=3).trace["value"])
    assert replaced.trace["value"][0] not in (0, solve(A, B, 2, seed=4).trace["value"][0])


def test_it_can_stop_at_a_local_maximum():
    A, B = np.diag([1, 100]), np.diag([1, 11])
    assert solve(A, B, 2, start=[1, 0.01]).value == pytest.approx(1)
    assert quotient.maximize(A, B, 2).value == pytest.approx(1.21)
