"""The vertical modes of the layers on one side of the channel."""

import numpy as np

from gandse import Array
from gandse_models.physics.compiling import NO_ALLOCATION, kernel
from gandse_models.physics.poisson.rows import padded

_ROUNDING = 2.0**-53
_MOST_PASSES = 50  # for each mode; two are usual


def modes_of(dy: Array, permittivity: Array, count: int) -> tuple[Array, Array]:
    """Each mode's squared rate of decay along x [1/m^2], and its potential by level, in a padded row.

    The cells `dy` [m] run away from the channel, and the `count` levels after the channel's are free. The modes
    are orthonormal when weighted by permittivity times height. Raises LinAlgError if they are not found.
    """
    rates, beside, shapes = np.empty(count), np.zeros(count), np.zeros((count, padded(len(dy) + 1)))
    _operator(dy, permittivity, rates, beside, shapes)
    if not _diagonalise(rates, beside, shapes):
        raise np.linalg.LinAlgError("the vertical modes did not converge")
    return rates, shapes


@kernel(**NO_ALLOCATION)
def _operator(dy: Array, permittivity: Array, diagonal: Array, beside: Array, shapes: Array) -> None:
    """The symmetric tridiagonal operator, and the `shapes` that it acts on: each one level's potential alone.

    The channel's end comes last, as the QL method is most accurate with the largest entries there.
    """
    for j in range(len(diagonal)):
        weight, link, row = permittivity[j] * dy[j] / 2, permittivity[j] / dy[j], len(diagonal) - 1 - j
        links = link
        if j + 1 < len(dy):
            weight += permittivity[j + 1] * dy[j + 1] / 2
            links += permittivity[j + 1] / dy[j + 1]
        diagonal[row], shapes[row, j + 1] = links / weight, 1 / np.sqrt(weight)
        if j:
            beside[row] = -link * shapes[row + 1, j] * shapes[row, j + 1]


@kernel(**NO_ALLOCATION)
def _diagonalise(diagonal: Array, beside: Array, shapes: Array) -> bool:
    """The QL method with Wilkinson's shift, which rotates `shapes` too. LAPACK's takes twice as long."""
    for first in range(len(diagonal)):
        for _ in range(_MOST_PASSES):
            last = first
            while abs(beside[last]) > _ROUNDING * abs(diagonal[last]):
                last += 1
            if last == first:
                break
            half = (diagonal[first + 1] - diagonal[first]) / (2 * beside[first])
            root = np.sqrt(half * half + 1)
            shift = diagonal[first] - beside[first] / (half + root if half > 0 else half - root)
            lead, sine, cosine, moved = diagonal[last] - shift, 1.0, 1.0, 0.0
            for i in range(last - 1, first - 1, -1):
                bulge, rest = sine * beside[i], cosine * beside[i]
                beside[i + 1] = np.sqrt(bulge * bulge + lead * lead)
                sine, cosine = bulge / beside[i + 1], lead / beside[i + 1]
                lower = diagonal[i + 1] - moved
                mixed = (diagonal[i] - lower) * sine + 2 * cosine * rest
                moved = sine * mixed
                diagonal[i + 1], lead = lower + moved, cosine * mixed - rest
                one, other = shapes[i], shapes[i + 1]
                for j in range(len(one)):
                    one[j], other[j] = cosine * one[j] - sine * other[j], sine * one[j] + cosine * other[j]
            diagonal[first] -= moved
            beside[first], beside[last] = lead, 0.0
        else:
            return False
    return True
