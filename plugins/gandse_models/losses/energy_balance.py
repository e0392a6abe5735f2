"""The outputs of `losses = transient`, from the energies that the circuit solver adds up over a period."""

import numpy as np

from gandse import Array, Batch, Cell, Switch
from gandse_models.circuit import steady_state
from gandse_models.circuit import stepper as s
from gandse_models.circuit.operating_point import Solutions
from gandse_models.circuit.simulation import REASONS, solve
from gandse_models.circuit.steady_state import Statics
from gandse_models.losses.gate_current import gate_current_loss
from gandse_models.losses.outputs import outputs
from gandse_models.losses.refusals import require_blocking


def _up_to(value: Array, most: Array | float) -> Array:
    # np.clip takes several times as long for one design.
    return np.minimum(np.maximum(value, 0.0), most)


def _causes(cell: Cell, found: Solutions, loss: Array) -> dict[str, Array]:
    """Split the `loss` [W]. The edges and the ringing get what the other causes do not explain."""
    power = (found.tallies[:, 0] + found.tallies[:, 1]).T * cell.frequency
    (_, current, bus), rest = found.point.T, Statics(*found.statics.T)
    on = _up_to(power[s.CHARGE] / current, _up_to(power[s.FLUX] / bus + rest.main_drop / bus, 1.0))
    driven = np.maximum(1 - on - power[s.UNDRIVEN] / current, 0)
    driven = driven * isinstance(cell.rectifier, Switch)  # all of a diode's loss counts as reverse conduction
    conduction = current * ((rest.main_drop + current * cell.loop_resistance) * on + rest.low_drop * driven)
    causes = {
        "P_gate": power[s.DRIVE],
        "P_reverse": power[s.REVERSE],
        "P_conduction": conduction + bus * (rest.main_leakage * (1 - on) + rest.low_leakage * on),
        "P_coss": rest.node_energy * cell.frequency,
    }
    for name, claimed in causes.items():
        causes[name] = _up_to(claimed, loss)
        loss = loss - causes[name]
    return causes | {"P_overlap": loss}


def compute(batch: Batch) -> dict[str, Array]:
    cell: Cell = batch["cell"]
    found = solve(cell, batch["resolution"])[0]
    (duty, current, bus), rest = found.point.T, Statics(*found.statics.T)
    off, on = found.tallies[:, 0].T, found.tallies[:, 1].T
    power = (off + on) * cell.frequency

    vout = cell.vout if cell.vout is not None else bus if cell.load == "bus" else power[s.FLUX]
    for status, reason in REASONS.items():
        batch.refuse(found.status == status, reason, found.miss)
    batch.refuse(
        (found.status == steady_state.SOLVED) & (vout <= 0), REASONS[steady_state.OUT_OF_REACH], vout / bus
    )
    require_blocking(batch, cell.main, bus, np.asarray(rest.main_leakage), current)
    if isinstance(cell.rectifier, Switch):
        require_blocking(batch, cell.rectifier, bus, np.asarray(rest.low_leakage), current)

    places = {"loss_main": s.MAIN, "loss_rectifier": s.LOW, "loss_drive": s.GATES, "loss_board": s.BOARD}
    loss = power[s.MAIN] + power[s.LOW] + power[s.GATES] + power[s.BOARD]
    losses = _causes(cell, found, loss) | {name: power[entry] for name, entry in places.items()}
    held = gate_current_loss(cell, duty)
    losses |= {name: losses[name] + held for name in ("P_gate", "loss_drive")}
    resistance = rest.main_drop / current
    values = outputs(cell, duty, vout, current, losses) | {
        "V_peak": np.maximum(on[s.PEAK], off[s.PEAK]),
        "Vgs_highest": np.maximum(on[s.GATE_PEAK], off[s.GATE_PEAK]),
        "Vgs_lowest": np.minimum(on[s.GATE_TROUGH], off[s.GATE_TROUGH]),
        "dv_dt": np.maximum(on[s.SLEW], off[s.SLEW]),
        "gate_margin": np.minimum(on[s.MARGIN], off[s.MARGIN]),
        "Eon": on[s.PINS] - resistance * on[s.SQUARE],
        "Eoff": off[s.PINS] - resistance * off[s.SQUARE],
        "energy_error": (bus * power[s.CHARGE] - current * power[s.FLUX] + power[s.DRIVE]) / loss - 1,
    }
    if (solved := found.status == steady_state.SOLVED).all():
        return values
    return {name: np.where(solved, value, np.nan) for name, value in values.items()}
