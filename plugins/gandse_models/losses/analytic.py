"""The quick, charge-based loss model. docs/converter.md gives its equations."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from gandse import Array, Batch, Cell, Diode, Model, Outline
from gandse_models.losses.conduction import Conduction
from gandse_models.losses.edges import energy, energy_left, hard_edges, node_charge, soft_edges
from gandse_models.losses.gate_current import gate_current_loss
from gandse_models.losses.outputs import (
    AREA_TOTAL,
    I_RIPPLE,
    INDUCTOR,
    OUTPUTS,
    P_INDUCTOR,
    is_given,
    outputs,
)
from gandse_models.losses.refusals import require, require_blocking
from gandse_models.losses.ripple import rippled
from gandse_models.physics.ports import bus_voltage, inductor_current, output_voltage


def _operating_point(cell: Cell, winding: Array | float) -> tuple[Conduction, Array, Array, Array]:
    """The cell's drops, its duty cycle, its output voltage, and by how much the output is missed."""
    if cell.vout is not None:
        conduction = Conduction.of(cell, bus_voltage(cell, cell.vout), winding)
        duty, miss = conduction.duty(cell.vout)
        return conduction, duty, cell.vout, miss
    assert cell.duty is not None
    ideal = output_voltage(cell, cell.duty)
    conduction = Conduction.of(cell, bus_voltage(cell, ideal), winding)
    vout = conduction.vout(cell.duty)
    miss = np.where(vout > 0, 0, 1 - ideal / (ideal - vout) + 1e-12)
    return conduction, cell.duty, np.where(vout > 0, vout, ideal), miss


def _compute(batch: Batch) -> dict[str, Array]:
    cell: Cell = batch["cell"]
    winding = batch["inductor"].resistance if "inductor" in batch else 0.0
    conduction, duty, vout, miss = _operating_point(cell, winding)
    bus, current, period = bus_voltage(cell, vout), inductor_current(cell, duty), 1 / cell.frequency
    on_time, off_time = duty * period, (1 - duty) * period
    voltages, node = node_charge(cell, bus)
    valley = peak = current
    coil: dict[str, Array] = {}
    if "inductor" in batch:
        valley, peak, coil = rippled(batch, conduction, duty, bus, current, miss == 0)
    main, low = hard_edges(cell, valley, peak, voltages, node), cell.rectifier

    def on_ramp(power: Callable[[Array], Array]) -> Array:
        """The mean of a power over the current's ramp. Simpson's rule is exact for a resistance."""
        return power(current) if peak is valley else (power(valley) + 4 * power(current) + power(peak)) / 6

    require_blocking(batch, cell.main, bus, main.leakage, current)
    require(batch, peak, conduction.capacity, "a switch cannot carry the current")
    batch.refuse(miss > 0, "the output cannot be reached", miss)

    # Energies [J] of one period.
    coss, gate, off_needed = energy(voltages, node), main.drive, main.off_time
    if isinstance(low, Diode):
        undriven, leakage, residual = off_time, low.saturation_current, 0 * bus
        reverse = on_ramp(lambda i: i * conduction.undriven(i)) * undriven
    else:
        soft = soft_edges(cell, low, voltages, main)
        require_blocking(batch, low, bus, soft.leakage, current)
        reason = "the rectifier is never driven on, which needs losses = transient"
        batch.refuse(low.vgs_on <= low.vgs_off, reason)
        # What is left of the dead time once the gates' delays are counted, after each switch turns off.
        after_main = cell.dead_time + soft.on_delay - main.off_delay
        after_low = cell.dead_time + main.on_delay - soft.off_delay
        both_on = np.maximum(-np.minimum(after_main, after_low), 0)
        reason = "the dead time is too short: both switches conduct at once"
        require(batch, cell.dead_time + both_on, cell.dead_time, reason)
        reason = "the main switch's edge turns the rectifier on: its gate needs more margin"
        require(batch, soft.spike, low.threshold - low.vgs_off, reason)
        undriven = np.maximum(after_main - main.rise_time, 0) + np.maximum(after_low, 0)
        reverse = peak * conduction.undriven(peak) * undriven
        if peak is not valley:  # the second dead time comes at the valley
            reverse += (
                valley * conduction.undriven(valley) - peak * conduction.undriven(peak)
            ) * after_low.clip(0)
        moved = node[-1] * np.where(after_main < main.rise_time, after_main / main.rise_time, 1)
        residual = energy_left(voltages, node, moved)
        gate, leakage = gate + soft.drive, soft.leakage
        off_needed = np.maximum(off_needed, cell.dead_time + soft.on_time) + cell.dead_time
    filled = np.maximum(main.on_time / on_time, off_needed / off_time)
    require(batch, filled, np.ones_like(filled), "the switching edges do not fit in the period")

    gate = gate + gate_current_loss(cell, duty) * period
    board = on_ramp(np.square) * cell.loop_resistance * on_time
    in_main = on_ramp(lambda i: i * conduction.main(i)) * on_time + bus * main.leakage * off_time
    in_low = on_ramp(lambda i: i * conduction.driven(i)) * (off_time - undriven) + bus * leakage * on_time
    energies = {
        "P_conduction": board + in_main + in_low,
        "P_overlap": main.overlap,
        "P_coss": coss + residual,
        "P_gate": gate,
        "P_reverse": reverse,
        "loss_main": in_main + main.overlap + coss,
        "loss_rectifier": in_low + reverse + residual,
        "loss_drive": gate,
        "loss_board": board,
    }
    powers = {name: value * cell.frequency for name, value in energies.items()}
    found = outputs(cell, duty, vout, current, powers)
    if coil:
        loss = found["P_loss"] + coil["P_inductor"]
        found |= coil | {"P_loss": loss, "efficiency": found["Pout"] / (found["Pout"] + loss)}
        areas = [side.area for side in (cell.main, low) if not isinstance(side, Diode)]
        found["area_total"] = sum((area for area in areas if area is not None), 0 * bus)
    return found


def _adapt(model: Model, outline: Outline) -> Model:
    if not is_given(outline, "inductor"):
        return model
    more = P_INDUCTOR, I_RIPPLE, *INDUCTOR, *([AREA_TOTAL] if is_given(outline, "area") else [])
    return dataclasses.replace(model, needs=(*model.needs, "inductor"), outputs=(*model.outputs, *more))


MODEL = Model(
    "losses",
    "analytic",
    "Charge-based losses in closed form, for quick screening",
    _compute,
    outputs=OUTPUTS,
    needs=("cell",),
    adapt=_adapt,
    limits=(
        "No ringing or overshoot, no gate inductance and no use for R_damp. It understates the loss in a"
        " package with several nH of common-source inductance.",
        "Vout and duty count the conduction drops, but not the time that the edges take.",
        "No loss in the capacitors. With a real inductor, it refuses a current that falls to zero.",
        "Refuses edges that do not fit in the period, a dead time that lets both switches conduct, false"
        " turn-on of the rectifier, a switch that is not off or cannot carry the current, a bus above its"
        " rating, and an output out of reach.",
    ),
)
