"""The row operations in which the field solver spends its time. BLAS is slower on rows this short."""

from collections.abc import Callable

import numpy as np

from gandse import Array
from gandse_models.physics.compiling import INNER, NO_ALLOCATION, kernel
from gandse_models.physics.poisson.lanes import LANES, load, plus, store


def padded(length: int) -> int:
    """The length of a row that holds `length` numbers in whole lanes."""
    return -(-length // LANES) * LANES


@kernel(**NO_ALLOCATION)
def _to_line(numbers: Array) -> int:
    return -(numbers.ctypes.data // 8) % LANES


def aligned(rows: int, length: int, make: Callable[[int], Array] = np.zeros) -> Array:
    """Padded rows that each start a line of the processor's cache, so that no load has to span two."""
    size = rows * padded(length)
    room = make(size + LANES)
    start = _to_line(room)
    return room[start : start + size].reshape(rows, padded(length))


@kernel(**INNER)
def add_rows(total: Array, weights: Array, rows: Array) -> None:
    """Add `weights @ rows` to the padded `total`. Rows beyond the weights, and columns beyond it, are left out."""
    last = len(total) - LANES
    for i in range(0, len(total), 4 * LANES):
        # Four sums at once, as each waits for its last term. Past the end they repeat the last lanes.
        j, m, n = min(i + LANES, last), min(i + 2 * LANES, last), min(i + 3 * LANES, last)
        a, b, c, d = load(total, i), load(total, j), load(total, m), load(total, n)
        for k in range(len(weights)):
            weight, row = weights[k], rows[k]
            a, b = plus(a, weight, load(row, i)), plus(b, weight, load(row, j))
            c, d = plus(c, weight, load(row, m)), plus(d, weight, load(row, n))
        store(total, i, a)
        store(total, j, b)
        store(total, m, c)
        store(total, n, d)


@kernel(**INNER)
def subtract_outer(rows: Array, weights: Array, row: Array) -> None:
    """Subtract the padded `row` times each of `weights` from the first `rows`."""
    for i in range(0, len(row), LANES):
        lanes = load(row, i)
        for k in range(len(weights)):
            store(rows[k], i, plus(load(rows[k], i), -weights[k], lanes))


@kernel(**INNER | {"fastmath": {"contract", "reassoc"}})
def dot(row: Array, weights: Array) -> float:
    """The sum of the first entries of `row`, times `weights`."""
    total = 0.0
    for i in range(len(weights)):
        total += row[i] * weights[i]
    return total
