"""`losses = transient` on a cell that its own quick stepper cannot describe, as a whole circuit."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from gandse import Array, Batch, Cell, Circuit, Control, Diode, Element, Switch
from gandse_models.losses import whole_circuit
from gandse_models.losses.edges import energy_left, node_charge
from gandse_models.losses.refusals import require_blocking
from gandse_models.network.period import Period
from gandse_models.physics.ports import bus_voltage, ideal_duty, inductor_current, output_voltage

_STIFF = 300.0  # periods that an ideal inductor's current would take to die away under the bus voltage
_SMOOTH = (
    50.0  # periods that the output capacitor could feed the load, and the filter's LC in periods squared
)
_FULLY_ON = 0.6  # of the way from threshold to Vgs_on
# The nodes of the board's inductance, of the main switch and the rectifier as drain and source, and of the inductor.
_NODES = {
    ("bus", "rectifier"): (("in", "top"), ("top", "sw"), ("sw", "0"), ("sw", "out")),
    ("main", "bus"): (("top", "out"), ("sw", "0"), ("top", "sw"), ("in", "sw")),
    ("main", "rectifier"): (("in", "top"), ("top", "sw"), ("sw", "out"), ("sw", "0")),
}


def _driven(
    cell: Cell, name: str, switch: Switch, nodes: tuple[str, str], delay: Any, length: Any
) -> list[Element]:
    gate, drive, edge = f"gate_{name}", f"drive_{name}", cell.edge_time
    pulse = switch.vgs_off, switch.vgs_on, delay, edge, edge, length - edge, 1 / cell.frequency
    split = [
        cell.gate_resistance if r is None else r for r in (cell.turn_on_resistance, cell.turn_off_resistance)
    ]
    return [
        Element("X", f"X{name}", (nodes[0], gate, nodes[1])),
        Element(
            "V", f"V{name}", (drive, nodes[1]), pulse[: 1 if np.all(switch.vgs_on == switch.vgs_off) else 7]
        ),
        Element("R", f"R{name}", (drive, gate), tuple(split)),
    ]


def _elements(cell: Cell, filter_: tuple[Element, ...], duty: Array) -> tuple[Array, tuple[Element, ...]]:
    board, main, low, _ = _NODES[cell.supply, cell.load]
    period, other = 1 / cell.frequency, cell.rectifier
    elements = [
        Element("V", "Vin", ("in", "0"), (cell.vin,)),
        Element("L", "Lpcb", board, (cell.package.board,)),
        Element("R", "Rloop", (main[0], "drain"), (cell.loop_resistance,)),
        *([] if cell.damping is None else [Element("R", "Rdamp", board, (cell.damping,))]),
        *_driven(cell, "main", cell.main, ("drain", main[1]), 0.0, duty * period),
    ]
    if isinstance(other, Diode):
        junction = other.junction or (0.0, 1.0, 0.5)
        model = other.saturation_current, other.ideality, other.resistance, *junction, 0.5, 0.0
        elements += [
            Element("D", "Drectifier", low[::-1], model),
            Element("C", "Cdiode", low, (other.capacitance,)),
        ]
    else:
        delay, length = duty * period + cell.dead_time, (1 - duty) * period - 2 * cell.dead_time
        elements += _driven(cell, "rectifier", other, low, delay, length)
    return cell.frequency, (*elements, *filter_)


def circuit_of(batch: Batch) -> Circuit:
    """The cell with its inductor, an output capacitor and its load. An ideal inductor is a very large one."""
    cell: Cell = batch["cell"]
    duty = ideal_duty(cell, cell.vout).clip(0.01, 0.98) if cell.vout is not None else cell.duty
    assert duty is not None
    vout = output_voltage(cell, duty) if cell.vout is None else cell.vout
    period, inverts = 1 / cell.frequency, (cell.supply, cell.load) == ("main", "rectifier")
    inductance = _STIFF * period * bus_voltage(cell, vout) / inductor_current(cell, duty)
    inductance = batch["inductor"].inductance if "inductor" in batch else inductance
    smooth = _SMOOTH * period * np.maximum(cell.iout / vout, period / inductance)
    ends = ("0", "out") if inverts else ("out", "0")
    filter_ = (
        Element("L", "Lout", _NODES[cell.supply, cell.load][3], (inductance,)),
        Element("C", "Cout", ends, (batch["C_out"] if "C_out" in batch else smooth,)),  # noqa: SIM401
        Element("I", "Iload", ends, (cell.iout,))
        if cell.vout is None
        else Element("R", "Rload", ends, (vout / cell.iout,)),
    )
    retune, control = partial(_elements, cell, filter_), None
    if cell.vout is not None:
        dead = 2 * cell.dead_time * isinstance(cell.rectifier, Switch)
        low, high = 1.01 * cell.edge_time / period, 1 - (1.01 * cell.edge_time + dead) / period
        if isinstance(
            cell.rectifier, Diode
        ):  # where the current stops, a shorter pulse carries the same power
            across = cell.vin - vout if cell.supply == "bus" else cell.vin
            share = (
                across / cell.vin
                if cell.supply == "bus"
                else 1 - cell.vin / vout
                if cell.load == "bus"
                else 1.0
            )
            duty = np.fmin(duty, np.sqrt(2 * inductance * vout * cell.iout * share / period) / across)
        target = -vout if inverts else vout
        control = Control(target=target, start=duty, low=low, high=high, retune=retune, rising=True)
    return Circuit(
        elements=retune(duty)[1],
        switches=tuple(side for side in (cell.main, cell.rectifier) if isinstance(side, Switch)),
        package=cell.package,
        frequency=cell.frequency,
        load=filter_[-1].name,
        inductor="Lout" if "inductor" in batch else "",
        control=control,
    )


def _causes(cell: Cell, period: Period, design: int) -> dict[str, Any]:
    voltage, current, rate = period.ports
    heat, conduction, reverse = voltage * current, 0.0, 0.0
    gates = [0.0, 0.0]  # the heat of each die's gate, in its resistance and its diode
    for k, side in enumerate((cell.main, cell.rectifier)):
        if isinstance(side, Switch):
            if side.gate_resistance is not None and side.gate_resistance[design] > 0:
                gates[k] += period.mean(np.multiply(*period.of(f"X{('main', 'rectifier')[k]} rg")))
            if side.gate_diode is not None:
                gates[k] += period.mean(heat[:, 2 * k])
            overdrive, swing = (
                voltage[:, 2 * k] - side.threshold[design],
                (side.vgs_on - side.threshold)[design],
            )
            conduction += period.mean(heat[:, 2 * k + 1] * (overdrive > _FULLY_ON * abs(swing)))
            reverse += period.mean(heat[:, 2 * k + 1] * ((overdrive < 0) & (voltage[:, 2 * k + 1] < 0)))
    vds, drain, coil = voltage[:, 1], (current + rate)[:, 1], period.of("Lout")[1]
    pulse = period.system.sources["Vmain"]
    phase = (period.time - 1e-9 * pulse[6]) % pulse[6]
    on = phase < pulse[3] + pulse[5]
    end = int(np.argmax(np.where(on, phase, 0)))
    edges = (vds - vds[end] / max(drain[end], 1e-9) * drain) * drain * period.system.period
    return {
        "duty": (pulse[3] + pulse[5]) / pulse[6],
        "gates": gates,
        "conduction": conduction,
        "reverse": reverse,
        "I_inductor": abs(period.mean(coil)),
        "I_ripple": np.ptp(coil),
        "dv_dt": np.abs(np.diff(vds) / np.diff(period.time)).max(),
        "Eon": period.mean(edges * on),
        "Eoff": period.mean(edges * ~on),
    }


def compute(batch: Batch) -> dict[str, Any]:
    cell: Cell = batch["cell"]
    circuit = circuit_of(batch)
    _, column, outputs = whole_circuit.simulate(batch, circuit, partial(_causes, cell))

    def heat(*names: str) -> Array:
        return np.sum([column("losses", name) for name in names], axis=0)

    for name in ("duty", "I_inductor", "I_ripple", "dv_dt", "Eon", "Eoff", "conduction", "reverse"):
        outputs[name] = column(name)
    vout = outputs["Vout"] * (-1 if (cell.supply, cell.load) == ("main", "rectifier") else 1)
    batch.refuse(vout <= 0, "the output cannot be reached", vout / cell.vin)
    vout = vout if cell.vout is None else cell.vout
    bus, known = bus_voltage(cell, np.nan_to_num(vout, nan=1.0)), np.isfinite(outputs["P_loss"])
    for switch in circuit.switches:
        require_blocking(
            batch,
            switch,
            bus,
            switch.current(switch.vgs_off, bus),
            np.where(known, outputs["I_ripple"] + outputs["I_inductor"], np.inf),
        )
    voltages, node = node_charge(cell, bus)
    at_turn_on = column("switches", 0, "V_on").clip(0, bus)
    taken = np.array([np.interp(v, x, q) for v, x, q in zip(at_turn_on, voltages.T, node.T, strict=True)])
    places = {
        "loss_main": heat("Xmain") - column("gates", 0),
        "loss_rectifier": heat("Xrectifier", "Drectifier") - column("gates", 1),
        "loss_drive": heat("Rmain", "Rrectifier") + column("gates", 0) + column("gates", 1),
        "loss_board": heat("Rloop", "Rdamp"),
    }
    claims = {
        "P_inductor": heat("Lout core", "Lout winding"),
        "P_gate": places["loss_drive"],
        "P_reverse": outputs["reverse"] + heat("Drectifier"),
        "P_conduction": outputs["conduction"] + heat("Rloop"),
        "P_coss": energy_left(bus - voltages[::-1], node[-1] - node[::-1], node[-1] - taken) * cell.frequency,
    }
    left = outputs["P_loss"]
    for name, claimed in claims.items():  # the edges and the ringing get what the other causes do not explain
        outputs[name] = np.clip(claimed, 0, left)
        left = left - outputs[name]
    margin = column("switches", -1, "gate_margin")
    power = vout * cell.iout
    point = {
        "Vout": vout,
        "Iout": cell.iout,
        "Pout": power,
        "efficiency": power / (power + outputs["P_loss"]),
    }
    return outputs | places | point | {"P_overlap": left, "gate_margin": margin}


def waveforms(batch: Batch) -> xr.Dataset:
    period, order = whole_circuit.steady_period(batch, circuit_of(batch))
    voltage, current, rate = period.ports
    diode = isinstance(batch["cell"].rectifier, Diode)
    across, through = (-voltage[:, 2], -current[:, 2]) if diode else (voltage[:, 3], current[:, 3])
    curves = {
        "Vgs": (voltage[:, 0], "V", "Main gate voltage"),
        "Vds": (voltage[:, 1], "V", "Main drain voltage"),
        **({} if diode else {"Vgs_rectifier": (voltage[:, 2], "V", "Rectifier gate voltage")}),
        "Vds_rectifier": (across, "V", "Rectifier voltage"),
        "Id": ((current + rate)[:, 1], "A", "Main drain current"),
        "I_channel": (current[:, 1], "A", "Main channel current"),
        "I_rectifier": (through, "A", "Rectifier channel or junction current"),
        "I_inductor": (period.of("Lout")[1], "A", "Inductor current"),
    }
    return whole_circuit.as_dataset(period, order, curves)
