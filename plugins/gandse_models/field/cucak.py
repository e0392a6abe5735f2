"""The channel field under the gate's edge and the plate's, in Cucak's picture (section 6.2)."""

from typing import Any

import numpy as np

from gandse import Array, Batch, Model, Parameter
from gandse_models.field.outputs import OUTPUTS, field_limit
from gandse_models.physics.depletion import DEPLETION, LIMITS, Depletion, checked_depletion
from gandse_models.physics.drawing import section
from gandse_models.physics.materials import EPS_0
from gandse_models.physics.parameters import LG, LSG
from gandse_models.physics.plates import PLATES
from gandse_models.physics.sources import CUCAK

# The thesis's peaks are no absolute fields: one lies below the mean field along its own depleted length.
# So the exact field is scaled to the printed one, and the limit is that of the proven device at its rating.
FIELD_SCALE = Parameter(
    "field_scale",
    "",
    0.548,
    "Factor on the channel field (calibrated to the thesis's 1.98 MV/cm at 100 V)",
    range=(0.01, 10),
)
E_LIMIT = field_limit(2e8)


def insulator_field(depletion: Depletion, eps_ox: Array, vdg: Array) -> Array:
    """Field [V/m] in the insulator with the whole voltage across the stack (eq. 6.26); 0 with no plate."""
    return (depletion.plate > 0) * (vdg + depletion.built_in) * depletion.stack / (eps_ox * EPS_0)


def breakdown_length(depletion: Depletion, field: Array, lgd: Array) -> Array:
    """The depleted length [m] at which an edge reaches `field`, or the drain or the plate's length is met."""
    length, plate = depletion.length_at_field(field), depletion.plate
    b1 = depletion.length(np.where(plate > 0, depletion.knee, 0))
    with_plate = np.where(length <= b1, length, b1 + np.minimum(length, lgd - plate))
    return np.where(plate > 0, np.minimum(with_plate, plate), np.minimum(length, lgd))


def compute(batch: Batch) -> dict[str, Any]:
    depletion, b1, b2 = checked_depletion(batch)
    vdg, scale = batch["V_rated"] - batch["Vgs_off"], batch["field_scale"]
    gate, plate = scale * depletion.edge_field(np.array([b1, b2]))
    longest = breakdown_length(depletion, batch["E_limit"] / scale, batch["Lgd"])
    return {
        "E_gate": gate,
        "E_plate": plate,
        "E_peak": np.maximum(gate, plate),
        "E_insulator": insulator_field(depletion, batch["eps_ox"], vdg),
        "E_dielectric": np.zeros(len(batch)),  # a gate that has one is refused
        "V_breakdown": np.maximum(depletion.voltage(longest) + batch["Vgs_off"], 0),
    }


MODEL = Model(
    "field",
    "cucak",
    "Channel field at the edges of the gate and the plate, from the depleted lengths",
    compute,
    parameters=(*DEPLETION, LG, LSG, FIELD_SCALE, E_LIMIT, *PLATES),
    outputs=OUTPUTS,
    needs=("channel",),
    limits=(
        *LIMITS,
        "The fields rank designs against the reference device. They are not absolute values.",
        "V_breakdown is a lower bound where the depleted length reaches Lfp first: the model ends there.",
        "E_insulator takes the whole voltage across the stack, which is an upper bound past V_knee.",
    ),
    source=f"{CUCAK}, section 6.2",
    details={"section": section},
)
