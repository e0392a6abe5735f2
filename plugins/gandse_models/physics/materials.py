"""AlGaN on GaN against the Al fraction m, after Ambacher, whose rules reproduce Cucak's tables."""

from __future__ import annotations

import numpy as np

from gandse import Array, Barrier, Batch
from gandse_models.physics import parameters as p
from gandse_models.physics.temperature import threshold_shift

Q = 1.602176634e-19  # C
BOLTZMANN = 1.380649e-23  # J/K
EPS_0 = 8.8541878188e-12  # F/m
MU_0 = 1.25663706127e-6  # H/m
EPS_GAN = 8.6e-11  # F/m
GAN_LATTICE = 3.189e-10  # m; also the Burgers vector
STATES = 9.19e17  # 1/(m^2 V) in each subband, for an effective mass of 0.22
SUBBANDS = (2.123e-12, 3.734e-12)  # V m^(4/3): a subband lies at this times n^(2/3)

_ALN = np.array(1.0)  # its Al fraction
_THINNEST = 2e-9  # m; electrons tunnel through less, and a few atomic layers are no continuum


def thermal_voltage(temperature: Array) -> Array:
    """kT/q [V]."""
    return BOLTZMANN * temperature / Q


def strain(m: Array) -> Array:
    """In-plane strain of a barrier that keeps the lattice of GaN."""
    lattice = GAN_LATTICE - 0.077e-10 * m
    return (GAN_LATTICE - lattice) / lattice


def polarization_charge(m: Array) -> Array:
    """The ideal polarization charge at the foot of fully strained AlGaN on GaN, after Ambacher.

    The built-in models multiply it by the parameter `k_polarization`.

    Parameters
    ----------
    m : Array
        Aluminium fraction of the barrier, from 0 to 1.

    Returns
    -------
    Array
        Spontaneous plus piezoelectric sheet charge, in C/m^2.

    Examples
    --------
    >>> from gandse_models import physics
    >>> print(f"{physics.polarization_charge(0.24):.4f}")
    0.0213
    """
    c13, c33 = 103 + 5 * m, 405 - 32 * m
    e31, e33 = -0.49 - 0.11 * m, 0.73 + 0.73 * m
    return 0.052 * m - 2 * strain(m) * (e31 - e33 * c13 / c33)


def permittivity(m: Array) -> Array:
    """The permittivity of AlGaN, after Ambacher.

    Parameters
    ----------
    m : Array
        Aluminium fraction of the barrier, from 0 to 1.

    Returns
    -------
    Array
        Permittivity, in F/m.

    Examples
    --------
    >>> from gandse_models import physics
    >>> print(f"{physics.permittivity(0.24):.2e}")
    8.31e-11
    """
    return (9.5 - 0.5 * m) * EPS_0


def schottky_barrier(m: Array) -> Array:
    """The height of the Schottky barrier from a nickel gate to AlGaN, after Ambacher.

    Parameters
    ----------
    m : Array
        Aluminium fraction of the barrier, from 0 to 1.

    Returns
    -------
    Array
        Height, in volts.

    Examples
    --------
    >>> from gandse_models import physics
    >>> print(f"{physics.schottky_barrier(0.24):.3f}")
    1.152
    """
    return 0.84 + 1.3 * m


def band_offset(m: Array) -> Array:
    """The step in the conduction band from GaN to AlGaN, taken as 70 % of the difference in band gap.

    Parameters
    ----------
    m : Array
        Aluminium fraction of the barrier, from 0 to 1.

    Returns
    -------
    Array
        Step, in volts.

    Examples
    --------
    >>> from gandse_models import physics
    >>> print(f"{physics.band_offset(0.24):.3f}")
    0.328
    """
    gap = 6.13 * m + 3.42 * (1 - m) - m * (1 - m)
    return 0.7 * (gap - 3.42)


def critical_thickness(m: Array, spacer: Array | float = 0.0) -> Array:
    """The thickest AlGaN that stays strained on GaN.

    This is Fischer's form, strain = b/(4h) (1 + 0.2265 ln(h/b)), for the height h and the mean strain of
    the AlGaN and the spacer together.

    Parameters
    ----------
    m : Array
        Aluminium fraction of the barrier, from 0 to 1.
    spacer : Array
        Thickness of an AlN spacer under the AlGaN, in metres.

    Returns
    -------
    Array
        Thickness, in metres.

    Examples
    --------
    >>> from gandse_models import physics
    >>> print(f"{physics.critical_thickness(0.24) * 1e9:.1f} nm")
    27.5 nm
    """
    own = strain(m)
    scale, spent = 1 / (4 * own), spacer / GAN_LATTICE * (strain(_ALN) / own - 1)
    ratio, weight, start = 2 * scale, 0.2265 * scale, spent - scale
    for _ in range(4):  # Newton's method on h/b
        ratio = ratio - (ratio + start - weight * np.log(ratio)) / (1.0 - weight / ratio)
    return GAN_LATTICE * ratio - spacer


