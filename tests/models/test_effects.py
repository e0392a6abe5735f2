"""Temperature, self-heating, collapse and leakage, against closed forms and scipy's solvers."""

import dataclasses

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import gandse

QUICK = {"capacitance": "cucak", "field": "cucak"}
SLOW_BUCK = {"duty": 0.5, "fsw": 2e4, "Vgs_off": -5, "Lpcb": 1e-9}
Q = 1.602176634e-19


def run(models, **parameters):
    return gandse.evaluate(models=QUICK | {"topology": "buck"} | models, **(SLOW_BUCK | parameters))


def resistor(thermal, **parameters):
    """A switch whose only loss is duty I² Ron (T / 300 K)^1.5."""
    models = {"device": "behavioural", "topology": "buck", "losses": "analytic", "thermal": thermal}
    return gandse.evaluate(
        models=models, **(SLOW_BUCK | {"fsw": 1e3, "gm": 1000, "Is_diode": 1e-9} | parameters)
    )


def heat(temperature, current):
    return 0.5 * current**2 * 0.183 * (temperature / 300) ** 1.5


def test_the_channel_and_access_resistance_rise_as_the_mobility_falls():
    hot = gandse.evaluate(outputs="Ron", T=[300, 450], R_contact=0, R_fixed=0, tc_Vth=0).Ron
    assert hot[1] / hot[0] == pytest.approx(1.5**1.5, rel=1e-9)
    assert np.diff(gandse.evaluate(outputs="Vth", T=[300, 400]).Vth) == pytest.approx(0.1)


@pytest.mark.parametrize("current", [1.0, 4.0, 6.0, 7.0])
def test_the_steady_junction_temperature_is_the_lowest_root(current):
    expected = brentq(lambda t: 320 + 20 * heat(t, current) - t, 320, 600)
    design = resistor("steady", Iout=current, T_ambient=320, Rth_die=5, Rth_pkg=15)
    assert design.Tj - 320 == pytest.approx(expected - 320, rel=0.004, abs=0.02)


def test_thermal_runaway_is_refused_from_the_closed_form_limit_on():
    limit = np.sqrt(300 / (20 * heat(600, 1)))  # the current that holds the junction at 600 K
    designs = resistor("steady", Iout=limit * np.array([0.99, 1.01, 2]), Rth_die=5, Rth_pkg=15)
    assert designs.feasible.values.tolist() == [True, False, False]
    assert all("thermal runaway" in reason for reason in designs.reason.values[1:])


@pytest.mark.parametrize("model", ["rc1", "rc2"])
@pytest.mark.parametrize("time", [3e-4, 0.3, 30])
def test_rc_cells_follow_their_differential_equations(model, time):
    die = 4 / np.pi**2 * 300e-6**2 * 1.8e6 / 100
    resistances, taus = np.array([[20], [1]] if model == "rc1" else [[5, 15], [die, 1]], float)

    def slopes(_, rises):
        return (resistances * heat(300 + rises.sum(), 6) - rises) / taus

    expected = solve_ivp(slopes, (0, time), 0 * taus, method="Radau", rtol=1e-8).y[:, -1].sum()
    design = resistor(model, Iout=6, t_load=time, Rth_die=5, Rth_pkg=15)
    assert design.Tj - 300 == pytest.approx(expected, rel=0.01)


def test_the_dies_thermal_resistance_is_the_integral_over_a_widening_square():
    designs = run({"thermal": "steady"}, Iout=1, Wg=[0.03, 0.12, 0.12], wafer=["Si", "Si", "SiC"], Rth_pkg=2)
    depth = np.linspace(0, 300e-6, 2001)[:, None]
    area, side = designs.area.values, np.sqrt(designs.area.values) + 2 * depth
    wafer = np.trapezoid(1 / (np.array([100, 100, 270]) * side**2), depth, axis=0)
    np.testing.assert_allclose(designs.Rth, 2 + wafer + 5e-6 / (50 * area) + 1e-6 / side[-1] ** 2, rtol=1e-5)


@pytest.mark.parametrize("losses", ["analytic", "transient"])
def test_the_losses_are_those_of_the_device_at_its_junction_temperature(losses):
    hot = run({"thermal": "steady", "losses": losses}, Iout=6, fsw=2e6)
    same = run({"losses": losses}, Iout=6, fsw=2e6, T=hot.Tj.item())
    assert hot.Tj > 350
    assert hot.P_loss == pytest.approx(same.P_loss.item(), rel=1e-9)
    assert hot.Tj - 300 == pytest.approx((hot.Rth * hot.loss_main).item(), rel=0.01)


def test_each_switch_has_its_own_temperature():
    design = run({"thermal": "steady", "topology": "sync_buck"}, Iout=3, duty=0.1, t_dead=2e-8)
    assert design.Tj - 300 == pytest.approx((design.Rth * design.loss_rectifier).item(), rel=0.01)
    assert design.Tj_main - 300 == pytest.approx((design.Rth * design.loss_main).item(), rel=0.02)


