"""The outputs that every loss model gives, so that a study can swap one for another."""

from collections.abc import Mapping

import numpy as np

from gandse import Array, Cell, Output

OPERATING_POINT = (
    Output("Vout", "V", "Output voltage (its magnitude, where the converter inverts)"),
    Output("Pout", "W", "Output power"),
    Output("Iout", "A", "Output current"),
    Output("duty", "", "Duty cycle of the main switch"),
    Output("I_inductor", "A", "Inductor current, which the switches commutate"),
)
TOTALS = (
    Output("P_loss", "W", "Total loss, gate drive included"),
    Output("efficiency", "", "Output power over input and drive power", display="%"),
)
PARTS = (
    Output("P_conduction", "W", "Loss in the on-state switches and the loop resistance, and leakage"),
    Output("P_overlap", "W", "Loss from current and voltage overlapping at the edges"),
    Output("P_coss", "W", "Loss from charging the capacitance of the switch node"),
    Output("P_gate", "W", "Gate drive power"),
    Output("P_reverse", "W", "Loss in the diode, or in the rectifier during dead time"),
)
PLACES = (
    Output("loss_main", "W", "Heat in the main switch"),
    Output("loss_rectifier", "W", "Heat in the other switch, or the diode"),
    Output("loss_drive", "W", "Heat in the drivers and gate resistances"),
    Output("loss_board", "W", "Heat in the loop resistance"),
)
OUTPUTS = (*OPERATING_POINT, *TOTALS, *PARTS, *PLACES)


def outputs(
    cell: Cell, duty: Array, vout: Array, current: Array, losses: Mapping[str, Array]
) -> dict[str, Array]:
    """A value for each of `OUTPUTS`, given one for each of `PARTS` and `PLACES`."""
    power = vout * cell.iout
    loss = np.add.accumulate([losses[part.name] for part in PARTS])[-1]
    point = {"Vout": vout, "Pout": power, "Iout": cell.iout, "duty": duty, "I_inductor": current}
    return {**point, "P_loss": loss, "efficiency": power / (power + loss), **losses}
