"""Piecewise cubics through sampled values: their peaks, and charge curves that only rise."""

import numpy as np

from gandse import Array
from gandse_models.physics.compiling import INNER, NO_ALLOCATION, kernel


@kernel(**INNER)
def _cubic(y0: float, y1: float, m0: float, m1: float, t: float) -> float:
    """The cubic from y0 to y1 with slopes m0 and m1, at t from 0 to 1."""
    rise = y1 - y0
    return y0 + t * (m0 + t * (3 * rise - 2 * m0 - m1 + t * (m0 + m1 - 2 * rise)))


@kernel(**INNER)
def _highest(y0: float, y1: float, m0: float, m1: float, low: float, high: float) -> float:
    """The largest value of `_cubic` for t from `low` to `high`."""
    best = max(_cubic(y0, y1, m0, m1, low), _cubic(y0, y1, m0, m1, high))
    a, b = 3 * (m0 + m1 - 2 * (y1 - y0)), 3 * (y1 - y0) - 2 * m0 - m1
    if b * b > a * m0:
        root = np.sqrt(b * b - a * m0)
        t = m0 / (root - b) if b < 0 else -(root + b) / a
        if low < t < high:
            return max(best, _cubic(y0, y1, m0, m1, t))
    return best


@kernel(**NO_ALLOCATION)
def _peaks(x: Array, rows: Array, bounds: Array, work: Array, found: Array) -> None:
    back, ahead, slope, ceiling, last = work[0], work[1], work[2], work[3], len(x) - 2
    for i in range(last):
        before, after = x[i + 1] - x[i], x[i + 2] - x[i + 1]
        back[i], ahead[i] = after / before / (after + before), before / after / (after + before)
    first = 0
    for zone in range(len(bounds) - 1):
        start, end = min(max(bounds[zone], x[0]), x[-1]), min(max(bounds[zone + 1], x[0]), x[-1])
        while first < last and x[first + 1] <= start:
            first += 1
        final = first
        while final < last and x[final + 1] <= end:
            final += 1
        outer, cells = max(first - 1, 0), final + 1 - first
        at, m, backs, aheads, slopes = (
            x[first:],
            slope[first:],
            back[outer:],
            ahead[outer:],
            slope[outer + 1 :],
        )
        for row in range(len(rows)):
            wide, y, best = rows[row, outer:], rows[row, first:], -np.inf
            for i in range(min(final + 1, last) - outer):
                slopes[i] = backs[i] * (wide[i + 1] - wide[i]) + aheads[i] * (wide[i + 2] - wide[i + 1])
            for i in range(cells):  # a slope lifts a cubic by 4/27 at most
                ceiling[i] = max(y[i], y[i + 1]) + 0.15 * (abs(m[i]) + abs(m[i + 1])) * (at[i + 1] - at[i])
            for i in range(1, cells):
                best = max(best, y[i])
            for i in range(cells):
                if ceiling[i] > best:
                    dx = at[i + 1] - at[i]
                    low, high = max((start - at[i]) / dx, 0.0), min((end - at[i]) / dx, 1.0)
                    best = max(best, _highest(y[i], y[i + 1], m[i] * dx, m[i + 1] * dx, low, high))
            found[row, zone] = best


def peaks(x: Array, rows: Array, bounds: Array) -> Array:
    """The largest value of a smooth curve through each of `rows`, between each two neighbouring `bounds`.

    A parabola through the three highest samples would jump whenever another sample became the highest.
    """
    found = np.empty((len(rows), len(bounds) - 1))
    _peaks(x, rows, bounds, np.zeros((4, len(x))), found)
    return found


@kernel(**NO_ALLOCATION)
def rising_slopes(x: Array, y: Array, slopes: Array) -> None:
    """Fill `slopes` so that the cubics between the samples keep rising (Fritsch and Butland's mean)."""
    before = earlier = 0.0
    for i in range(len(x) - 1):
        dx = x[i + 1] - x[i]
        secant, back, ahead = max((y[i + 1] - y[i]) / dx, 1e-300), 2 * dx + before, dx + 2 * before
        slopes[i] = (back + ahead) / (back / earlier + ahead / secant) if i else secant
        before, earlier = dx, secant
    slopes[len(x) - 1] = earlier


@kernel(**NO_ALLOCATION)
def _evaluate(knots: Array, values: Array, slopes: Array, at: Array, result: Array) -> None:
    last = len(knots) - 1
    for design in range(at.shape[1]):
        x, y, m, i = knots[:, design], values[:, design], slopes[:, design], 0
        for row in range(len(at)):
            v = at[row, design]
            if not x[0] < v < x[last]:
                end = 0 if v <= x[0] else last
                result[row, design] = y[end] + m[end] * (v - x[end])
                continue
            while v < x[i]:  # walking from the last cell suits sweeps
                i -= 1
            while v >= x[i + 1]:
                i += 1
            dx = x[i + 1] - x[i]
            result[row, design] = _cubic(y[i], y[i + 1], m[i] * dx, m[i + 1] * dx, (v - x[i]) / dx)


def evaluate(knots: Array, values: Array, slopes: Array, at: Array) -> Array:
    """Each design's cubics at its column of `at`, continued straight. The design is the last axis of all."""
    result = np.empty(at.shape)
    _evaluate(knots, values, slopes, at, result)
    return result
