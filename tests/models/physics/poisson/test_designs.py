"""The two poisson2d models, as a user meets them."""

from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import gandse
from gandse_models.capacitance import poisson2d as capacitance
from gandse_models.field import poisson2d as field
from gandse_models.physics.poisson import designs, solver

MODELS = {"capacitance": "poisson2d", "field": "poisson2d"}
BARE = {"Cgd_layout": 0, "Cgs_layout": 0, "Cds_layout": 0}
DUAL = {
    "V_rated": 650,
    "Vgs_off": -8,
    "Lfp": 2e-6,
    "Lsfp": 3e-6,
    "Lgd": 22e-6,
    "tox": 150e-9,
    "t_ild": 400e-9,
}
FINAL = {"m": 0.32, "dAlGaN": 32e-9, "tox": 25e-9, "Vgs_off": -5.5, "Lgd": 0.5e-6}
FINAL |= {"Lfp": 0.25e-6, "Lg": 0.25e-6, "Lsg": 0.25e-6}
PEAKS = ("E_gate", "E_plate", "E_source_plate")


def solved(models=MODELS, **parameters):
    return gandse.evaluate(models=models, outputs=["Qgd", "E_peak"], **parameters)


def detail(name, **parameters):
    return gandse.detail(name, models=MODELS, **parameters)


def misses(**swept):
    """Each design's summed miss, as the search sees it."""
    from gandse._api import study_from
    from gandse._plan.plan import verdict
    from gandse._plan.problem import resolve
    from gandse._plugin.chain import Chain

    size = np.broadcast(*swept.values()).size
    plan = resolve(study_from(None, MODELS, {}), ["L_clear"]).plan
    inputs = plan.inputs(np.zeros((size, 0))) | {name: np.full(size, v, float) for name, v in swept.items()}
    chain = Chain(plan.models, plan.ties, inputs, size)
    chain.step(field.MODEL)
    return verdict(chain.refusals, size)


def test_every_row_of_the_reference_table_is_met():
    table = np.genfromtxt(
        Path(__file__).parents[3] / "reference/electrostatics.csv", delimiter=",", names=True
    )
    found = solved(**BARE, **{name: table[name] for name in table.dtype.names[:11]})
    assert found.feasible.all()
    for name in ("Qgd", "Qoss", "V_barrier"):
        np.testing.assert_allclose(found[name], table[name], rtol=0.02)
    for name in ("E_gate", "E_plate"):
        assert (abs(found[name] - table[name]) < 0.03 * np.maximum(table["E_gate"], table["E_plate"])).all()
    np.testing.assert_allclose(found.L_clear, table["L_clear"], atol=40e-9)


def test_the_layout_terms_are_calibrated_to_the_measured_charges():
    found = solved()
    assert [found.Qgd, found.Qoss, found.Qiss] == pytest.approx([2.37e-9, 3.51e-9, 17.31e-9], rel=0.003)


def test_random_geometries_agree_with_a_mesh_three_times_as_fine():
    rng, size = np.random.default_rng(0), 30

    def between(low, high):
        return low * (high / low) ** rng.random(size)

    rated = np.geomspace(20, 650, size)
    lfp, lsfp = (between(0.1e-6, 1.5e-6) * (1 + rated / 200) * (rng.random(size) < p) for p in (0.85, 0.5))
    given = BARE | {"V_rated": rated, "Lfp": lfp, "Lsfp": lsfp, "Lgd": lfp + lsfp + 35e-9 * rated + 0.5e-6}
    given |= {"m": between(0.2, 0.35), "dAlGaN": between(14e-9, 32e-9), "tox": between(20e-9, 300e-9)}
    given |= {"Lg": between(0.3e-6, 2e-6) + 1.5e-9 * rated, "Lsg": between(0.25e-6, 2e-6), "Vgs_off": -8}
    given |= {"t_ild": between(50e-9, 600e-9), "substrate": rng.choice(["none", "grounded"], size)}
    coarse, fine = solved(**given), solved(**given, mesh=3)
    feasible = fine.feasible.values
    assert feasible.sum() > 24
    for name in ("Qgd", "Qoss", "E_insulator"):
        np.testing.assert_allclose(coarse[name][feasible], fine[name][feasible], rtol=0.02)
    for name in PEAKS:
        assert (abs(coarse[name] - fine[name]) < 0.03 * fine.E_peak)[feasible].all()


@pytest.mark.parametrize("name", ["Qgd", "Qoss", "Cgs", "E_gate", "E_insulator"])
def test_halving_the_cells_at_least_halves_the_change(name):
    coarse, middle, fine = solved(**BARE, mesh=np.array([1, 2, 4]))[name].values
    assert abs(fine - middle) < abs(middle - coarse) / 2


