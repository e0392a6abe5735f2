"""AlGaN on GaN against the Al fraction m, after Ambacher, whose rules reproduce Cucak's tables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gandse import Array
from gandse_models.parameters import D_ALGAN, K_POLARIZATION, TC_VTH, M, T, Values
from gandse_models.temperature import threshold_shift

Q = 1.602176634e-19  # C
BOLTZMANN = 1.380649e-23  # J/K
EPS_0 = 8.8541878188e-12  # F/m
EPS_GAN = 8.6e-11  # F/m
GAN_LATTICE = 3.189e-10  # m; also the Burgers vector
STATES = 9.19e17  # 1/(m^2 V) in each subband, for an effective mass of 0.22
SUBBANDS = (2.123e-12, 3.734e-12)  # V m^(4/3): a subband lies at this times n^(2/3)


def thermal_voltage(temperature: Array) -> Array:
    """kT/q [V]."""
    return BOLTZMANN * temperature / Q


def strain(m: Array) -> Array:
    """In-plane strain of a barrier that keeps the lattice of GaN."""
    lattice = GAN_LATTICE - 0.077e-10 * m
    return (GAN_LATTICE - lattice) / lattice


def polarization_charge(m: Array) -> Array:
    """Ideal spontaneous and piezoelectric charge [C/m^2] at the foot of a fully strained barrier."""
    c13, c33 = 103 + 5 * m, 405 - 32 * m
    e31, e33 = -0.49 - 0.11 * m, 0.73 + 0.73 * m
    return 0.052 * m - 2 * strain(m) * (e31 - e33 * c13 / c33)


def permittivity(m: Array) -> Array:
    """Permittivity [F/m] of the barrier."""
    return (9.5 - 0.5 * m) * EPS_0


def schottky_barrier(m: Array) -> Array:
    """Barrier [V] from the gate metal to AlGaN."""
    return 0.84 + 1.3 * m


def band_offset(m: Array) -> Array:
    """Step [V] in the conduction band from GaN to the barrier."""
    gap = 6.13 * m + 3.42 * (1 - m) - m * (1 - m)
    return 0.7 * (gap - 3.42)


def critical_thickness(m: Array) -> Array:
    """Thickest barrier h [m] that stays strained: strain = b/(4h) (1 + 0.2265 ln(h/b)), Fischer's form."""
    scale = 1 / (4 * strain(m))
    ratio = 2 * scale
    for _ in range(4):  # Newton's method on h/b
        ratio = ratio - (ratio - scale * (1 + 0.2265 * np.log(ratio))) / (1 - 0.2265 * scale / ratio)
    return GAN_LATTICE * ratio


BARRIER = (M, D_ALGAN, K_POLARIZATION, T, TC_VTH)


@dataclass(frozen=True, kw_only=True)
class Barrier:
    """The AlGaN layer: thickness [m], permittivity [F/m], polarization [C/m^2] and band steps [V].

    `shift` [V] is what temperature adds to the threshold.
    """

    thickness: Array
    permittivity: Array
    polarization: Array
    schottky: Array
    band_offset: Array
    shift: Array

    @classmethod
    def of(cls, values: Values) -> Barrier:
        """The barrier that the `BARRIER` parameters describe."""
        m = values["m"]
        return cls(
            thickness=values["dAlGaN"],
            permittivity=permittivity(m),
            polarization=values["k_polarization"] * polarization_charge(m),
            schottky=schottky_barrier(m),
            band_offset=band_offset(m),
            shift=threshold_shift(values),
        )

    @property
    def capacitance(self) -> Array:
        """Capacitance [F/m^2] across the layer."""
        return self.permittivity / self.thickness

    @property
    def gate_capacitance(self) -> Array:
        """Capacitance [F/m^2] from the gate metal to the channel."""
        return self.capacitance

    @property
    def schottky_gate(self) -> Array:
        """1 where the gate metal touches the barrier, and 0 where a dielectric lies between."""
        return np.ones_like(self.thickness)

    @property
    def threshold(self) -> Array:
        """Threshold [V] of a Schottky gate on an undoped barrier (Cucak, eq. 3.21)."""
        return self.schottky - self.band_offset - self.polarization / self.capacitance + self.shift
