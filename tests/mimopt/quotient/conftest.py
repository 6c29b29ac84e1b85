import math
from fractions import Fraction

import numpy as np
import pytest

from mimopt.linalg.random import complex_gaussian


class Draws:
    """Random matrices, exactly Hermitian where they should be."""

    def __init__(self, rng):
        self.rng = rng

    def isometry(self, size, columns=None):
        return np.linalg.qr(complex_gaussian(self.rng, size, columns or size))[0]

    def wishart(self, size, rank=None):
        return self._gram(complex_gaussian(self.rng, size, rank or size))

    def with_spectrum(self, values, basis=None):
        return self._gram((self.isometry(len(values)) if basis is None else basis) * np.sqrt(values))

    @staticmethod
    def _gram(factor):
        gram = factor @ factor.conj().T
        return (gram + gram.conj().T) / 2


def _exact_log_determinant(F, X):
    """ln|X'FX| in rational arithmetic, through the real form [[Re, -Im], [Im, Re]] of each matrix."""
    F, X = (np.vectorize(Fraction)(np.block([[Z.real, -Z.imag], [Z.imag, Z.real]])) for Z in (F + 0j, X + 0j))
    form, determinant = X.T @ F @ X, Fraction(1)
    while len(form):
        determinant *= form[0, 0]
        form = form[1:, 1:] - np.outer(form[1:, 0], form[0, 1:]) / form[0, 0]
    power = determinant.numerator.bit_length() - determinant.denominator.bit_length()
    return (math.log(determinant / Fraction(2) ** power) + power * math.log(2)) / 2


@pytest.fixture
def draw(rng):
    return Draws(rng)


@pytest.fixture
def seeded_draw():
    return lambda seed: Draws(np.random.default_rng(seed))


@pytest.fixture
def exact_log_value():
    """ln f on the span of x, with no rounding before the logarithms."""

    def log_value(A, B, alpha, x):
        X = x.reshape(len(A), -1)
        log_b, log_a, log_volume = (_exact_log_determinant(F, X) for F in (B, A, np.eye(len(A))))
        return alpha * (log_b - log_volume) - (log_a - log_volume)

    return log_value