def test_a_long_plate_gives_the_capacitance_and_knee_of_its_stack():
    # The thesis's barrier: 24 nm at a relative permittivity of 9.38, holding 6.26e16 charges per square metre.
    stack = 8.854e-12 / (24e-9 / 9.38 + 80e-9 / 7)
    knee = 6.26e16 * 1.602e-19 / stack - (2.15 - 0.328) - 3
    short, long = (detail("cv", **BARE, Lfp=lfp, Lgd=25e-6).Cgd.interp(Vds=3) for lfp in (10e-6, 20e-6))
    assert (long - short) / (10e-6 * 0.12) == pytest.approx(stack, rel=0.01)
    assert solved(Lfp=20e-6, Lgd=25e-6).V_knee == pytest.approx(knee, rel=0.01)


@pytest.mark.parametrize("given", [{}, DUAL])
def test_the_channel_field_integrates_to_the_drain_voltage(given):
    profile = detail("field", **given)
    assert profile.field.integrate("x") == pytest.approx(given.get("V_rated", 40), rel=0.02)
    assert profile.field.max() == pytest.approx(solved(**given).E_peak.item(), rel=0.02)


@pytest.mark.parametrize("given", [{}, DUAL])
def test_the_switch_stores_the_energy_of_the_solved_curves(given):
    switch, direct = detail("cv", **BARE, **given), detail("capacitances", **BARE, **given, mesh=2)
    energy = ((direct.Cgd + direct.Cds) * direct.Vds).integrate("Vds")
    assert (switch.Coss * switch.Vds).integrate("Vds") == pytest.approx(energy.item(), rel=0.01)
    plateau = solved(**given).V_knee.item() / 2
    assert switch.Cgd.interp(Vds=plateau) == pytest.approx(direct.Cgd.interp(Vds=plateau).item(), rel=0.02)


def test_a_grounded_substrate_adds_the_capacitance_of_its_buffer():
    short, long = (detail("capacitances", substrate="grounded", t_buffer=1e-6, Lgd=x) for x in (8e-6, 18e-6))
    assert (long.Cdsub - short.Cdsub)[100] == pytest.approx(8.6e-11 * 10 * 0.12, rel=0.01)
    assert "Cdsub" not in detail("capacitances")


def test_the_map_holds_the_electrodes_to_scale_and_at_their_potentials():
    found = detail("potential", **DUAL)
    plate = found.sel(electrode="source plate")
    sides = [plate[f"electrode_{side}"].item() for side in ("left", "right", "bottom", "top")]
    assert sides == pytest.approx([2e-6, 9e-6, 674e-9, 774e-9])
    assert found.layer_top[-1] == pytest.approx(1274e-9)
    assert found.potential.interp(x=5e-6, y=700e-9) == pytest.approx(-(2.15 - 0.328), abs=0.01)
    assert found.potential.max() >= 650


def test_below_the_knee_the_insulator_takes_between_its_share_of_the_voltage_and_all():
    volts, tox = 5 + 3 + 2.15 - 0.328, np.array([80e-9, 400e-9])
    found = solved(V_rated=5, tox=tox).E_insulator
    assert (volts / (tox + 24e-9 * 7 / 9.38) < found).all()
    assert (found < volts / tox).all()


@pytest.mark.parametrize("rated", [20, 40, 110])
def test_the_peak_field_meets_its_limit_at_breakdown(rated):
    assert solved(V_rated=solved(V_rated=rated).V_breakdown.item()).E_peak == pytest.approx(1.33e8, rel=0.003)


def test_the_thesis_final_design_reaches_through_near_22_volts():
    found = solved(**FINAL, L_clear_min=20e-9, V_barrier_min=0.01, V_rated=np.array([18, 24, 40]))
    assert list(found.reason.values) == ["", designs.REACH_THROUGH, found.reason.values[2]]
    assert designs.REACH_THROUGH in found.reason.values[2]
    assert 20 < found.V_breakdown[0] < 24


def test_the_miss_grows_from_reach_through_to_a_plate_over_the_drain():
    miss, reason = misses(Lgd=np.linspace(2.2e-6, 1e-6, 60))
    assert list(dict.fromkeys(reason)) == ["", designs.REACH_THROUGH, designs.NO_ROOM]
    assert (np.diff(miss[miss > 0]) > 0).all()


def test_the_miss_of_punch_through_grows_as_the_gate_shortens():
    miss, reason = misses(Lg=np.geomspace(2e-6, 50e-9, 40))
    assert list(dict.fromkeys(reason)) == ["", designs.PUNCH_THROUGH]
    assert (np.diff(miss[miss > 0]) > 0).all()


def test_a_gate_far_too_short_never_shows_a_barrier():
    found = solved(Lg=np.geomspace(50e-9, 120e-9, 20), Lfp=0, Lgd=20e-6, V_rated=600)
    assert (found.V_barrier < 0).all()


@pytest.mark.parametrize("kind", list(MODELS))
def test_either_model_refuses_beside_the_other_kind_of_cucak(kind):
    models = {"capacitance": "cucak", "field": "cucak", kind: "poisson2d"}
    found = solved(
        models,
        Lgd=np.array([4e-6, 1.85e-6, 4e-6, 4e-6]),
        Lg=np.array([2, 2, 0.1, 2]) * 1e-6,
        Lsfp=np.array([0, 0, 0, 3e-6]),
    )
    assert list(found.reason.values) == ["", designs.REACH_THROUGH, designs.PUNCH_THROUGH, designs.NO_ROOM]


