"""The vertical modes against scipy's solver of the generalised eigenproblem."""

import numpy as np
import pytest
from scipy.linalg import eigh

from gandse_models.physics.poisson.modes import modes_of


@pytest.mark.parametrize("grounded", [False, True])
@pytest.mark.parametrize("cells", [2, 30, 120])
def test_the_modes_are_the_orthonormal_eigenvectors_of_the_layers(cells, grounded):
    random, count = np.random.default_rng(cells), cells - grounded
    dy, permittivity = 10 ** random.uniform(-9, -6, cells), random.uniform(3e-11, 9e-11, cells)
    difference = np.diff(np.eye(cells + 1), axis=0)[:, 1 : count + 1]
    stiffness = difference.T * (permittivity / dy) @ difference
    weights = np.diag(np.abs(difference.T) @ (permittivity * dy) / 2)

    rates, shapes = modes_of(dy, permittivity, count)
    free = shapes[:, 1 : count + 1]
    np.testing.assert_allclose(np.sort(rates), eigh(stiffness, weights, eigvals_only=True), rtol=1e-7)
    np.testing.assert_allclose(free @ weights @ free.T, np.eye(count), atol=1e-13)
    np.testing.assert_allclose(free @ stiffness @ free.T, np.diag(rates), atol=1e-13 * rates.max())
