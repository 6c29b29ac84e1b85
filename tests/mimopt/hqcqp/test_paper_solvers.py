import sys

import numpy as np
import pytest

from mimopt import hqcqp


@pytest.mark.parametrize("count", [1, 2, 3])
def test_eigen_search_approaches_the_optimum_from_below(rng, hermitian, verify, count):
    for _ in range(20):
        P = hermitian(rng, count, 6)
        result = hqcqp.minimize(np.eye(6), P, solver="eigen-search", trace=True)
        verify(np.eye(6), P, result, 1e-3)
        optimum, estimates = hqcqp.minimize(np.eye(6), P).value, result.trace["value"]
        assert result.value == pytest.approx(optimum, rel=1e-3)
        assert len(estimates) == result.iterations + 1
        assert (estimates[1:] >= estimates[:-1]).all()
        assert optimum * (1 - 1e-3) <= estimates[-1] <= optimum * (1 + 1e-9)


def test_one_iteration_halves_the_interval(appendix):
    result = hqcqp.minimize(np.eye(4), appendix, solver="eigen-search", trace=True)
    assert result.iterations == 14  # 2^-14 < 1e-4 < 2^-13
    lowest = [np.linalg.eigvalsh((1 + t) * appendix[0] - t * appendix[1])[0] for t in (-1, -0.5, -0.75)]
    assert result.trace["value"][:3] == pytest.approx(-1 / np.maximum.accumulate(lowest))


def test_a_slack_constraint_needs_no_search():
    result = hqcqp.minimize(np.eye(2), [np.diag([-1, 1]), np.diag([-4, 1])], solver="eigen-search")
    assert (result.status, result.iterations, result.value) == ("optimal", 0, pytest.approx(1))


def test_a_repeated_eigenvalue_is_balanced():
    result = hqcqp.minimize(np.eye(2), [np.diag([-1, 0]), np.diag([0, -2])], solver="eigen-search")
    assert result.status == "optimal" and result.value == pytest.approx(1.5)


def test_a_stall_at_a_kink_is_not_called_optimal(verify):
    P = -np.array([np.diag(row) for row in np.diag([1.0, 2.0, 4.0])])
    result = hqcqp.minimize(np.eye(3), P, solver="eigen-search")
    assert result.status == "feasible" and result.bound < 1.7
    verify(np.eye(3), P, result, 1e-3)


def test_eigen_search_refuses_four_constraints():
    with pytest.raises(ValueError, match="at most three constraints"):
        hqcqp.minimize(np.eye(2), [-np.eye(2)] * 4, solver="eigen-search")


@pytest.mark.parametrize("conic_solver", ["scs", "clarabel"])
@pytest.mark.parametrize("scale", [1e-12, 1e9])
@pytest.mark.parametrize("count", [1, 2, 3, 6])
def test_sdr_agrees_with_dual_newton(rng, hermitian, verify, count, scale, conic_solver):
    for _ in range(4):
        P = scale * hermitian(rng, count, 4)
        result = hqcqp.minimize(np.eye(4), P, solver="sdr", conic_solver=conic_solver)
        verify(np.eye(4), P, result, 1e-6)
        ours = hqcqp.minimize(np.eye(4), P)
        assert result.bound == pytest.approx(ours.bound, rel=1e-5, abs=0)
        assert result.value == pytest.approx(ours.value, rel=1e-5, abs=0)


@pytest.mark.parametrize("solver", ["eigen-search", "sdr"])
def test_infeasibility_comes_with_a_certificate(rng, hermitian, verify, solver):
    C = hermitian(rng, 1, 4)[0]
    P = np.array([C, 0.1 * np.eye(4) - C])
    result = hqcqp.minimize(np.eye(4), P, solver=solver)
    assert result.status == "infeasible"
    verify(np.eye(4), P, result)


def test_sdr_claims_nothing_when_cut_short(appendix, verify):
    result = hqcqp.minimize(np.eye(4), appendix, solver="sdr", max_iterations=3)
    assert result.status == "limit"
    verify(np.eye(4), appendix, result, 1e-6)


def test_sdr_says_how_to_install_cvxpy(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(ImportError, match="pip install cvxpy"):
        hqcqp.minimize(np.eye(2), [np.eye(2)], solver="sdr")


def test_sdr_names_an_unknown_conic_solver(appendix):
    with pytest.raises(ValueError, match="conic_solver 'mosek'"):
        hqcqp.minimize(np.eye(4), appendix, solver="sdr", conic_solver="mosek")
