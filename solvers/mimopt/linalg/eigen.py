"""Eigendecomposition of Hermitian matrices: Householder reduction, then implicit QL."""

import math

import numpy as np

from mimopt.linalg.jit import kernel

LAPACK_FROM = 24  # above this size LAPACK's blocking beats its call overhead
EPSILON = 2.0**-52


@kernel
def eigh(A: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rising eigenvalues (n,) and unit eigenvectors as the ROWS of an (n, n) array. A is kept."""
    n = len(A)
    rows = np.zeros((n, n), np.complex128)
    if n > LAPACK_FROM:
        values, columns = np.linalg.eigh(A)
        for i in range(n):
            for j in range(n):
                rows[i, j] = columns[j, i]
        return values, rows

    scale = 0.0  # so that squares neither overflow nor vanish
    for i in range(n):
        rows[i, i] = 1
        for j in range(n):
            scale = max(scale, abs(A[i, j].real), abs(A[i, j].imag))
    values = np.zeros(n)
    if scale == 0:
        return values, rows
    work = np.empty((n, n), np.complex128)
    for i in range(n):
        for j in range(n):
            work[i, j] = A[i, j] * (1 / scale)
    coupling = np.zeros(n)
    _tridiagonalize(work, values, coupling, rows)
    _diagonalize(values, coupling, rows)
    for i in range(n):
        lowest = i
        for j in range(i + 1, n):
            if values[j] < values[lowest]:
                lowest = j
        values[i], values[lowest] = values[lowest], values[i]
        for j in range(n):
            rows[i, j], rows[lowest, j] = rows[lowest, j], rows[i, j]
        values[i] *= scale
    return values, rows


@kernel
def _tridiagonalize(A: np.ndarray, diagonal: np.ndarray, coupling: np.ndarray, rows: np.ndarray) -> None:
    """Makes Q' A Q real tridiagonal, destroying A. ``rows`` goes from I to the transpose of Q."""
    n = len(A)
    v, p = np.empty(n, np.complex128), np.empty(n, np.complex128)
    for k in range(n - 1):
        head = A[k + 1, k]
        square = 0.0
        for i in range(k + 1, n):
            square += A[i, k].real ** 2 + A[i, k].imag ** 2
        if square < 1e-200:
            continue
        # The reflector I - tau v v', whose adjoint maps the column below the diagonal to a real beta.
        beta = -math.copysign(math.sqrt(square), head.real)
        tau = (beta - head) * (1 / beta)
        coupling[k] = beta
        normalizer = 1 / (head - beta)
        v[k + 1] = 1
        for i in range(k + 2, n):
            v[i] = A[i, k] * normalizer
        overlap = 0j
        for i in range(k + 1, n):
            total = 0j
            for j in range(k + 1, n):
                total += A[i, j] * v[j]
            p[i] = tau * total
            overlap += p[i].conjugate() * v[i]
        for i in range(k + 1, n):
            p[i] -= 0.5 * tau * overlap * v[i]
        for i in range(k + 1, n):
            for j in range(k + 1, n):
                A[i, j] -= v[i] * p[j].conjugate() + p[i] * v[j].conjugate()
        for j in range(1, n):
            total = 0j
            for i in range(k + 1, n):
                total += rows[i, j] * v[i]
            total *= tau
            for i in range(k + 1, n):
                rows[i, j] -= total * v[i].conjugate()
    for i in range(n):
        diagonal[i] = A[i, i].real


@kernel
def _diagonalize(diagonal: np.ndarray, coupling: np.ndarray, rows: np.ndarray) -> None:
    """Implicit QL steps with Wilkinson's shift on a matrix of norm about 1, rotating ``rows`` along."""
    n = len(diagonal)
    for first in range(n):
        for _ in range(60):
            last = first
            while last < n - 1 and abs(coupling[last]) > 1e-100 + 0.5 * EPSILON * (
                abs(diagonal[last]) + abs(diagonal[last + 1])
            ):
                last += 1
            if last == first:
                break
            half = (diagonal[first + 1] - diagonal[first]) / (2 * coupling[first])
            shift = diagonal[first] - coupling[first] / (half + math.copysign(math.sqrt(half**2 + 1), half))
            lead = diagonal[last] - shift
            sine, cosine, carry = 1.0, 1.0, 0.0
            for i in range(last - 1, first - 1, -1):
                bulge, kept = sine * coupling[i], cosine * coupling[i]
                radius = math.sqrt(bulge**2 + lead**2)
                coupling[i + 1] = radius
                sine, cosine = (bulge / radius, lead / radius) if radius > 0 else (0.0, 1.0)
                lower = diagonal[i + 1] - carry
                mixed = (diagonal[i] - lower) * sine + 2 * cosine * kept
                carry = sine * mixed
                diagonal[i + 1] = lower + carry
                lead = cosine * mixed - kept
                for j in range(n):
                    a, b = rows[i, j], rows[i + 1, j]
                    rows[i, j] = complex(cosine * a.real - sine * b.real, cosine * a.imag - sine * b.imag)
                    rows[i + 1, j] = complex(sine * a.real + cosine * b.real, sine * a.imag + cosine * b.imag)
            diagonal[first] -= carry
            coupling[first], coupling[last] = lead, 0.0
