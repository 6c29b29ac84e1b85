import numpy as np
import pytest

from mimopt import broadcast

WEIGHTS = [0.5, 2.0]


class Root(broadcast.Separable):
    def per_user(self, rates):
        return np.sqrt(rates / 400) + np.tanh((rates - 300) / 20)


UTILITIES = [
    broadcast.Linear(WEIGHTS),
    broadcast.Logarithmic(WEIGHTS),
    broadcast.Sigmoid(WEIGHTS, steepness=[0.004, 0.05], inflection=[100, 400]),
    *(broadcast.AlphaFair(WEIGHTS, alpha, unit_rate=300) for alpha in (0, 0.5, 1, 3)),
    broadcast.Staircase(WEIGHTS, steepness=0.1, inflections=[[100, 400], [50, 300]], heights=[1, 2]),
    Root(WEIGHTS),
]
GRID = np.linspace([0.05, 0.05], [900, 900], 18_000)


def test_formulas():
    rates = np.array([350.0, 1000.0])
    assert broadcast.Linear(WEIGHTS)([2, 3]) == 7
    assert broadcast.Logarithmic(WEIGHTS).per_user(rates) == pytest.approx([np.log(9.75) / np.log(26), 1])
    logistic, at_zero = 1 / (1 + np.exp(-0.01 * (rates - 400))), 1 / (1 + np.exp(4))
    sigmoid = broadcast.Sigmoid(WEIGHTS, steepness=0.01, inflection=400)
    assert sigmoid.per_user(rates) == pytest.approx((logistic - at_zero) / (1 - at_zero))
    assert broadcast.AlphaFair(WEIGHTS, unit_rate=10)(rates) == pytest.approx(np.log([35, 100]) @ WEIGHTS)
    assert broadcast.AlphaFair(WEIGHTS, alpha=2).per_user(rates) == pytest.approx(-1 / rates)
    stairs = broadcast.Staircase(WEIGHTS, steepness=5, inflections=[100, 300, 600, 900])
    assert stairs.per_user(rates) == pytest.approx([0.5, 1])


@pytest.mark.filterwarnings("error")
def test_extremes_are_quiet():
    assert broadcast.Sigmoid(WEIGHTS, steepness=1e6, inflection=400)([1, 1e9]) == pytest.approx(2)
    assert broadcast.AlphaFair(WEIGHTS)([0, 1]) == -np.inf
    assert broadcast.AlphaFair([0, 1])([0, np.e]) == pytest.approx(1)


@pytest.mark.parametrize("utility", UTILITIES, ids=lambda utility: type(utility).__name__)
def test_demand_and_bend_against_a_grid(rng, utility):
    for _ in range(10):
        prices = 10 ** rng.uniform(-3.5, 0.5, 2)
        rates, bound = utility.demand(prices, GRID[-1])
        brute = (utility.terms(GRID) - prices * GRID).max(0).sum()
        assert brute <= bound + 1e-12
        assert utility(rates) - prices @ rates == pytest.approx(bound, abs=1e-3)
    curvature = -np.diff(utility.per_user(GRID[2000:]), 2, axis=0) / 0.05**2
    assert (curvature <= utility.bend(GRID[2000]) + 1e-9).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: broadcast.Linear(1), "weights"),
        (lambda: broadcast.Linear([1, -1]), "weights"),
        (lambda: broadcast.Logarithmic(WEIGHTS, scale=0), "scale"),
        (lambda: broadcast.Sigmoid(WEIGHTS, steepness=[1, 2, 3], inflection=1), "steepness"),
        (lambda: broadcast.AlphaFair(WEIGHTS, alpha=-1), "alpha"),
        (lambda: broadcast.Staircase(WEIGHTS, 1, inflections=[]), "inflections"),
        (lambda: broadcast.Staircase(WEIGHTS, 1, inflections=[[1], [2], [3]]), "inflections"),
        (lambda: broadcast.Staircase(WEIGHTS, 1, inflections=[1, 2], heights=[1]), "heights"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
