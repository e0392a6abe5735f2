"""The field solver on cross-sections given as data."""

from dataclasses import replace

import numpy as np
import pytest

from gandse_models.physics.poisson.mesh import mesh_of
from gandse_models.physics.poisson.section import Electrode, Geometry, Layer, section_of
from gandse_models.physics.poisson.solver import solve
from gandse_models.physics.poisson.summary import summarise

EPS_0 = 8.854e-12
STACK = {"barrier": 24e-9, "permittivity": 9.4 * EPS_0, "charge": 0.01, "foot": 0.8, "step": 1.8, "eps_ox": 7}
STACK |= {"tox": 80e-9, "t_metal": 100e-9, "t_ild": 50e-9, "t_buffer": 5e-6, "grounded": False}
DUAL = Geometry(**STACK, lsg=2e-6, lg=2e-6, lgd=12e-6, lfp=2e-6, lsfp=2e-6)


def summary(section, rated=200.0):
    return summarise(section, -5.0, rated, 1.0, 100e-9, 0.3)


@pytest.mark.parametrize("grounded", [False, True])
def test_the_terminals_hold_minus_the_fixed_charge_at_every_voltage(grounded):
    solution = solve(section_of(DUAL._replace(grounded=grounded)), -5, [100.0])
    x, rows = solution.mesh.x, solution.vds <= 1000
    fixed = 0.01 * (x[-1] + x[-2] - x[1] - x[0]) / 2
    np.testing.assert_allclose(sum(solution.charges.values())[rows], -fixed, rtol=1e-6)


def test_the_flux_into_the_substrate_is_its_charge():
    solution = solve(section_of(DUAL._replace(grounded=True)), -5, [100.0])
    mesh, potential = solution.mesh, solution.potential_map(100.0)
    flux = 8.6e-11 * np.trapezoid(potential[:, 1] - potential[:, 0], mesh.x) / (mesh.y[1] - mesh.y[0])
    assert solution.charges["substrate"][solution.row(100.0)] == pytest.approx(-flux, rel=1e-6)


def test_a_fineness_of_two_splits_every_cell():
    coarse, fine = (mesh_of(section_of(DUAL), fineness) for fineness in (1, 2))
    np.testing.assert_allclose(fine.x[::2], coarse.x, atol=1e-15)
    np.testing.assert_allclose(fine.y[::2], coarse.y, atol=1e-15)


def test_a_third_plate_is_only_data():
    two = section_of(DUAL)

    def three(end):
        plate = Electrode("third", "source", 2e-6, end, 500e-9, 600e-9, (1.8, 1.8))
        return replace(two, electrodes=(*two.electrodes, plate))

    before, after = summary(two), summary(three(10e-6))
    assert len(after.fields) == 4
    assert after.fields[2] < 0.8 * before.fields[2]
    # At 0 V, a longer plate adds the capacitance of its own stack from drain to source.
    added = summary(three(12e-6)).curves[4, 0] - after.curves[4, 0]
    assert added == pytest.approx(2e-6 * EPS_0 / (24e-9 / 9.4 + 476e-9 / 7), rel=0.02)


def test_a_further_layer_is_only_data():
    section = section_of(DUAL._replace(lfp=8e-6, lsfp=0))
    *below, top = section.layers
    layers = (*below, Layer("oxide", 24e-9, 54e-9, 3.9 * EPS_0), top._replace(bottom=54e-9))
    knee = 0.01 * (24e-9 / 9.4 + 30e-9 / 3.9 + 50e-9 / 7) / EPS_0 - 1.8 - 5
    assert summary(replace(section, layers=layers), 40.0).knee == pytest.approx(knee, rel=0.02)


def test_nodes_are_evenly_spaced_in_the_logarithm_of_their_distances_from_both_edges():
    mesh = mesh_of(section_of(DUAL))
    x, corner = mesh.x[mesh.gate[0] : mesh.gate[1] + 1], 24e-9 / 4  # a quarter of the foot's height
    steps = np.diff(np.log((x - 2e-6 + corner) / (4e-6 - x + corner)))
    np.testing.assert_allclose(steps, steps.mean(), rtol=1e-9)


@pytest.mark.parametrize("grounded", [False, True])
@pytest.mark.parametrize("vds", [0.0, 9.0, 300.0])
def test_the_five_point_fluxes_of_the_map_give_the_charges(grounded, vds):
    section = section_of(DUAL._replace(grounded=grounded, surface=-1e-3))
    solution = solve(section, -5, [vds], 0.5)
    mesh, potential, row = solution.mesh, solution.potential_map(vds), solution.row(vds)
    dx, dy = np.diff(mesh.x), np.diff(mesh.y)
    width, height = np.convolve(dx, [0.5, 0.5]), np.convolve(mesh.permittivity * dy, [0.5, 0.5])
    along = np.diff(potential, axis=0) / dx[:, None] * height
    across = np.diff(potential, axis=1) / dy * mesh.permittivity * width[:, None]
    free = -np.diff(along, axis=0, prepend=0, append=0) - np.diff(across, axis=1, prepend=0, append=0)
    beside = (mesh.x[1:] <= 2e-6) | (mesh.x[:-1] >= 4e-6)
    free[:, mesh.y == 24e-9] += 1e-3 * np.convolve(dx * beside, [0.5, 0.5])[:, None]
    free[1:-1, mesh.channel] -= ((0.01 - solution.electrons[row]) * width)[1:-1]

    x, y = np.meshgrid(mesh.x, mesh.y, indexing="ij")
    terminal = np.where((y == mesh.y[0]) & grounded, "substrate", "")
    for e in section.electrodes:
        terminal[(e.left <= x) & (x <= e.right) & (e.bottom <= y) & (y <= e.top)] = e.terminal
    assert np.abs(free[terminal == ""]).max() < 1e-9 * np.abs(free).sum()
    electrons = (solution.electrons[row] * width)[1:-1]
    own = {"source": electrons[: mesh.middle - 1].sum(), "drain": electrons[mesh.middle - 1 :].sum()}
    for name, charges in solution.charges.items():
        assert charges[row] == pytest.approx(
            free[terminal == name].sum() - own.get(name, 0), rel=1e-7, abs=1e-20
        )


def test_a_map_that_misses_the_metals_potential_is_refused():
    solution = solve(section_of(DUAL), -5, [100.0])
    with pytest.raises(np.linalg.LinAlgError):
        solution._replace(pattern=solution.pattern * 1.001).potential_map(100.0)


@pytest.mark.parametrize("name", ["charge", "eps_ox", "foot"])
def test_a_section_that_is_not_finite_is_refused(name):
    with pytest.raises(np.linalg.LinAlgError):
        solve(section_of(DUAL._replace(**{name: np.nan})), -5, [100.0])
