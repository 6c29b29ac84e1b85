import numpy as np
import pytest

from mimopt import checks


@pytest.mark.parametrize(
    "value",
    [
        [[1, 2], [3, 4]],
        np.array([[1, 3], [2, 4]], np.float32).T,
        np.array([[1, 0, 2], [3, 0, 4]], complex)[:, ::2],
        np.broadcast_to(np.array([[1, 2], [3, 4]], complex), (2, 2)),
    ],
    ids=["list", "transposed", "strided", "read-only"],
)
def test_complex_array_is_a_copy_of_the_type_that_kernels_take(value):
    array = checks.complex_array("H", value, 2)
    assert array.tolist() == [[1, 2], [3, 4]]
    assert array.dtype == np.complex128
    assert array.flags.c_contiguous and array.flags.writeable
    assert not np.shares_memory(array, value)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ([[1, 2], [3]], "H must be a rectangular array"),
        ([["one"]], "H must be a rectangular array"),
        ([1, 2], r"H must be .* 2 axes, but has shape \(2,\)"),
        (np.empty((0, 3)), "H must be a non-empty"),
        ([[1, np.nan]], r"H holds NaN or infinity at \[0, 1\]"),
        ([[1], [complex(0, np.inf)]], r"H holds NaN or infinity at \[1, 0\]"),
    ],
)
def test_complex_array_names_the_cause(value, message):
    with pytest.raises(ValueError, match=message):
        checks.complex_array("H", value, 2)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_hermitian_removes_rounding_and_refuses_more_at_any_scale(scale):
    nearly = scale * np.array([[2, 1j + 1e-8], [-1j, 3]])
    kept = nearly.copy()
    matrix = checks.hermitian("A", nearly)
    assert np.array_equal(matrix, matrix.conj().T)
    assert np.allclose(matrix / scale, [[2, 1j], [-1j, 3]])
    assert np.array_equal(nearly, kept)
    with pytest.raises(ValueError, match="A is not Hermitian"):
        checks.hermitian("A", scale * np.array([[2, 1j], [1j, 3]]))


def test_hermitian_judges_each_matrix_of_a_stack_by_its_own_scale():
    with pytest.raises(ValueError, match=r"P\[1\] is not Hermitian"):
        checks.hermitian("P", [1e12 * np.eye(2), [[0, 1], [0, 0]]], ndim=3)


def test_hermitian_needs_a_square():
    with pytest.raises(ValueError, match=r"A must be square, but has shape \(2, 3\)"):
        checks.hermitian("A", np.ones((2, 3)))


def test_numbers_come_back_as_python_types():
    number, whole = checks.positive("power", np.float32(2)), checks.count("seed", np.int64(0), minimum=0)
    assert (type(number), number, type(whole), whole) == (float, 2, int, 0)


@pytest.mark.parametrize("value", [0, -1, np.nan, np.inf, None, "much", 1j, [1, 2]])
def test_positive_refuses(value):
    with pytest.raises(ValueError, match="power must be a positive, finite number"):
        checks.positive("power", value)


@pytest.mark.parametrize("value", [0, 2.5, "3", None])
def test_count_refuses(value):
    with pytest.raises(ValueError, match="users must be a whole number of at least 1"):
        checks.count("users", value)


def test_per_user_takes_a_scalar_or_a_sequence():
    assert checks.per_user("sinr", 2, 3).tolist() == [2, 2, 2]
    assert checks.per_user("weights", (0, 1), 2, allow_zero=True).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("value", "allow_zero", "message"),
    [
        ([1, 2, 3], False, "one for each of 2 users"),
        ([1, 1j], False, "a real number"),
        ([1, 0], False, "finite and positive"),
        ([1, -1], True, "finite and non-negative"),
        ([1, np.nan], True, "finite"),
        (np.inf, False, "finite"),
    ],
)
def test_per_user_refuses(value, allow_zero, message):
    with pytest.raises(ValueError, match=f"weights must be .*{message}"):
        checks.per_user("weights", value, 2, allow_zero=allow_zero)


def test_choice_suggests_only_a_near_name():
    solvers = {"certified": 1, "grassmann": 2}
    assert checks.choice("solver", "grassmann", solvers) == 2
    with pytest.raises(ValueError, match="unknown solver 'grassman'; did you mean 'grassmann'"):
        checks.choice("solver", "grassman", solvers)
    with pytest.raises(ValueError, match=r"unknown solver 'x'; \(valid: certified, grassmann\)"):
        checks.choice("solver", "x", solvers)
