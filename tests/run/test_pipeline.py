from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import gandse
from gandse import Model, Output, Parameter
from gandse._plugin import registry
from gandse._results import netcdf

SIZE = Parameter("size", "m", 1.0, "A size", range=(0, 10))


def scaled_device(calls):
    """Refuses sizes above 5, and gives the curve size * v."""

    def compute(batch):
        size = batch["size"]
        calls.append(len(batch))
        batch.refuse(size > 5, "too large", by=size / 5 - 1)
        return {"twice": 2 * size, "curve": lambda v: size * v}

    return Model(
        "device",
        "scaled",
        "",
        compute,
        parameters=[SIZE],
        outputs=[Output("twice", "m", "")],
        gives=["curve"],
    )


def consumer(compute):
    return Model("package", "user", "", compute, needs=["curve", "size"], outputs=[Output("y", "", "")])


def test_later_models_see_only_the_sound_designs_with_their_own_curves():
    models = {"device": scaled_device([]), "package": consumer(lambda b: {"y": b["curve"](b["size"])})}
    result = gandse.evaluate(models=models, size=[2, 7.5, 3])
    np.testing.assert_array_equal(result.y, [4, np.nan, 9])
    assert result.reason.values.tolist() == ["", "too large", ""]
    assert result.violation.values.tolist() == [0, 0.5, 0]


def test_a_need_can_be_had_for_other_parameters_and_its_refusals_carry_over():
    user = consumer(lambda b: {"y": b.varied("curve", size=2 * b["size"])(np.ones(len(b)))})
    result = gandse.evaluate(models={"device": scaled_device([]), "package": user}, size=[1, 6, 4, 2])
    assert result.feasible.values.tolist() == [True, False, False, True]
    assert result.y.values[[0, 3]].tolist() == [2, 4]


def test_a_study_runs_only_the_models_it_needs_and_on_whole_batches():
    calls = []
    study = {"parameters": {"size": {"min": 0, "max": 4}}, "goals": {"minimize": "twice"}}
    models = {"device": scaled_device(calls), "package": consumer(lambda b: 1 / 0)}
    assert gandse.run(study, models=models, workers=0, population=200, generations=5).twice.item() == 0
    assert sum(calls) == 1000
    assert len(calls) < 20


def test_a_model_passed_as_an_object_reaches_the_workers():
    study = {
        "parameters": {"size": {"min": 1, "max": 4}},
        "goals": {"maximize": "twice"},
        "models": {"device": "scaled"},
    }
    assert (
        gandse.run(study, plugins=[scaled_device([])], workers=1, population=20, generations=10).twice.item()
        == 8
    )


def test_an_output_that_is_not_finite_makes_the_design_infeasible():
    user = consumer(lambda b: {"y": np.log(b["size"] - 2)})
    result = gandse.evaluate(models={"device": scaled_device([]), "package": user}, size=[1, 3])
    assert result.reason.values.tolist() == ["package=user gives no finite y", ""]


def test_arrays_broadcast_by_shape_and_by_name():
    shaped = gandse.evaluate(outputs=["Ron"], Lg=np.array([[1e-6], [2e-6]]), Wg=["60 mm", "120 mm", "180 mm"])
    lengths = xr.DataArray([1e-6, 2e-6], dims="Lg")
    named = gandse.evaluate(outputs=["Ron"], Lg=lengths, Wg=xr.DataArray([0.06, 0.12, 0.18], dims="width"))
    assert named.Ron.dims == ("Lg", "width")
    assert named.Ron.sel(Lg=2e-6)[1] == shaped.Ron[1, 1] == gandse.evaluate(outputs=["Ron"]).Ron
    with pytest.raises(gandse.InputError, match="do not broadcast"):
        gandse.evaluate(Lg=[1e-6, 2e-6], Wg=[0.1, 0.2, 0.3])


@pytest.mark.parametrize("source", ["import no_such_module", "def f(:", "x = 1", "raise SystemExit"])
def test_a_broken_plugin_is_named_and_the_rest_work(tmp_path, source):
    (tmp_path / "bad.py").write_text(source)
    with pytest.warns(UserWarning, match="bad.py is broken"):
        assert gandse.evaluate({"plugins": [tmp_path / "bad.py"]}, outputs=["Vth"]).Vth < 0


def test_a_broken_entry_point_is_named_and_the_rest_work(tmp_path, monkeypatch):
    (info := tmp_path / "rotten-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: rotten\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[gandse]\nfruit = no_such_module\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.warns(UserWarning, match=r"fruit \(rotten\) is broken"):
        assert "hemt" in [offer.model.name for offer in registry._installed.__wrapped__()]


def test_a_duplicate_is_named_and_does_not_displace_the_built_in():
    impostor = Model("charge", "rashmi", "", lambda batch: {"Vth": 1.0}, outputs=[Output("Vth", "V", "")])
    with pytest.warns(UserWarning, match="repeats charge=rashmi"):
        assert gandse.evaluate(plugins=[impostor], outputs=["Vth"]).Vth < 0


def test_a_result_is_the_same_without_xarrays_private_constructor(monkeypatch):
    quick = gandse.evaluate(outputs=["Ron"], Wg=[0.01, 0.02])
    public = SimpleNamespace(Variable=xr.Variable, Dataset=partial(xr.Dataset))
    monkeypatch.setattr(netcdf, "xr", public)
    xr.testing.assert_identical(gandse.evaluate(outputs=["Ron"], Wg=[0.01, 0.02]), quick)


def test_a_front_that_cannot_be_checked_against_a_models_limits_says_so(tmp_path):
    peak = Output("E_peak", "V/m", "")
    field = Model("field", "mine", "", dict, needs=["doping"], outputs=[peak], checks=["E_peak <= 1 MV/cm"])
    study = {"parameters": {"Wg": {"min": 0.01, "max": 0.1}}, "goals": {"minimize": "Ron"}}
    study |= {"technology": str(tmp_path / "process.toml")}
    (tmp_path / "process.toml").write_text('[models]\nfield = "mine"')
    with pytest.warns(
        gandse.GandseWarning, match="not checked against the limits of field=mine.*needs doping"
    ):
        assert gandse.run(study, plugins=[field], workers=0, population=8, generations=1).sizes["design"]
