"""Cucak's off-state charges (chapter 4): depletion under and beside the plate, and fringes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gandse import Array, Batch, Model, OffState, Parameter
from gandse_models.capacitance import fringe
from gandse_models.physics.depletion import DEPLETION, LIMITS, Depletion, checked_depletion
from gandse_models.physics.materials import EPS_0
from gandse_models.physics.off_state import OUTPUTS, Continued, Linear
from gandse_models.physics.parameters import LG, LSG, T_METAL, WG
from gandse_models.physics.plates import PLATES
from gandse_models.physics.sources import CUCAK

# The thesis reads its fringe formulas, which give F/m, as farads: as if its 120 mm device were 1 m wide.
FRINGE_SCALE = Parameter(
    "fringe_scale",
    "",
    8.33,
    "Factor on the fringe capacitances (calibrated to the reference device)",
    range=(0, 1e6),
    fit="capacitance",
)

# Five-point Gauss-Legendre rule on 0 to 1. The gap grows as the root of the voltage, so it is applied in that root.
_ROOTS = np.array([0.046910077030668004, 0.23076534494715845, 0.5, 0.7692346550528415, 0.953089922969332])
_GAUSS = np.array(
    [0.11846344252809454, 0.23931433524968324, 0.28444444444444444, 0.23931433524968324, 0.11846344252809454]
)
_NODES, _WEIGHTS = _ROOTS**2, 2 * _ROOTS * _GAUSS
_FEW = (
    2000  # voltages. For more, the nodes are taken one at a time, so that the arrays stay in the CPU's cache.
)


@dataclass(frozen=True, kw_only=True)
class GateDrain:
    """Charge [C] against the drain-to-gate voltage: the integral of eq. 4.32."""

    depletion: Depletion
    width: Array
    pads: Array

    def __call__(self, vdg: Array) -> Array:
        d = self.depletion
        vertical, lateral = d.plate * d.stack * np.minimum(vdg, d.knee), d.charge * d.length(vdg)
        return self.width * (vertical + lateral) + self.pads * vdg

    def capacitance(self, vdg: Array) -> Array:
        d = self.depletion
        vertical, lateral = d.plate * d.stack * (vdg <= d.knee), d.charge * d.length_slope(vdg)
        return self.width * (vertical + lateral) + self.pads


@dataclass(frozen=True, kw_only=True)
class DrainSource:
    """Charge [C] against Vds: the integral of eqs. 4.33 and 4.34, and the pads.

    At Vds = `knee`, the gap between the source's and the drain's electrons widens by `jump`.
    """

    depletion: Depletion
    vgs_off: Array
    lg: Array
    lsg: Array
    knee: Array
    jump: Array
    width: Array
    pads: Array

    def __call__(self, vds: Array) -> Array:
        past = vds > self.knee
        return past * self._at_knee + self._swept(past * self.knee, vds, past)

    @cached_property
    def _at_knee(self) -> Array:
        return self._swept(0.0, self.knee, False)

    def capacitance(self, vds: Array, past: Any) -> Array:
        gap = self.lg + self.depletion.length(vds - self.vgs_off) + past * self.jump
        return self.width * fringe.across_channel(self.lsg, gap) + self.pads

    def _swept(self, start: Array | float, end: Array, past: Any) -> Array:
        span = end - start
        nodes = start + np.multiply.outer(_NODES, span)
        values = (
            self.capacitance(nodes, past) if span.size <= _FEW else [self.capacitance(v, past) for v in nodes]
        )
        return span * sum(weight * value for weight, value in zip(_WEIGHTS, values, strict=True))


def compute(batch: Batch) -> dict[str, Any]:
    depletion, b1, _ = checked_depletion(batch)
    wg, lg, lsg, tox, t_metal = (batch[name] for name in ("Wg", "Lg", "Lsg", "tox", "t_metal"))
    vgs_off, rated, eps_ox = batch["Vgs_off"], batch["V_rated"], batch["eps_ox"] * EPS_0
    fringed, zero = wg * batch["fringe_scale"], np.zeros(len(batch))
    v_knee = depletion.knee + vgs_off

    cgs = fringed * fringe.gate_source(depletion.barrier, eps_ox, lg, lsg, tox, t_metal)
    cgs = cgs + eps_ox * wg * (t_metal + tox) / lsg  # the side walls, as parallel plates
    gd = GateDrain(depletion=depletion, width=wg, pads=fringed * fringe.gate_drain_pads(t_metal))
    ds = DrainSource(
        depletion=depletion,
        vgs_off=vgs_off,
        lg=lg,
        lsg=lsg,
        knee=np.minimum(np.maximum(v_knee, 0), rated),
        jump=depletion.plate - b1,
        width=fringed,
        pads=fringed * fringe.drain_source_pads(t_metal),
    )
    # Each curve is asked for both ends of its range at once.
    vds = np.array([zero, rated])
    vdg = vds - vgs_off
    cgd, cds, at_ends = (
        gd.capacitance(vdg),
        ds.capacitance(vds, np.array([zero > 0, rated > v_knee])),
        gd(vdg),
    )
    off_state = OffState(
        qgs=Linear(cgs),
        qgd=Continued(curve=gd, low=vdg[0], high=vdg[1], low_slope=cgd[0], high_slope=cgd[1]),
        qds=Continued(curve=ds, low=zero, high=rated, low_slope=cds[0], high_slope=cds[1]),
    )
    qgd = at_ends[1] - at_ends[0]
    return {
        "off_state": off_state,
        "Qgd": qgd,
        "Qoss": qgd + ds(rated),
        "Qiss": qgd + cgs * rated,
        "V_knee": np.where(depletion.plate > 0, v_knee, 0),
        "Cgs": cgs,
    }


MODEL = Model(
    "capacitance",
    "cucak",
    "Depletion under the plate and along the barrier, with fringe formulas",
    compute,
    parameters=(*DEPLETION, LG, LSG, WG, T_METAL, FRINGE_SCALE, *PLATES),
    outputs=OUTPUTS,
    needs=("channel",),
    gives=("off_state",),
    limits=(*LIMITS, "The pads are those of the reference device, scaled with Wg."),
    source=f"{CUCAK}, chapter 4",
)
