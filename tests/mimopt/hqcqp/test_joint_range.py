import numpy as np
import pytest

from mimopt import hqcqp
from mimopt.linalg.random import complex_gaussian


def test_two_pauli_matrices_give_a_disc():
    disc = hqcqp.numerical_range([[0, 1], [1, 0]], [[1, 0], [0, -1]], points=50)
    assert disc.boundary.shape == (50, 2)
    assert np.linalg.norm(disc.boundary, axis=1) == pytest.approx(1)
    assert disc.left_most == pytest.approx([-1, 0]) and disc.bottom_most == pytest.approx([0, -1])
    assert disc.bottom_left == pytest.approx([-(0.5**0.5)] * 2)


def test_diagonal_matrices_give_a_polygon_with_marks_at_the_ends_of_its_edges():
    polygon = hqcqp.numerical_range(np.diag([-2, -2, 3, 1]), np.diag([4, 1, -5, -5]))
    assert polygon.left_most == pytest.approx([-2, 1]) and polygon.bottom_most == pytest.approx([1, -5])
    assert polygon.bottom_left == pytest.approx([-1, -1])


def test_the_appendix_set_holds_every_point_and_its_corner_is_the_optimum(rng, appendix):
    found = hqcqp.numerical_range(*appendix)
    assert found.bottom_left == pytest.approx([-1.76355646] * 2)
    u = complex_gaussian(rng, 500, 4)
    inside = np.einsum("na,kab,nb->nk", u.conj(), appendix, u).real / (np.abs(u) ** 2).sum(1)[:, None]
    edges, offsets = np.roll(found.boundary, -1, 0) - found.boundary, inside[:, None] - found.boundary
    assert (edges[:, 0] * offsets[..., 1] >= edges[:, 1] * offsets[..., 0]).all()


def test_the_diagonal_may_miss_the_set_touch_it_or_hold_it():
    C = np.diag([-1.0, 2.0])
    assert np.isnan(hqcqp.numerical_range(C, C + np.eye(2)).bottom_left).all()
    assert hqcqp.numerical_range(C, np.diag([0, 2])).bottom_left == pytest.approx([2, 2])
    assert hqcqp.numerical_range(C, C).bottom_left == pytest.approx([-1, -1])


def test_whitening_keeps_the_generalised_eigenvalues(rng, hermitian):
    root, P = complex_gaussian(rng, 4, 6), hermitian(rng, 2, 4)
    T = root @ root.conj().T
    expected = np.sort(np.linalg.eigvals(np.linalg.solve(T, P)).real)
    assert np.linalg.eigvalsh(hqcqp.whiten(T, P)) == pytest.approx(expected)
