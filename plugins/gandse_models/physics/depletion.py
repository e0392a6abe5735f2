"""How the channel empties as the drain voltage rises (Cucak, section 4.2), and where that picture holds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gandse import Array, Barrier, Batch, Channel
from gandse_models.physics import strip
from gandse_models.physics.channel import refuse_unless_off
from gandse_models.physics.materials import EPS_0, Q
from gandse_models.physics.parameters import (
    EPS_OX,
    INSULATOR,
    LFP,
    LGD,
    PHI_MI,
    TOX,
    V_RATED,
    VGS_OFF,
    Values,
)
from gandse_models.physics.plates import refuse_undrawn

DEPLETION = (TOX, INSULATOR, EPS_OX, PHI_MI, LFP, LGD, VGS_OFF, V_RATED)
LIMITS = (
    "All flux stays in the barrier. Real depleted lengths are several times longer.",
    "Refuses a plate shorter than the depleted length, and depletion that reaches the drain.",
    "Refuses an insulator so thin that the channel under the plate is empty at Vds = 0.",
    "Refuses a gate dielectric and a recess.",
)


def depleted_length(vdg: Array, charge: Array, thickness: Array, permittivity: Array) -> Array:
    """How far the channel is empty beside the gate's edge, if all flux stays in the barrier.

    This solves eqs. 4.22 to 4.25 of Cucak's thesis exactly. Real lengths are several times longer, because
    flux also spreads into the buffer and the insulator.

    Parameters
    ----------
    vdg : Array
        Voltage from the drain to the gate, in volts. It must not be negative.
    charge : Array
        Charge of the electrons in the access region, in C/m^2.
    thickness, permittivity : Array
        Of the barrier, in metres and in F/m.

    Returns
    -------
    Array
        Depleted length, in metres.

    Examples
    --------
    >>> from gandse_models import physics
    >>> print(f"{physics.depleted_length(43.0, 7.05e-3, 24e-9, 8.3e-11) * 1e9:.0f} nm")
    145 nm
    """
    return thickness * strip.length(vdg * (permittivity / thickness) / charge)


def edge_field(length: Array, charge: Array, thickness: Array, permittivity: Array) -> Array:
    """The lateral field in the channel under a gate's or a plate's edge, in the picture of `depleted_length`.

    Parameters
    ----------
    length : Array
        Length of channel that is empty beside that edge, in metres.
    charge : Array
        Charge of the electrons in the access region, in C/m^2.
    thickness, permittivity : Array
        Of the barrier, in metres and in F/m.

    Returns
    -------
    Array
        Field, in V/m.

    Examples
    --------
    >>> from gandse_models import physics
    >>> print(f"{physics.edge_field(145e-9, 7.05e-3, 24e-9, 8.3e-11) / 1e8:.1f} MV/cm")
    3.4 MV/cm
    """
    return strip.edge_field(length / thickness) * charge / permittivity


@dataclass(frozen=True, kw_only=True)
class Depletion:
    """The drain side of a transistor that is off. Its methods take the drain-to-gate voltage.

    Up to `knee` [V], the plate thins the channel under it, and the depleted length b1 grows from the gate's
    edge. Beyond, b1 stays and b2 grows from the plate's edge. `stack` [F/m^2] is the capacitance from plate
    to channel, and `built_in` [V] its band step. `charge` [C/m^2] is that of the access region.
    """

    barrier: Barrier
    charge: Array
    plate: Array
    stack: Array
    built_in: Array
    knee: Array

    @classmethod
    def of(cls, values: Values, channel: Channel) -> Depletion:
        """The depletion that the `DEPLETION` parameters describe. With no plate, there is no knee."""
        barrier = channel.barrier
        stack = 1 / (1 / barrier.capacitance + values["tox"] / (values["eps_ox"] * EPS_0))  # eq. 4.20
        built_in = values["phi_mi"] - barrier.band_offset
        return cls(
            barrier=barrier,
            charge=Q * channel.access_density,
            plate=values["Lfp"],
            stack=stack,
            built_in=built_in,
            knee=np.where(values["Lfp"] > 0, barrier.polarization / stack - built_in, np.inf),  # eq. 4.18
        )

    def length(self, vdg: Array) -> Array:
        """The whole depleted length b1 + b2 [m]."""
        return depleted_length(vdg, self.charge, self.barrier.thickness, self.barrier.permittivity)

    def length_slope(self, vdg: Array) -> Array:
        """Growth [m/V] of the depleted length."""
        beta = self.length(vdg) / self.barrier.thickness
        return self.barrier.permittivity / self.charge / strip.potential_slope(beta)

    def voltage(self, length: Array) -> Array:
        """The drain-to-gate voltage [V] that depletes `length`."""
        return strip.potential(length / self.barrier.thickness) * self.charge / self.barrier.capacitance

    def edge_lengths(self, vdg: Array) -> tuple[Array, Array]:
        """b1 and b2 [m]."""
        first = np.minimum(vdg, self.knee)
        lengths = self.length(np.array([first, np.full(first.shape, vdg)]))
        return lengths[0], lengths[1] - lengths[0]

    def edge_field(self, length: Array) -> Array:
        """Lateral channel field [V/m] under an edge from which the length `length` is depleted."""
        return edge_field(length, self.charge, self.barrier.thickness, self.barrier.permittivity)

    def length_at_field(self, field: Array) -> Array:
        """The depleted length [m] that gives `field` under its edge."""
        return self.barrier.thickness * strip.length_at_field(field * self.barrier.permittivity / self.charge)


def checked_depletion(batch: Batch) -> tuple[Depletion, Array, Array]:
    """The depletion of a model that needs `channel`, with the designs that it cannot describe refused.

    The two arrays are its `edge_lengths` at `V_rated`.
    """
    depletion = Depletion.of(batch, batch["channel"])
    refuse_unless_off(batch, batch["channel"])
    refuse_undrawn(batch, "cucak")
    barrier = depletion.barrier
    batch.refuse(  # the strip's top is the gate's foot
        (barrier.dielectric > 0) | (barrier.recessed < barrier.thickness),
        "the cucak capacitance and field models know no t_dielectric or recess: use poisson2d for both",
    )
    lfp, lgd, rest = batch["Lfp"], batch["Lgd"], -batch["Vgs_off"]
    b1, b2 = depletion.edge_lengths(batch["V_rated"] + rest)
    batch.refuse(  # eq. 6.25
        depletion.knee <= rest,
        "tox is too thin: the channel under the plate is empty at Vds = 0",
        (rest - depletion.knee) * depletion.stack / depletion.barrier.polarization,
    )
    batch.refuse(
        (lfp > 0) & (lfp < b1 + b2), "Lfp is shorter than the depleted length at V_rated", 1 - lfp / (b1 + b2)
    )
    reach = np.where(lfp > 0, lfp + b2, b1)
    batch.refuse(reach > lgd, "Lgd is too short: depletion reaches the drain below V_rated", reach / lgd - 1)
    return depletion, b1, b2