def test_a_plate_over_the_drain_has_no_map():
    with pytest.raises(gandse.InputError, match="Make Lgd longer"):
        detail("potential", Lgd=1e-6)


def test_a_solution_that_misses_its_equations_is_refused(monkeypatch):
    sweep = solver.sweep
    monkeypatch.setattr(solver, "sweep", lambda matrix, fixed, *more: sweep(matrix, fixed * 1.01, *more))
    designs.summary_of.cache_clear()
    try:
        assert solved().reason == designs.UNSOLVED
    finally:
        designs.summary_of.cache_clear()


@pytest.mark.parametrize("name", ["Lfp", "Lsfp"])
def test_a_vanishing_overhang_changes_nothing(name):
    found = solved(**{name: np.array([1e-15, 1e-10, 1e-9])})
    assert found.feasible.all()
    for output in ("Qgd", "Qoss", "E_peak"):
        np.testing.assert_allclose(found[output], found[output][0], rtol=0.005)
    if name == "Lfp":
        assert found.E_peak[0] == pytest.approx(solved(Lfp=0).E_peak.item(), rel=0.01)


LENGTHS = {"Lfp": 0.6e-6, "Lsfp": 0.5e-6, "Lgd": 3e-6, "Lg": 0.8e-6, "Lsg": 0.8e-6}
LENGTHS |= {"tox": 60e-9, "t_ild": 80e-9, "t_metal": 100e-9, "dAlGaN": 22e-9, "t_buffer": 3e-6}
SMOOTH = ["Qgd", "Qoss", "Qiss", "V_knee", *PEAKS, "E_insulator", "L_clear", "V_barrier", "V_breakdown"]


@pytest.mark.parametrize("name", LENGTHS)
def test_no_output_steps_as_a_length_changes(name):
    def steps(lengths):
        """How far each change lies outside both of its neighbours, relative to the output."""
        found = solved(**BARE, **LENGTHS | {name: lengths}, Vgs_off=-5, V_rated=60)
        assert found.feasible.all()
        values = found[SMOOTH].to_dataarray().values.T
        change = np.diff(values, axis=0) / values.max(axis=0)
        return np.abs(change[1:-1] - np.median([change[:-2], change[1:-1], change[2:]], axis=0)).max(axis=1)

    # Two corners close together look like a step, but only a step keeps its size in a finer sweep.
    lengths = LENGTHS[name] * np.geomspace(1, 1.3, 80)
    worst = steps(lengths).argmax()
    assert steps(np.linspace(lengths[worst], lengths[worst + 3], 40)).max() < 1e-4


def test_one_solve_serves_both_models_and_any_width_temperature_or_layout():
    designs.summary_of.cache_clear()
    pair = np.array([1, 1.2])
    solved(Wg=0.1 * pair, T=300 * pair, Cgd_layout=1e-10 * pair, E_limit=1e8 * pair)
    assert designs.summary_of.cache_info().misses == 1


def test_results_do_not_depend_on_the_blas_thread_count():
    results = []
    for threads in (1, 4):
        designs.summary_of.cache_clear()
        with threadpool_limits(threads):
            results.append(solved(**DUAL))
    assert results[0].equals(results[1])


@pytest.mark.parametrize("model", [capacitance.MODEL, field.MODEL])
def test_the_models_conform(model):
    gandse.check_model(model)


def test_cgs_is_the_mean_of_its_values_by_simpsons_rule():
    curve = detail("capacitances", **BARE, **DUAL).Cgs.interp(Vds=[0, 325, 650]).values
    assert solved(**BARE, **DUAL).Cgs.item() == pytest.approx(curve @ [1, 4, 1] / 6, rel=1e-3, abs=0)


def test_the_layout_terms_add_to_each_capacitance():
    layout = {"Cgd_layout": 1e-10, "Cgs_layout": 2e-10, "Cds_layout": 4e-10}
    for name in ("cv", "capacitances"):
        added = (detail(name, **layout) - detail(name, **BARE))[
            ["Cgd", "Cgs", "Cds"]
        ].to_dataarray().T / 0.12e-10
        np.testing.assert_allclose(added - [1, 2, 4], 0, atol=1e-3)


def test_the_open_channel_holds_the_polarization_charge():
    assert detail("field", Lsg=10e-6).density.interp(x=3e-6) == pytest.approx(6.26e16, rel=0.005)


def test_each_violation_is_the_share_by_which_its_limit_is_missed():
    free = solved()
    assert solved(V_barrier_min=2).violation.item() == pytest.approx(2 - free.V_barrier.item())
    short = solved(L_clear_min=2.3e-6, E_limit=2e9)
    assert short.violation.item() == pytest.approx(
        2 - free.L_clear.item() / 2.3e-6 - short.V_breakdown.item() / 40
    )
    assert solved(Lsfp=3e-6).violation.item() == pytest.approx(2 + 4.501 / 4 - 1)
