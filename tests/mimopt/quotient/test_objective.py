import numpy as np
import pytest

from mimopt import quotient


def test_vector_by_hand():
    assert quotient.log_objective([[2, 0], [0, 1]], [[1, 1], [1, 1]], 3, [1, 2]) == pytest.approx(
        np.log(9**3 / 6)
    )


@pytest.mark.parametrize("length", [1e-100, 1, 1e100])
def test_matrix_is_taken_as_it_is(draw, length):
    A, B, X = draw.wishart(5), draw.wishart(5), draw.wishart(5)[:, :3]
    log_a, log_b = (np.linalg.slogdet(X.conj().T @ F @ X)[1] for F in (A, B))
    expected = 2.5 * log_b - log_a + 1.5 * 6 * np.log(length)
    assert quotient.log_objective(A, B, 2.5, length * X) == pytest.approx(expected)


@pytest.mark.parametrize("columns", [1, 2, 4])
def test_ill_conditioned_forms_keep_their_digits(draw, exact_log_value, columns):
    basis = draw.isometry(4)
    A, B = (draw.with_spectrum(np.logspace(-digits, 0, 4), basis) for digits in (10, 9))
    X = basis[:, :columns] @ draw.isometry(columns)
    assert quotient.log_objective(A, B, 100, X) == pytest.approx(
        exact_log_value(A, B, 100, X), abs=1e-9, rel=0
    )


@pytest.mark.parametrize("x", [[0, 1], [0, 0], np.eye(2)])
def test_a_singular_numerator_gives_minus_infinity(x):
    assert quotient.log_objective(np.eye(2), np.diag([1, 0]), 2, x) == -np.inf


@pytest.mark.parametrize("x", [[1, 0, 0], np.ones((2, 3)), [1, np.nan], [[1, 2], [3]], 1])
def test_bad_point_is_named(x):
    with pytest.raises(ValueError, match=r"^x "):
        quotient.log_objective(np.eye(2), np.eye(2), 2, x)


def test_indefinite_denominator_is_refused():
    with pytest.raises(ValueError, match="A is not positive definite"):
        quotient.log_objective(np.diag([1, -1]), np.eye(2), 2, [0, 1])
