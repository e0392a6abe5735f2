"""The row operations in which the field solver spends its time. BLAS is slower on rows this short."""

from gandse import Array
from gandse_models.physics.compiling import INNER, kernel

LANES = 8  # a compiled loop takes this many numbers at once, so rows are padded to a multiple of it


def padded(length: int) -> int:
    """The length of a row that holds `length` numbers."""
    return -(-length // LANES) * LANES


@kernel(**INNER)
def add_rows(total: Array, weights: Array, rows: Array) -> None:
    """Add `weights @ rows` to `total`. Rows beyond the weights, and columns beyond the total, are left out."""
    whole = len(weights) // 4 * 4
    for k in range(0, whole, 4):  # four rows in one pass, as it is the stores that take time
        a, b, c, d = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        first, second, third, fourth = rows[k], rows[k + 1], rows[k + 2], rows[k + 3]
        for i in range(len(total)):
            total[i] = total[i] + a * first[i] + b * second[i] + c * third[i] + d * fourth[i]
    for k in range(whole, len(weights)):
        a, first = weights[k], rows[k]
        for i in range(len(total)):
            total[i] += a * first[i]


@kernel(**INNER)
def subtract_outer(rows: Array, weights: Array, row: Array) -> None:
    """Subtract `row` times each of `weights` from the first `rows`."""
    whole = len(weights) // 4 * 4
    for k in range(0, whole, 4):
        a, b, c, d = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        first, second, third, fourth = rows[k], rows[k + 1], rows[k + 2], rows[k + 3]
        for i in range(len(row)):
            value = row[i]
            first[i] -= a * value
            second[i] -= b * value
            third[i] -= c * value
            fourth[i] -= d * value
    for k in range(whole, len(weights)):
        a, first = weights[k], rows[k]
        for i in range(len(row)):
            first[i] -= a * row[i]


@kernel(**INNER | {"fastmath": {"contract", "reassoc"}})
def dot(row: Array, weights: Array) -> float:
    """The sum of the first entries of `row`, times `weights`."""
    total = 0.0
    for i in range(len(weights)):
        total += row[i] * weights[i]
    return total
