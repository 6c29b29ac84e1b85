"""The lowest eigenvalue of a Hermitian matrix, for searches that need no eigenvector."""

import math

import numpy as np

from mimopt.linalg.jit import kernel


@kernel
def lowest_eigenvalue(A: np.ndarray) -> float:
    """λmin(A), to a few roundings of the norm of A. Reads only the lower triangle."""
    n = len(A)
    scale = 0.0
    for i in range(n):
        for j in range(i + 1):
            scale = max(scale, abs(A[i, j].real), abs(A[i, j].imag))
    if scale == 0:
        return 0.0
    real, imaginary = np.empty((n, n)), np.empty((n, n))
    for i in range(n):
        for j in range(i + 1):
            real[i, j] = real[j, i] = A[i, j].real * (1 / scale)
            imaginary[i, j] = A[i, j].imag * (1 / scale)
            imaginary[j, i] = -imaginary[i, j]
    squares = np.zeros(n)
    _reduce(real, imaginary, squares)
    return scale * _lowest_root(real, squares)


@kernel
def _reduce(real: np.ndarray, imaginary: np.ndarray, squares: np.ndarray) -> None:
    """Householder's reduction from the last row up, on separate parts so that the loops vectorise.

    Leaves the tridiagonal matrix's diagonal on that of ``real``, and |entry (k, k-1)|² in ``squares[k]``.
    """
    n = len(real)
    work = np.empty((4, n))
    for k in range(n - 1, 0, -1):
        square = 0.0
        for j in range(k):
            work[0, j], work[1, j], work[2, j], work[3, j] = real[k, j], -imaginary[k, j], 0.0, 0.0
            square += real[k, j] ** 2 + imaginary[k, j] ** 2
        squares[k] = square
        if k == 1 or square < 1e-200:
            continue
        # The reflector is I - v v' / h, with v in rows 0 and 1 of work, and p = A v / h in rows 2 and 3.
        norm, head = math.sqrt(square), math.sqrt(work[0, k - 1] ** 2 + work[1, k - 1] ** 2)
        if head > 1e-140:
            work[0, k - 1] *= 1 + norm / head
            work[1, k - 1] *= 1 + norm / head
        else:
            work[0, k - 1] = norm
        inverse = 1 / (square + norm * head)
        for i in range(k):
            a, b = work[0, i] * inverse, work[1, i] * inverse
            for j in range(k):
                work[2, j] += real[i, j] * a + imaginary[i, j] * b
                work[3, j] += real[i, j] * b - imaginary[i, j] * a
        overlap = 0.0
        for j in range(k):
            overlap += work[0, j] * work[2, j] + work[1, j] * work[3, j]
        for j in range(k):
            work[2, j] -= 0.5 * inverse * overlap * work[0, j]
            work[3, j] -= 0.5 * inverse * overlap * work[1, j]
        for i in range(k):
            a, b, c, d = work[0, i], work[1, i], work[2, i], work[3, i]
            for j in range(k):
                real[i, j] -= a * work[2, j] + b * work[3, j] + c * work[0, j] + d * work[1, j]
                imaginary[i, j] -= b * work[2, j] - a * work[3, j] + d * work[0, j] - c * work[1, j]


@kernel
def _lowest_root(real: np.ndarray, squares: np.ndarray) -> float:
    """Laguerre's iteration on the characteristic polynomial, which rises to its lowest root from below."""
    n = len(squares)
    total = 0.0
    for k in range(n):
        total += real[k, k] ** 2 + 2 * squares[k]
    norm = math.sqrt(total)
    level = -1.001 * norm
    for _ in range(500):
        # Σ 1/(λ_j - level) and Σ 1/(λ_j - level)², from the pivots of the shifted matrix.
        first, second, inverse, rate, bend = 0.0, 0.0, 0.0, 0.0, 0.0
        for k in range(n):
            carried = squares[k] * inverse
            pivot = real[k, k] - level - carried
            if not pivot > 1e-30:
                return level
            inverse = 1 / pivot
            rate, bend = (1 + carried * rate) * inverse, carried * (bend + 2 * rate * rate) * inverse
            first += rate
            second += rate * rate + bend
        step = n / (first + math.sqrt(max(0.0, (n - 1) * (n * second - first * first))))
        level += step
        if step < 1e-16 * norm:
            break
    return level
