import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from mimopt import hqcqp
from mimopt.linalg.random import complex_gaussian

seeds = st.integers(0, 2**32)


def unitary(rng, size):
    return np.linalg.qr(complex_gaussian(rng, size, size))[0]


def multicast(rng, users, antennas):
    h = complex_gaussian(rng, users, antennas)
    return -h[:, :, None] * h[:, None].conj()


def test_the_appendix_matrices(appendix):
    result = hqcqp.minimize(np.eye(4), appendix)
    assert -1 / result.value == pytest.approx(-1.76355646, abs=1e-7)
    assert result.multipliers / result.bound == pytest.approx([0.288036, 0.711964], abs=1e-6)


@pytest.mark.parametrize("size", [1, 2, 3, 9, 40])
@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("kind", ["complex", "real", "integer", "uneven", "doubled"])
def test_up_to_three_constraints_are_always_settled(rng, hermitian, verify, kind, count, size):
    for _ in range(10 if size < 40 else 1):
        P = hermitian(rng, count, size)
        P = {
            "complex": P,
            "real": P.real,
            "integer": np.round(P.real / 2).astype(int),
            "uneven": P * 10 ** rng.uniform(-6, 6, (count, 1, 1)),
            "doubled": np.kron(np.eye(2), P),
        }[kind]
        root = complex_gaussian(rng, P.shape[1], P.shape[1] + 2)
        T = np.eye(len(root)) if kind == "doubled" else root @ root.conj().T
        result = hqcqp.minimize(T, P)
        assert result.status in ("optimal", "infeasible")
        verify(T, P, result)


@pytest.mark.parametrize(("count", "size"), [(2, 2), (2, 5), (3, 5), (3, 80), (6, 12)])
def test_commuting_constraints_agree_with_a_linear_program(rng, verify, count, size):
    for _ in range(5):
        diagonals, U = rng.normal(size=(count, size)), unitary(rng, size)
        P = U * diagonals[:, None] @ U.conj().T
        result = hqcqp.minimize(np.eye(size), P)
        program = linprog(np.ones(size), diagonals, -np.ones(count))
        assert result.status == ("optimal" if program.success else "infeasible")
        assert result.value == pytest.approx(program.fun or np.inf, rel=1e-7)
        verify(np.eye(size), P, result)


