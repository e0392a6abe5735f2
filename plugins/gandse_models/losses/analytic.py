"""The quick, charge-based loss model. docs/converter.md gives its equations."""

from __future__ import annotations

import numpy as np

from gandse import Array, Batch, Cell, Diode, Model, Switch
from gandse_models.losses.conduction import Conduction
from gandse_models.losses.edges import energy, energy_left, gate_kick, hard_edges, node_charge, soft_edges
from gandse_models.losses.outputs import OUTPUTS, outputs
from gandse_models.losses.ports import bus_voltage, inductor_current, output_voltage

MAX_LEAKAGE = 1e-3  # of the inductor current, for a switch to count as off


def _require(batch: Batch, needed: Array, available: Array, reason: str) -> None:
    """Refuse where `needed` exceeds `available`.

    The miss is the share that is lacking. Being bounded, it still falls towards the feasible designs where
    one failure drives another's `needed` to infinity.
    """
    batch.refuse(needed > available, reason, np.minimum(1 - available / needed, 1))


def _require_blocking(batch: Batch, switch: Switch, bus: Array, leakage: Array, current: Array) -> None:
    _require(batch, bus, switch.v_max * (1 + 1e-9), "the bus voltage is above the switch's rating")
    open_by = (switch.vgs_off - switch.threshold) / (switch.vgs_on - switch.vgs_off)
    leaks_by = 1 - MAX_LEAKAGE * current / np.maximum(leakage, MAX_LEAKAGE * current)
    miss = np.maximum(open_by, 0) + leaks_by
    batch.refuse((open_by >= 0) | (leaks_by > 0), "a switch is not off at its off-state gate voltage", miss)


def _operating_point(cell: Cell) -> tuple[Conduction, Array, Array, Array]:
    """The cell's drops, its duty cycle, its output voltage, and by how much the output is missed."""
    if cell.vout is not None:
        conduction = Conduction.of(cell, bus_voltage(cell, cell.vout))
        duty, miss = conduction.duty(cell.vout)
        return conduction, duty, cell.vout, miss
    assert cell.duty is not None
    ideal = output_voltage(cell, cell.duty)
    conduction = Conduction.of(cell, bus_voltage(cell, ideal))
    vout = conduction.vout(cell.duty)
    miss = np.where(vout > 0, 0, 1 - ideal / (ideal - vout) + 1e-12)
    return conduction, cell.duty, np.where(vout > 0, vout, ideal), miss


def _compute(batch: Batch) -> dict[str, Array]:
    cell: Cell = batch["cell"]
    conduction, duty, vout, miss = _operating_point(cell)
    bus, current, period = bus_voltage(cell, vout), inductor_current(cell, duty), 1 / cell.frequency
    on_time, off_time = duty * period, (1 - duty) * period
    voltages, node = node_charge(cell, bus)
    main, low = hard_edges(cell, current, voltages, node), cell.rectifier

    _require_blocking(batch, cell.main, bus, main.leakage, current)
    _require(batch, current, conduction.capacity, "a switch cannot carry the current")
    batch.refuse(miss > 0, "the output cannot be reached", miss)

    # Energies [J] of one period.
    coss, gate, off_needed = energy(voltages, node), main.drive, main.off_time
    if isinstance(low, Diode):
        undriven, leakage = off_time, low.saturation_current
    else:
        soft = soft_edges(cell, low, bus)
        _require_blocking(batch, low, bus, soft.leakage, current)
        # What is left of the dead time once the gates' delays are counted, after each switch turns off.
        after_main = cell.dead_time + soft.on_delay - main.off_delay
        after_low = cell.dead_time + main.on_delay - soft.off_delay
        both_on = np.maximum(-np.minimum(after_main, after_low), 0)
        reason = "the dead time is too short: both switches conduct at once"
        _require(batch, cell.dead_time + both_on, cell.dead_time, reason)
        kick, margin = gate_kick(cell, low, voltages, main.fall_steps), low.threshold - low.vgs_off
        _require(
            batch, kick, margin, "the main switch's edge turns the rectifier on: its gate needs more margin"
        )
        undriven = np.maximum(after_main - main.rise_time, 0) + np.maximum(after_low, 0)
        moved = node[-1] * np.where(after_main < main.rise_time, after_main / main.rise_time, 1)
        coss = coss + energy_left(voltages, node, moved)
        gate, leakage = gate + soft.drive, soft.leakage
        off_needed = np.maximum(off_needed, cell.dead_time + soft.on_time) + cell.dead_time
    filled = np.maximum(main.on_time / on_time, off_needed / off_time)
    _require(batch, filled, np.ones_like(filled), "the switching edges do not fit in the period")

    main_drop = conduction.main(current) + current * cell.loop_resistance
    resistive = current * (main_drop * on_time + conduction.driven(current) * (off_time - undriven))
    energies = {
        "P_conduction": resistive + bus * (main.leakage * off_time + leakage * on_time),
        "P_overlap": main.overlap,
        "P_coss": coss,
        "P_gate": gate,
        "P_reverse": current * conduction.undriven(current) * undriven,
    }
    return outputs(cell, duty, vout, {name: value * cell.frequency for name, value in energies.items()})


MODEL = Model(
    "losses",
    "analytic",
    "Charge-based losses in closed form, for quick screening",
    _compute,
    outputs=OUTPUTS,
    needs=("cell",),
    limits=(
        "No ringing or overshoot, and no gate inductance. It understates the loss in a"
        " package with several nH of common-source inductance.",
        "Vout and duty count the conduction drops, but not the time that the edges take.",
        "No self-heating or dynamic on-resistance, and no loss in the inductor or capacitors.",
        "Refuses edges that do not fit in the period, a dead time that lets both switches conduct, false"
        " turn-on of the rectifier, a switch that is not off or cannot carry the current, a bus above its"
        " rating, and an output out of reach.",
    ),
)