def test_a_current_that_ignores_temperature_is_heated_all_the_same():
    cucak = gandse.models("iv=cucak")[0]

    def opaque(batch):
        values = dict(cucak.compute(batch))
        return values | {"current": lambda vgs, vds: values["current"](vgs, vds)}

    model = dataclasses.replace(cucak, name="opaque", compute=opaque)
    cold, hot = (run({"iv": model, "thermal": name}, Iout=3) for name in ("none", "steady"))
    assert hot.loss_main / cold.loss_main == pytest.approx((hot.Tj.item() / 300) ** 1.5, rel=0.01)


def test_self_heating_bends_the_output_curve_down():
    curve = gandse.detail(
        "self_heating", models=QUICK | {"thermal": "steady"}, Wg=1e-3, Rth_pkg=0, Vgs_off=-5, Iout=0.01
    )
    rth = gandse.evaluate(models=QUICK | {"thermal": "steady"}, Wg=1e-3, Rth_pkg=0, Vgs_off=-5, Iout=0.01).Rth
    np.testing.assert_allclose(curve.Tj - 300, rth * curve.Id * curve.Vds, rtol=1e-3, atol=0.01)
    assert curve.Id[-1] < 0.95 * curve.Id.max()


def drift_resistance(design):
    return (4e-6 / (0.1 * 0.703 * design.polarization * 0.12)).item()


def test_islams_example_raises_the_drain_resistance_as_equation_41_says():
    design = run({"trapping": "fast"}, Iout=1, b_drain=5, b_source=0, Vin=40)
    expected = drift_resistance(design) * 5 * 40 / -design.Vth.item()
    assert design.Ron_dynamic - design.Ron == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("model", ["rc1", "rc2"])
def test_lagging_collapse_is_the_mean_of_the_rc_cells_response(model):
    cells = {"tau_trap": 3e-5} | ({"tau_trap2": 1e-6} if model == "rc2" else {})
    taus, state = np.array([*cells.values()]), np.zeros(len(cells))
    for _ in range(12):  # periods of 50 us, a fifth of them on
        state = solve_ivp(lambda _, v: (24 - v) / taus, (0, 4e-5), state, rtol=1e-8).y[:, -1]
        on = solve_ivp(lambda _, v: -v / taus, (0, 1e-5), state, t_eval=np.linspace(0, 1e-5, 999), rtol=1e-8)
        state = on.y[:, -1]
    design = run({"trapping": model}, Iout=1, duty=0.2, b_drain=0.1, m_drain=2, b_source=0, **cells)
    mean = np.trapezoid((on.y.mean(axis=0) / design.Vth.item()) ** 2, on.t) / 1e-5
    assert design.Ron_dynamic - design.Ron == pytest.approx(0.1 * drift_resistance(design) * mean, rel=2e-3)


@pytest.mark.parametrize("losses", ["analytic", "transient"])
def test_collapse_and_leakage_reach_the_converter(losses):
    given = {"Iout": 1, "losses": losses}
    plain = run({"losses": given.pop("losses")}, **given)
    trapped = run({"losses": losses, "trapping": "fast"}, b_drain=0.2, **given)
    leaky = run({"losses": losses, "leakage": "islam"}, g_gate=1000, **given)
    assert trapped.P_loss - plain.P_loss == pytest.approx(
        0.5 * (trapped.Ron_dynamic - plain.Ron).item(), rel=0.03
    )
    assert leaky.P_loss - plain.P_loss == pytest.approx(leaky.loss_leakage.item(), rel=0.04)
    assert leaky.loss_leakage > 0.02


def test_leakage_has_the_values_of_islams_equations():
    given = {"substrate": "grounded", "L_contact": 10e-6, "Iout": 1, "T": 350}
    curves = gandse.detail("leakage", models=QUICK | {"leakage": "islam"}, Vgs_off=-5, **given).sel(Vds=40)
    # By hand at 350 K: kT/q = 30.16 mV, y1 = 4, y2 = 2.17, y = 2.0655, and g = 11.052 S/m².
    assert curves.Ib == pytest.approx(0.12e-9 * np.exp(2.5) * 10**2.0655, rel=1e-3)
    assert curves.Ig == pytest.approx(-1.2e-7 * 11.052 * (5 * 1.0167 + 45 * 1.1609), rel=1e-3)


def test_a_profile_gives_the_hottest_of_its_points():
    points = [{"Iout": 1.0}, {"Iout": 4.0}]
    study = {"models": QUICK | {"topology": "buck", "thermal": "steady"}, "profile": {"points": points}}
    assert gandse.evaluate(study, **SLOW_BUCK).Tj_worst == run({"thermal": "steady"}, Iout=4).Tj
