"""The depleted strip of barrier beside a gate edge (Cucak, eqs. 4.22 to 4.25), solved exactly.

Lengths are in barrier thicknesses d, potentials in σd/ε and fields in σ/ε. The strip carries the charge σ
along its foot. Its top is the gate, then a free length β, and no flux leaves its end.

The thesis's integral (eq. 4.29) keeps one image charge. With all of them, the potential F at the top of the
strip's end obeys dF/dβ = (2/π) K(tanh(πβ/2)), with K the complete elliptic integral of that modulus.
Lengthening the strip by db raises the foot, at x from the end, by F'(b) S db / sqrt(S^2 + cosh^2(πx/2)),
with S = sinh(πb/2). The slope of the sum of these at x = β is H, the channel field under the edge.

Both are integrated once, up to a β where they have met their asymptotes, and joined by cubics.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from gandse import Array

_LONG = 8.0  # from this β on, the asymptotes hold to 1e-9
_CELLS = 1024
_OFFSET = 2 * np.log(2) / np.pi  # dF/dβ tends to β plus this


def potential_slope(beta: Array) -> Array:
    """dF/dβ, by the arithmetic-geometric mean."""
    a, g = np.ones_like(beta), 1 / np.cosh(np.pi / 2 * np.minimum(beta, _LONG))
    for _ in range(7):
        a, g = (a + g) / 2, np.sqrt(a * g)
    return 1 / a + np.maximum(beta - _LONG, 0)


def _integral(integrand: Callable[[Array], Array], beta: Array) -> Array:
    nodes, weights = np.polynomial.legendre.leggauss(32)
    return beta / 2 * (weights[:, None] * integrand(beta * (nodes[:, None] + 1) / 2)).sum(axis=0)


def _exact_field(beta: Array) -> Array:
    cosh, sinh = np.cosh(np.pi / 2 * beta), np.sinh(np.pi / 2 * beta)

    def integrand(b: Array) -> Array:
        s = np.sinh(np.pi / 2 * b)
        return np.pi / 2 * potential_slope(b) * s * cosh * sinh / (s * s + cosh * cosh) ** 1.5

    return _integral(integrand, beta)


@dataclass(frozen=True)
class _Cubics:
    """A smooth curve through values and slopes at even steps from 0 to `end`, and constant outside.

    NaN counts as beyond the end. Each caller adds an asymptote, which carries the NaN on.
    """

    end: float
    coefficients: Array  # a row for each power, and a column for each cell and for all beyond

    @classmethod
    def through(cls, end: float, values: Array, slopes: Array) -> _Cubics:
        rise, left, right = np.diff(values), slopes[:-1] * end / _CELLS, slopes[1:] * end / _CELLS
        cells = np.array([values[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])
        return cls(end, np.column_stack([cells, [values[-1], 0, 0, 0]]))

    def __call__(self, x: Array) -> Array:
        position = np.fmin(np.maximum(x * (_CELLS / self.end), 0.0), float(_CELLS))
        cell = np.floor(position)
        t, c = position - cell, self.coefficients.take(cell.astype(np.intp), axis=1)
        return c[0] + t * (c[1] + t * (c[2] + t * c[3]))


@cache
def _potential() -> _Cubics:
    beta = np.linspace(0, _LONG, _CELLS + 1)
    return _Cubics.through(_LONG, _integral(potential_slope, beta), potential_slope(beta))


@cache
def _length() -> _Cubics:
    target = np.linspace(0, float(_potential()(np.array(_LONG))), _CELLS + 1)
    beta = np.sqrt(2 * target)
    for _ in range(8):  # Newton's method
        beta = beta - (potential(beta) - target) / potential_slope(beta)
    beta[0] = 0
    return _Cubics.through(target[-1], beta, 1 / potential_slope(beta))


@cache
def _field() -> _Cubics:
    beta, step = np.linspace(0, _LONG, _CELLS + 1), 1e-5
    slopes = (_exact_field(beta + step) - _exact_field(np.abs(beta - step))) / (2 * step)
    return _Cubics.through(_LONG, _exact_field(beta), slopes)


def potential(beta: Array) -> Array:
    """F(β): the drain-to-gate voltage that depletes the length β."""
    more = np.maximum(beta - _LONG, 0)
    return _potential()(beta) + more * (_LONG + _OFFSET + more / 2)


def length(f: Array) -> Array:
    """The β at which F is `f`."""
    table, slope = _length(), _LONG + _OFFSET
    more = 2.0 * np.maximum(f - table.end, 0.0)
    return table(f) + more / (slope + np.sqrt(slope * slope + more))


def edge_field(beta: Array) -> Array:
    """H(β): the lateral field in the channel under the edge."""
    return _field()(beta) + np.maximum(beta - _LONG, 0) / np.sqrt(2)


@cache
def _length_at_field() -> _Cubics:
    """β against the cube root of H, which starts as a straight line."""
    root = np.linspace(0, np.cbrt(float(_field()(np.array(_LONG)))), _CELLS + 1)
    low, high = np.zeros_like(root), np.full_like(root, _LONG)
    for _ in range(45):
        middle = (low + high) / 2
        short = edge_field(middle) < root**3
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return _Cubics.through(root[-1], low, np.gradient(low, root, edge_order=2))


def length_at_field(h: Array) -> Array:
    """The β at which H is `h`."""
    table = _length_at_field()
    return table(np.cbrt(h)) + np.maximum(h - table.end**3, 0) * np.sqrt(2)
