"""`evaluate` uses a plan again in a loop. Whatever changes between two calls, the second must show it."""

import warnings

import pytest
import xarray as xr
from pytest import approx

import gandse
from gandse import InputError, Model, Output, Parameter
from gandse._plan import problem, reuse

QUICK = {"capacitance": "cucak", "field": "cucak", "losses": "analytic"}
PLUGIN = """
import gandse

@gandse.hookimpl
def gandse_models():
    size, y = gandse.Parameter("size", "m", {default}, ""), gandse.Output("y", "m", "")
    return [gandse.Model("device", "mine", "", lambda b: dict(y={factor} * b["size"]), parameters=[size], outputs=[y])]
"""


@pytest.fixture(autouse=True)
def afresh(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    reuse._slot.cache_clear()


@pytest.fixture
def planned(monkeypatch):
    """Gets an item each time that a study is planned."""
    times, resolve = [], problem.resolve
    monkeypatch.setattr(problem, "resolve", lambda *given: times.append(1) or resolve(*given))
    return times


def heard(*study, **arguments):
    """What a call returns, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return gandse.evaluate(*study, **arguments), sorted(str(warning.message) for warning in caught)


def ron(*study, **parameters):
    return gandse.evaluate(*study, outputs=["Ron"], **parameters)


def device(compute=lambda batch: {"y": batch["size"]}, **more):
    declared = {"parameters": [Parameter("size", "m", 1.0, "")], "outputs": [Output("y", "m", "")]} | more
    return {"device": Model("device", "mine", "", compute, **declared)}


def test_a_loop_plans_once_and_gives_what_a_first_call_would(planned):
    calls = [
        {"Wg": 0.05, "insulator": "SiO2"},
        {"Wg": "70 mm", "insulator": "si3n4"},
        {"Wg": [0.02, 0.03], "insulator": "SiO2"},
    ]
    firsts = []
    for call in calls:
        firsts.append(heard("thesis-buck", **call))
        reuse._slot.cache_clear()
    planned.clear()
    for call, (first, said) in zip(calls, firsts, strict=True):
        again, said_again = heard("thesis-buck", **call)
        xr.testing.assert_identical(again, first)
        assert said_again == said != []
    assert len(planned) == 1


def test_a_value_may_become_a_tie_or_a_range_and_a_value_again():
    values = ["1 um", "2 * Lsg", "3 * Lsg", {"min": "1 um", "max": "2 um"}, 0.7e-6]
    found = [heard(outputs=["Ron"], Lsg=1e-6, Lg=value)[0].Lg for value in values]
    assert [lg.item() for lg in found] == approx([1e-6, 2e-6, 3e-6, 1.5e-6, 0.7e-6])
    assert [lg.role for lg in found] == ["fixed", "tied", "tied", "searched", "fixed"]


def test_other_outputs_and_models_get_their_own_plan():
    assert "Ron" not in gandse.evaluate(outputs=["Vth"])
    assert "Ron" in ron()
    models = {"charge": "rashmi"}
    assert ron(models=models).Vth < 0
    models["charge"] = "pgan"
    assert ron(models=models).Vth > 0


def test_an_edited_study_technology_or_profile_is_followed(tmp_path):
    (tmp_path / "study.toml").write_text('technology = "process.toml"')
    for width in (1, 2):
        (tmp_path / "process.toml").write_text(f"[parameters]\nWg = {width}e-2")
        assert ron("study.toml").Wg == approx(width * 1e-2)
    for width in (3, 4):
        (tmp_path / "study.toml").write_text(f"[parameters]\nWg = {width}e-2")
        assert ron("study.toml").Wg == approx(width * 1e-2)
    for power in (5, 6):
        (tmp_path / "load.csv").write_text(f"Pout (W),weight\n{power},1\n")
        assert heard({"models": QUICK, "profile": {"file": "load.csv"}})[0].Pout == approx(power)
    (tmp_path / "study.toml").unlink()
    with pytest.raises(InputError, match="no such file"):
        ron("study.toml")


def test_a_changed_mapping_is_followed():
    study = {"parameters": {"Wg": 0.01}}
    ron(study)
    study["parameters"]["Wg"] = 0.02
    assert ron(study).Wg == 0.02
    assert ron(study, wg=0.03).Wg == 0.03
    study["parameters"]["Wg"] = 0.04
    assert ron(study, wg=0.03).Wg == 0.03
    study["parameters"]["Wg"] = "1e4 * Lg"
    assert ron(study).Wg.role == "tied"
    study["goals"] = {"require": "Ron <= 1 mohm"}
    assert not ron(study).feasible


def test_a_study_that_is_built_in_the_loop_is_planned_once(planned):
    assert [ron({"parameters": {"Wg": width}}).Wg for width in (0.01, "2 cm", 0.01)] == [0.01, 0.02, 0.01]
    assert len(planned) == 1
    with pytest.raises(InputError, match="line 2: Wg = 60 has no unit"):
        ron({"parameters": {"Wg": 60}})


def test_a_file_that_a_parameter_names_is_read_each_time(tmp_path):
    listed = Parameter("prices", "", "", "", read=lambda file: file.data()["price"])
    models = device(lambda batch: {"y": batch["prices"][0].content}, parameters=[listed])
    for price in (1, 2):
        (tmp_path / "prices.toml").write_text(f"price = {price}")
        assert gandse.evaluate({"parameters": {"prices": "prices.toml"}}, models=models).y == price


def test_an_edited_plugin_file_is_followed(tmp_path):
    for default, factor in ((1.0, 2), (1.0, 3), (5.0, 3)):
        (tmp_path / "mine.py").write_text(PLUGIN.format(default=default, factor=factor))
        assert gandse.evaluate({"plugins": "mine.py", "models": {"device": "mine"}}).y == default * factor
    with pytest.raises(InputError, match="no device model 'mine'"):
        gandse.evaluate({"models": {"device": "mine"}})


def test_a_model_that_is_redefined_or_changed_in_place_is_followed():
    assert gandse.evaluate(models=device()).y == 1
    models = device(lambda batch: {"y": 2 * batch["size"]})
    assert gandse.evaluate(models=models).y == 2
    models["device"].parameters[0] = Parameter("size", "m", 4.0, "")
    assert gandse.evaluate(models=models).y == 8


def test_a_plugins_adapt_runs_on_every_call():
    factors = [2, 3]

    def adapt(model, outline):
        factor = factors.pop()
        return device(lambda batch: {"y": factor * batch["size"]})["device"]

    models = device(adapt=adapt)
    study = {"models": {"device": "mine"}}
    assert [gandse.evaluate(study, plugins=[models["device"]]).y for _ in range(2)] == [3, 2]


def test_a_value_that_a_model_adapts_to_gets_a_new_plan():
    found = [
        gandse.evaluate(outputs=["E_peak"], surface_charge=how, k_access=1) for how in ("given", "matched")
    ]
    assert found[0].attrs != found[1].attrs


def test_changing_a_result_changes_no_later_one():
    first = heard("thesis-buck", Wg=0.05)[0]
    untouched = first.copy(deep=True)
    for variable in first.variables.values():
        variable.values[...] = 0
        variable.attrs.get("search_range", [0])[0] = -1
        variable.attrs["units"] = "changed"
    xr.testing.assert_identical(heard("thesis-buck", Wg=0.05)[0], untouched)


def test_warnings_come_on_each_call_and_only_for_the_values_that_earn_them():
    for text, doubted in (("60m", True), ("60 mm", False), ("60m", True)):
        said = " ".join(heard(models=QUICK, Iout=1, Wg=text)[1])
        assert "Iout is given without duty" in said
        assert said.count("out of range as SI writes it") == doubted
        assert len(heard({"parameters": {"Wg": text}}, outputs=["Ron"])[1]) == doubted


def test_the_warning_of_a_technologys_reach_follows_the_values(tmp_path):
    (tmp_path / "process.toml").write_text("[parameters]\nm = 0.25\n[fit.covered]\nWg = [0.01, 0.02]")
    for width, beyond in ((0.05, True), (0.015, False), (0.06, True)):
        said = " ".join(heard({"technology": "process.toml"}, outputs=["Ron"], Wg=width)[1])
        assert said.count("beyond its measurements") == said.count(f"Wg is {width * 1e3:g} mm") == beyond


def test_bad_values_are_errors_after_good_ones():
    study = {"parameters": {"Lsg": "20 * Lg"}}
    for _ in range(2):
        assert ron(study, Lg=0.1e-6).Lsg == approx(2e-6)
        with pytest.raises(InputError, match="Lg = 2 has no unit"):
            ron(study, Lg=2)
        with pytest.raises(InputError, match="the tie of Lsg gives values such as 200 µm"):
            ron(study, Lg=10e-6)
