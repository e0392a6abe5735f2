"""`losses = transient` on a whole circuit, through the general solver."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from functools import reduce
from operator import getitem
from typing import Any

import numpy as np
import xarray as xr

from gandse import Array, Batch, Circuit, Element, InputError
from gandse_models.losses.outputs import refuse_saturation
from gandse_models.losses.refusals import require
from gandse_models.netlist.declaration import identifier
from gandse_models.network.designs import Solved, solve
from gandse_models.network.drivers import drivers_of
from gandse_models.network.measures import measured
from gandse_models.network.period import Period

Column = Callable[..., Array]  # takes the keys that lead to one measure, and gives it for each design
_DRAWN = 1.5  # times the resolution, for smooth curves


def simulate(
    batch: Batch, circuit: Circuit, more: Callable[[Period, int], dict[str, Any]] | None = None
) -> tuple[list[Solved], Column, dict[str, Any]]:
    """Solve, and refuse what cannot be. Gives the designs, a way to gather their measures, and common outputs."""
    drivers, inductor = drivers_of(circuit.elements), batch["inductor"] if "inductor" in batch else None  # noqa: SIM401
    names = [driver.name if driver else "" for driver in drivers]

    def measure(period: Period, design: int) -> dict[str, Any]:
        return measured(circuit, names, period, design) | (more(period, design) if more else {})

    solved = solve(circuit, inductor, batch["resolution"], measure)
    reasons, misses = np.array([one.reason for one in solved]), np.array([one.miss for one in solved])
    for reason in sorted(set(reasons) - {""}):
        batch.refuse(reasons == reason, str(reason), misses)

    def column(*keys: Any) -> Array:
        return np.array([np.nan if one.reason else reduce(getitem, keys, one.found) for one in solved], float)

    def of_switch(k: int, key: str) -> Array:
        return column("switches", k, key)

    elements = [e for e in circuit.elements if e.letter == "X"]
    for k, (e, switch, driver) in enumerate(zip(elements, circuit.switches, drivers, strict=True)):
        require(
            batch,
            of_switch(k, "V_lasting"),
            switch.v_max * 1.1,
            "the bus voltage is above the switch's rating",
        )
        if driver and len(driver.values) > 1:
            for key, does in (("turns_on", "on"), ("turns_off", "off")):
                batch.refuse(
                    of_switch(k, key) == 0,
                    f"{e.name} never turns {does}: its pulse is too short or does not cross Vth",
                )
    outputs: dict[str, Any] = {
        name: column(name) for name in ("Pout", "Vout", "P_loss", "efficiency", "V_ripple", "energy_error")
    }
    for extreme, names_ in ((np.max, ("V_peak", "Vgs_highest")), (np.min, ("gate_margin", "Vgs_lowest"))):
        for name in names_:
            outputs[name] = extreme([of_switch(k, name) for k in range(len(elements))], axis=0)
    outputs["area_total"] = sum(0.0 if s.area is None else s.area for s in circuit.switches)
    if inductor:
        outputs |= _inductor(batch, circuit.inductor, solved, column)
    return solved, column, outputs | {"solved": _solved(circuit, solved)}


def _inductor(batch: Batch, name: str, solved: Sequence[Solved], column: Column) -> dict[str, Array]:
    """The resistor across the inductance takes the core's loss and the winding's AC loss together."""
    across, series = column("losses", f"{name} core"), column("losses", f"{name} winding")
    _, winding, peak = np.array([one.coil for one in solved]).T
    refuse_saturation(batch, batch["inductor"], peak)
    winding = np.minimum(winding, across)
    return {"loss_core": across - winding, "loss_winding": series + winding, "B_peak": peak}


def _solved(circuit: Circuit, solved: Sequence[Solved]) -> Circuit | None:
    """The circuit with the values that were found and its state at time 0, from which a bench can start."""
    if not (first := next((one for one in solved if not one.reason), None)):
        return None
    whole = [first if one.reason else one for one in solved]
    columns = np.array([one.values for one in whole]).T
    elements = tuple(
        Element(e.letter, e.name, e.nodes, () if e.letter == "X" else tuple(columns[k] for k in e.values))
        for e in first.elements
    )
    state: dict[str, Any] = {
        key: tuple((name, np.array([one.found[key][name] for one in whole])) for name in first.found[key])
        for key in ("voltages", "currents")
    }
    frequency = np.array([one.frequency for one in whole])
    return dataclasses.replace(
        circuit, elements=elements, frequency=frequency, control=None, inductor="", **state
    )


def compute(regulated: str, batch: Batch) -> dict[str, Any]:
    """`regulated` is the name under which the closed loop's value is given."""
    circuit: Circuit = batch["circuit"]
    solved, column, outputs = simulate(batch, circuit)
    switches = [e.name for e in circuit.elements if e.letter == "X"]
    for name in (e.name for e in circuit.elements if e.letter != "K"):
        for prefix, key in (("loss", "losses"), ("Irms", "rms")):
            outputs[f"{prefix}_{identifier(name)}"] = column(key, name)
    for k, name in enumerate(switches):
        outputs[f"Von_{identifier(name)}"] = column("switches", k, "V_on")
    if circuit.inductor:
        outputs[f"loss_{identifier(circuit.inductor)}"] = outputs["loss_core"] + outputs["loss_winding"]
    return outputs | {regulated: np.array([one.control for one in solved])}


def steady_period(batch: Batch, circuit: Circuit) -> tuple[Period, Any]:
    """One design's steady state, and the order that starts its curves at time 0."""
    inductor = batch["inductor"] if "inductor" in batch else None  # noqa: SIM401 - a Batch has no get
    (one,) = solve(circuit, inductor, _DRAWN * batch["resolution"], lambda period, _: {"period": period})
    if one.reason:
        raise InputError(f"The design has no waveforms: {one.reason}.")
    period: Period = one.found["period"]
    zero = int(np.abs(period.time - period.system.period).argmin())
    return period, np.r_[zero : len(period.time), 1 : zero + 1]


def as_dataset(period: Period, order: Any, curves: dict[str, tuple[Array, str, str]]) -> xr.Dataset:
    time = period.time[order] - period.time[order[0]]
    time[1:] += period.system.period * (time[1:] <= 0)
    return xr.Dataset(
        {
            name: ("time", v[order], {"units": unit, "long_name": text})
            for name, (v, unit, text) in curves.items()
        },
        {"time": ("time", time, {"units": "s", "long_name": "Time"})},
    )


def waveforms(batch: Batch) -> xr.Dataset:
    """Each switch's die voltages and drain current, the output voltage, and each inductor's current."""
    circuit: Circuit = batch["circuit"]
    period, order = steady_period(batch, circuit)
    voltage, current, rate = period.ports
    curves = {"Vout": (period.node(circuit.output), "V", "Output voltage")}
    for k, name in enumerate(e.name for e in circuit.elements if e.letter == "X"):
        curves[f"Vgs_{identifier(name)}"] = voltage[:, 2 * k], "V", f"Gate voltage of {name}"
        curves[f"Vds_{identifier(name)}"] = voltage[:, 2 * k + 1], "V", f"Drain voltage of {name}"
        curves[f"Id_{identifier(name)}"] = (current + rate)[:, 2 * k + 1], "A", f"Drain current of {name}"
    for name in (e.name for e in circuit.elements if e.letter == "L"):
        curves[f"I_{identifier(name)}"] = period.of(name)[1], "A", f"Current in {name}"
    return as_dataset(period, order, curves)