BARRIER = (
    *(p.M, p.D_ALGAN, p.K_POLARIZATION, p.VTH_OFFSET, p.T, p.TC_VTH),
    *(p.T_SPACER, p.RECESS, p.T_DIELECTRIC, p.DIELECTRIC, p.EPS_DIELECTRIC, p.N_INTERFACE),
)
"""The parameters that `barrier_of` reads, for a charge model to declare."""

GATE_LIMITS = (
    "A recess costs no mobility here. A real one does, severalfold in the last few nm: lower mobility to suit.",
    "The spacer moves Vth and d_critical, but raises neither the mobility nor the access density.",
    "N_interface is fixed, so Vth does not drift. It depends on the process, and must be measured.",
    "A dielectric keeps the Schottky gate's band alignment. A real one moves Vth by some tenths of a volt.",
    "Refuses a recess that leaves under 2 nm of AlGaN, and a gate dielectric under 2 nm.",
)


_ALN_PERMITTIVITY, _ALN_POLARIZATION = permittivity(_ALN), polarization_charge(_ALN)


def _refuse_thin_layers(batch: Batch) -> None:
    short = 1 - (batch["dAlGaN"] - batch["recess"]) / _THINNEST
    batch.refuse(short > 1e-9, "recess is too deep: it must leave 2 nm of dAlGaN under the gate", short)
    short = 1 - batch["t_dielectric"] / _THINNEST
    batch.refuse(
        (batch["t_dielectric"] > 0) & (short > 1e-9),
        "t_dielectric is too thin to insulate: make it 2 nm or more, or 0 for a Schottky gate",
        short,
    )


def barrier_of(values: p.Values) -> Barrier:
    """The AlGaN barrier, with any spacer, recess and gate dielectric, that the `BARRIER` parameters describe.

    Beside the gate, the AlGaN and the AlN spacer act as one layer. The spacer's own polarization is a dipole,
    which is counted in the band offset.

    Parameters
    ----------
    values : Batch or mapping
        The batch of a model that declares the `BARRIER` parameters, or their values by name. In a batch,
        the designs with a layer too thin to be real are refused.

    Returns
    -------
    Barrier
        The layers of each design.

    Examples
    --------
    >>> from gandse_models import physics
    >>> values = {p.name: p.default for p in physics.BARRIER} | {"eps_dielectric": 9.0}
    >>> print(f"{physics.barrier_of(values).threshold:.3f} V")
    -2.074 V
    """
    if isinstance(values, Batch):
        _refuse_thin_layers(values)
    m, algan, spacer, share = (values[name] for name in ("m", "dAlGaN", "t_spacer", "k_polarization"))
    eps, polarization = permittivity(m), polarization_charge(m)
    as_algan = spacer * eps / _ALN_PERMITTIVITY
    mean = (algan + spacer) / (algan + as_algan)  # the layers' permittivity in series, over AlGaN's
    dipole = share * (_ALN_POLARIZATION - polarization) * spacer / _ALN_PERMITTIVITY
    recess = np.minimum(np.maximum(algan - _THINNEST, 0), values["recess"])  # keeps refused designs finite
    return Barrier(
        thickness=algan + spacer,
        permittivity=eps * mean,
        polarization=share * polarization,
        schottky=schottky_barrier(m) + values["Vth_offset"],
        gate_offset=values["Vth_offset"],
        band_offset=band_offset(m) + dipole,
        shift=threshold_shift(values),
        recessed=algan + spacer - recess * mean,
        interface=Q * values["N_interface"] * (values["t_dielectric"] > 0),
        dielectric=values["t_dielectric"],
        dielectric_permittivity=values["eps_dielectric"] * EPS_0,
    )


def schottky_gate(barrier: Barrier) -> Array:
    """1 where the gate metal touches the barrier, and 0 where a dielectric or p-GaN lies between."""
    return np.where((barrier.dielectric > 0) | (barrier.cap > 0), 0.0, 1.0)


def dielectric_field(barrier: Barrier, density: Array) -> Array:
    """Size of the field [V/m] in the gate dielectric over `density` [1/m^2] electrons; 0 with none."""
    flux = Q * density - barrier.polarization - barrier.interface
    return (barrier.dielectric > 0) * np.abs(flux) / barrier.dielectric_permittivity
