"""The compiled row operations against numpy, on rows of few and of many lanes."""

import numba
import numpy as np
import pytest

from gandse_models.physics.poisson.rows import add_rows, aligned, padded, subtract_outer


@pytest.fixture(scope="module", params=["compiled", "in Python"])
def operations(request):
    """Python gets the plain body of an inner kernel, so the compiled form needs a kernel to call it."""
    if request.param == "in Python":
        return add_rows, subtract_outer
    return numba.njit(lambda a, b, c: add_rows(a, b, c)), numba.njit(lambda a, b, c: subtract_outer(a, b, c))


def test_rows_of_any_length_are_added_and_nothing_beyond_the_total_is_touched(operations):
    random = np.random.default_rng(0)
    for length in range(0, 81, 8):
        count = length // 8 % 6
        room, weights, rows = random.normal(size=90), random.normal(size=count), random.normal(size=(7, 80))
        expected = room.copy()
        expected[3 : 3 + length] += weights @ rows[:count, :length]
        operations[0](room[3 : 3 + length], weights, rows)
        assert room == pytest.approx(expected, abs=1e-13)


def test_an_outer_product_is_taken_from_the_first_rows_and_columns_alone(operations):
    random = np.random.default_rng(1)
    for length in map(padded, (1, 9, 40)):
        rows, weights, row = random.normal(size=(7, 50)), random.normal(size=5), random.normal(size=length)
        expected = rows.copy()
        expected[:5, :length] -= np.outer(weights, row)
        operations[1](rows, weights, row)
        assert rows == pytest.approx(expected, abs=1e-13)


def test_aligned_rows_start_on_lines_of_the_cache():
    for length, width in ((1, 8), (8, 8), (9, 16), (100, 104)):
        rows = aligned(3, length)
        assert rows.shape == (3, width) and rows.flags.c_contiguous and not rows.any()
        assert [row.ctypes.data % 64 for row in rows] == [0, 0, 0]