@pytest.mark.parametrize("size", [4, 50])
def test_constraints_that_only_just_exclude_each_other(rng, hermitian, verify, size):
    P, root = hermitian(rng, 3, size), complex_gaussian(rng, size, size // 2)
    P[2] = root @ root.conj().T - 0.3 * P[0] - 0.8 * P[1]  # c* is exactly zero
    result = hqcqp.minimize(np.eye(size), P)
    assert result.status == "infeasible"
    verify(np.eye(size), P, result)


def test_uneven_commuting_constraints_are_always_settled(rng, verify):
    for _ in range(1500):  # a few in a thousand need the second search for a certificate
        U, diagonals = unitary(rng, 2), rng.normal(size=(3, 2)) * 10 ** rng.uniform(-3, 3, (3, 1))
        P = U * diagonals[:, None] @ U.conj().T
        result = hqcqp.minimize(np.eye(2), P)
        assert result.status in ("optimal", "infeasible")
        verify(np.eye(2), P, result)


def test_a_zero_constraint_is_its_own_certificate():
    result = hqcqp.minimize(np.eye(2), [-np.eye(2), np.zeros((2, 2))])
    assert result.status == "infeasible" and result.multipliers.tolist() == [0, 1]


def test_a_variable_in_tiny_units_does_not_look_infeasible():
    P = np.array([np.diag([-1, 0, 1e15]), np.diag([0, -2, 1e15])])
    result = hqcqp.minimize(np.eye(3), P)
    assert result.status == "optimal" and result.value == pytest.approx(1.5)


@pytest.mark.parametrize("users", [4, 8, 16])
def test_multicast_is_as_good_as_a_grid_search(rng, verify, users):
    angle, phase = np.meshgrid(np.linspace(0, np.pi / 2, 150), np.linspace(0, 2 * np.pi, 300))
    grid = np.array([np.cos(angle).ravel(), (np.sin(angle) * np.exp(1j * phase)).ravel()])
    for _ in range(5):
        P = multicast(rng, users, 2)
        result = hqcqp.minimize(np.eye(2), P)
        verify(np.eye(2), P, result)
        assert result.value <= -1 / (grid.conj() * (P @ grid)).sum(1).real.max(0).min() * (1 + 1e-9)


@pytest.mark.parametrize(("users", "antennas"), [(16, 4), (14, 50)])
def test_a_real_gap_is_reported(rng, verify, users, antennas):
    P = multicast(rng, users, antennas)
    result = hqcqp.minimize(np.eye(antennas), P)
    assert result.status == "feasible" and result.value < 2 * result.bound
    verify(np.eye(antennas), P, result)


def test_finding_no_point_proves_nothing(verify):
    # On the Bloch sphere, these six ask for a point inside a small cube: only a mixed state is there.
    pauli = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    P = np.concatenate([pauli, -pauli]) - 0.1 * np.eye(2)
    result = hqcqp.minimize(np.eye(2), P)
    assert result.status == "limit" and result.bound == pytest.approx(10)
    verify(np.eye(2), P, result)


@given(seed=seeds, count=st.integers(1, 3), a=st.integers(-100, 100), b=st.integers(-100, 100))
def test_scale_basis_and_order_do_not_matter(hermitian, seed, count, a, b):
    rng = np.random.default_rng(seed)
    P, A = hermitian(rng, count, 4), complex_gaussian(rng, 4, 4) + 3 * np.eye(4)
    moved = hqcqp.minimize(10.0**a * A.conj().T @ A, 10.0**b * A.conj().T @ rng.permutation(P) @ A)
    assert moved.value * 10.0 ** (b - a) == pytest.approx(hqcqp.minimize(np.eye(4), P).value, rel=1e-7)


@given(seed=seeds)
def test_another_constraint_never_lowers_the_value(hermitian, seed):
    P = hermitian(np.random.default_rng(seed), 3, 4)
    values = [hqcqp.minimize(np.eye(4), P[:count]).value for count in (1, 2, 3)]
    assert values[0] <= values[1] * (1 + 1e-8) and values[1] <= values[2] * (1 + 1e-8)


def test_the_trace_and_the_budget(appendix, verify):
    full = pickle.loads(pickle.dumps(hqcqp.minimize(np.eye(4), appendix, trace=True)))
    assert len(full.trace["value"]) == len(full.trace["bound"]) == full.iterations + 1
    assert (full.trace["value"][-1], full.trace["bound"][-1]) == (full.value, full.bound)
    short = hqcqp.minimize(np.eye(4), appendix, max_iterations=2)
    assert (short.status, short.iterations, short.trace) == ("limit", 2, None)
    assert short.value == pytest.approx(full.trace["value"][2])
    verify(np.eye(4), appendix, short)


def test_the_input_may_be_a_list_a_view_or_read_only(appendix):
    frozen = np.asfortranarray(appendix)
    frozen.flags.writeable = False
    values = {hqcqp.minimize(np.eye(4).tolist(), P).value for P in (appendix, frozen, appendix.tolist())}
    assert len(values) == 1


@pytest.mark.parametrize(
    ("T", "P", "options", "message"),
    [
        (np.diag([1, -1]), [-np.eye(2)], {}, "T is not positive definite"),
        (np.eye(2), [[[0, 1], [0, 0]]], {}, r"P\[0\] is not Hermitian"),
        (np.eye(2), -np.eye(2), {}, "P must be .* 3 axes"),
        (np.eye(3), [-np.eye(2)], {}, "P must have shape"),
        (np.eye(2), [np.full((2, 2), np.nan)], {}, "P holds NaN"),
        (np.eye(2), [-np.eye(2)], {"tolerance": 0}, "tolerance"),
        (np.eye(2), [-np.eye(2)], {"solver": "dual-newtn"}, "did you mean 'dual-newton'"),
    ],
)
def test_bad_input_is_named(T, P, options, message):
    with pytest.raises(ValueError, match=message):
        hqcqp.minimize(T, P, **options)
