"""The paper's experiments, on fewer draws. The expected means are from an independent run of 1000 draws."""

import numpy as np
import pytest

DRAWS = 100


def assert_mean(values, mean, deviation):
    assert np.mean(values) == pytest.approx(mean, abs=3.5 * deviation / np.sqrt(DRAWS))


@pytest.mark.parametrize(
    ("gamma", "optimum", "sum_rate"),
    [(1, (0.683, 0.02), (0.676, 0.022)), (5, (0.762, 0.024), (0.643, 0.056))],
)
def test_log_utility(paper_problem, solve, gamma, optimum, sum_rate):
    problems = [paper_problem(seed, gamma=gamma) for seed in range(DRAWS)]
    best, iea, dd, sr = (
        np.array([solve(*problem, solver).value for problem in problems])
        for solver in ("auto", "iea", "dual-decomposition", "sum-rate")
    )
    assert_mean(best, *optimum)
    assert_mean(sr, *sum_rate)
    np.testing.assert_allclose(iea, dd, atol=1e-4)
    np.testing.assert_allclose(iea, best, atol=1e-4)


@pytest.mark.parametrize(
    ("steepness", "optimum", "sum_rate", "dual_bound"),
    [
        (0.01, (0.415, 0.07), (0.358, 0.08), (0.499, 0.05)),
        (0.05, (0.568, 0.12), (0.291, 0.18), (0.703, 0.08)),
    ],
)
def test_sigmoid_utility(paper_problem, solve, steepness, optimum, sum_rate, dual_bound):
    problems = [paper_problem(seed, steepness) for seed in range(DRAWS)]
    results = [
        [solve(*problem, solver, **options) for problem in problems]
        for solver, options in (
            ("auto", {}),
            ("polyblock", {"max_iterations": 100}),
            ("dual-decomposition", {}),
            ("iea", {}),
            ("sum-rate", {}),
        )
    ]
    best, pb, dd, iea, sr = values = np.array([[result.value for result in row] for row in results])
    bounds = np.array([[result.bound for result in row] for row in results[:3]])
    assert_mean(best, *optimum)
    assert_mean(sr, *sum_rate)
    assert_mean(bounds[2], *dual_bound)
    assert (values.max(0) <= bounds.min(0)).all()
    assert (bounds[0] - best <= 1e-4).all()
    assert np.median([result.wsr_calls for result in results[0]]) <= 60
    assert pb.mean() > best.mean() - 0.002
    assert pb.mean() > iea.mean() > dd.mean()
