"""A field-plate HEMT, put together from its channel, its current and its off-state charges."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gandse import Array, Batch, Model, Output, Switch
from gandse_models.charge.channel import refuse_unless_off, refuse_unless_on
from gandse_models.device.curves import curve_details
from gandse_models.device.outputs import QG, gate_charge
from gandse_models.materials import Q
from gandse_models.parameters import L_CONTACT, LG, LGD, LSG, V_RATED, VGS_OFF, VGS_ON, WG
from gandse_models.sources import CUCAK

_SHORTEST_FADE = 0.25  # V; keeps the capacitance bounded where Vgs_off is close to threshold


@dataclass(frozen=True)
class Faded:
    """A sheet density [1/m^2], faded in smoothly over the `span` [V] above `vgs_off`.

    The off-state charges are complete at `vgs_off`. A tail left there would make the switch contradict them.
    """

    density: Callable[[Array], Array]
    vgs_off: Array
    span: Array

    def __call__(self, v: Array) -> Array:
        t = np.clip((v - self.vgs_off) / self.span, 0, 1)
        return self.density(v) * t * t * (3 - 2 * t)


@dataclass(frozen=True)
class WithChannel:
    """An off-state charge [C], plus the electrons under `area` [m^2] of the gate.

    `sign` is 1 on the source side, whose voltage is Vgs, and -1 on the drain side, whose voltage is Vdg.
    """

    off: Callable[[Array], Array]
    density: Callable[[Array], Array]
    area: Array
    sign: int

    def __call__(self, v: Array) -> Array:
        return self.off(v) + self.sign * Q * self.area * self.density(self.sign * v)


def switch_of(batch: Batch) -> Switch:
    """The switch. Each side has half the channel, and each charge one voltage, so charge is conserved."""
    channel, off_state, half = batch["channel"], batch["off_state"], batch["Wg"] * batch["Lg"] / 2
    vgs_off = batch["Vgs_off"]
    density = Faded(channel.density, vgs_off, np.maximum(channel.threshold - vgs_off, _SHORTEST_FADE))
    return Switch(
        current=batch["current"],
        qgs=WithChannel(off_state.qgs, density, half, 1),
        qgd=WithChannel(off_state.qgd, density, half, -1),
        qds=off_state.qds,
        threshold=channel.threshold,
        vgs_on=batch["Vgs_on"],
        vgs_off=vgs_off,
        v_max=batch["V_rated"],
    )


def compute(batch: Batch) -> dict[str, Any]:
    refuse_unless_on(batch, batch["channel"])
    refuse_unless_off(batch, batch["channel"])
    switch = switch_of(batch)
    pitch = batch["Lsg"] + batch["Lg"] + batch["Lgd"] + batch["L_contact"]
    return {"switch": switch, "Qg": gate_charge(switch), "area": batch["Wg"] * pitch}


MODEL = Model(
    "device",
    "hemt",
    "A field-plate AlGaN/GaN transistor, built from its geometry",
    compute,
    parameters=(LG, LSG, LGD, WG, L_CONTACT, VGS_ON, VGS_OFF, V_RATED),
    outputs=(
        QG,
        Output("area", "m^2", "Wg times the pitch: Lsg + Lg + Lgd + L_contact", display="mm^2"),
    ),
    needs=("channel", "current", "off_state"),
    gives=("switch",),
    parts=("charge", "iv", "capacitance", "field"),
    limits=("The gate draws no current, though a Schottky gate conducts above about 1 V.",),
    source=CUCAK,
    details=curve_details(switch_of),
)
