"""The piecewise cubics against scipy's."""

import numpy as np
from pytest import approx
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

from gandse_models.physics.poisson.cubic import evaluate, peaks, rising_slopes

RANDOM = np.random.default_rng(0)
X, Y = np.cumsum(RANDOM.uniform(0.3, 2, (2, 14)), axis=1)
ROWS = RANDOM.normal(size=(100, 14))


def test_peaks_are_those_of_the_cubics_with_a_parabolas_slopes():
    bounds, slopes = (
        np.array([X[0] + 0.1, X[2] + 0.2, X[3] + 0.1, X[8] + 0.25, X[-1] - 0.1]),
        np.gradient(ROWS, X, axis=1),
    )
    slopes[:, [0, -1]] = 0
    dense = CubicHermiteSpline(X, ROWS, slopes, axis=1)(np.linspace(bounds[:-1], bounds[1:], 3001))
    assert peaks(X, ROWS, bounds) == approx(dense.max(axis=1), abs=1e-4)


def test_rising_slopes_are_fritsch_and_butlands_with_secants_at_the_ends():
    expected = PchipInterpolator(X, Y)(X, 1)
    expected[[0, -1]] = (np.diff(Y) / np.diff(X))[[0, -1]]
    slopes = np.empty(len(X))
    rising_slopes(X, Y, slopes)
    assert slopes == approx(expected)


def test_curves_are_cubics_inside_and_straight_lines_outside():
    at, slopes = np.linspace(X[0] - 3, X[-1] + 3, 60)[np.arange(60) * 7 % 60], ROWS[0]
    curve, inside = CubicHermiteSpline(X, Y, slopes), at.clip(X[0], X[-1])
    found = evaluate(*(np.ascontiguousarray(part[:, None]) for part in (X, Y, slopes, at)))
    assert found[:, 0] == approx(curve(inside) + curve(inside, 1) * (at - inside))
