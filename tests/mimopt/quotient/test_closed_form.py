from functools import partial

import numpy as np
import pytest
from scipy.linalg import eigh

from mimopt import quotient

solve = partial(quotient.maximize, solver="closed-form")


@pytest.mark.parametrize(
    ("size", "rank", "columns"), [(1, 1, 1), (6, 6, 1), (6, 6, 3), (6, 2, 2), (30, 30, 4)]
)
def test_equal_exponents_give_the_product_of_the_largest_eigenvalues(draw, size, rank, columns):
    A, B = draw.wishart(size), draw.wishart(size, rank)
    result = solve(A, B, 1, columns=columns)
    assert result.status == "optimal"
    assert result.value == pytest.approx(eigh(B, A, eigvals_only=True)[-columns:].prod(), rel=1e-9)


def test_square_gives_the_quotient_of_determinants(draw):
    A, B = draw.wishart(4), draw.wishart(4)
    result = solve(A, B, 2.5, columns=4)
    assert result.status == "optimal"
    assert result.value == pytest.approx(np.linalg.det(B).real ** 2.5 / np.linalg.det(A).real, rel=1e-9)


@pytest.mark.parametrize(("size", "columns", "alpha"), [(5, 3, 1), (30, 2, 1), (5, 5, 100)])
def test_bound_stays_tight_when_one_eigenvalue_dwarfs_the_others(draw, exact_log_value, size, columns, alpha):
    A, B = draw.with_spectrum([1e-10, *np.linspace(0.5, 1, size - 1)]), draw.wishart(size)
    result = solve(A, B, alpha, columns=columns)
    assert result.status == "optimal"
    assert 0 <= result.log_bound - exact_log_value(A, B, alpha, result.x) <= 1e-8
