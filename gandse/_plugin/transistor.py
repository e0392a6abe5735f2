"""What the parts of a transistor hand to each other: its barrier, its channel and its off-state charges.

Arrays have the design as their last axis. Curves take voltages shaped (..., designs), and broadcast.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields

import numpy as np

from gandse._plugin.model import Array


def _one_for_each_design(record: object, names: Iterable[str], shape: tuple[int, ...]) -> None:
    """Let a plugin give a plain number where every design has the same value."""
    for name in names:
        value = getattr(record, name)
        if getattr(value, "shape", ()) != shape:
            object.__setattr__(record, name, np.full(shape, value, float))


def _zero() -> Array:
    return np.zeros(())


@dataclass(frozen=True, kw_only=True)
class Barrier:
    """The layers between the gate metal and the channel.

    `gandse_models.physics.barrier_of` builds one from the usual parameters. To describe another material, give
    the first five fields yourself. Each is an array with one entry for each design, or one number for all.

    Attributes
    ----------
    thickness : Array
        Thickness of the barrier beside the gate, with any spacer, in metres.
    permittivity : Array
        Permittivity of that layer, in F/m.
    polarization : Array
        Net positive sheet charge at the channel, in C/m^2.
    schottky : Array
        Height of the step from the gate metal to the barrier's conduction band, in volts.
    band_offset : Array
        Step in the conduction band from the channel to the barrier, in volts. It includes a spacer's dipole.
    gate_offset : Array
        The part of `schottky` that is a fitted shift of the threshold and no real step, in volts.
    shift : Array
        What temperature adds to the threshold, in volts.
    recessed : Array
        Thickness of barrier that is left under the gate, in metres. By default it is `thickness`.
    interface : Array
        Fixed charge between the barrier and a gate dielectric, in C/m^2.
    dielectric : Array
        Thickness of the gate dielectric, in metres. It is 0 for a Schottky gate.
    dielectric_permittivity : Array
        Permittivity of the gate dielectric, in F/m. By default it is the barrier's.
    cap : Array
        Height of a p-GaN layer that stands on the barrier as the gate, in metres. It is 0 for any other gate.
    cap_step : Array
        How far that layer's potential lies below the gate's voltage when the transistor is off, in volts.
    surface : Array
        Fixed charge on the barrier's top beside the gate, in C/m^2. If it is negative, fewer electrons than
        `polarization` are left in the access regions.

    Examples
    --------
    >>> barrier = gandse.Barrier(
    ...     thickness=20e-9, permittivity=8e-11, polarization=0.012, schottky=1.2, band_offset=0.3
    ... )
    >>> print(f"{barrier.threshold:.1f} V")
    -2.1 V
    """

    thickness: Array
    permittivity: Array
    polarization: Array
    schottky: Array
    band_offset: Array
    gate_offset: Array = field(default_factory=_zero)
    shift: Array = field(default_factory=_zero)
    recessed: Array = None  # type: ignore[assignment]
    interface: Array = field(default_factory=_zero)
    dielectric: Array = field(default_factory=_zero)
    dielectric_permittivity: Array = None  # type: ignore[assignment]
    cap: Array = field(default_factory=_zero)
    cap_step: Array = field(default_factory=_zero)
    surface: Array = field(default_factory=_zero)

    def __post_init__(self) -> None:
        for name, default in (("recessed", self.thickness), ("dielectric_permittivity", self.permittivity)):
            if getattr(self, name) is None:
                object.__setattr__(self, name, default)
        names = [item.name for item in fields(self)]
        _one_for_each_design(self, names, np.broadcast(*(getattr(self, name) for name in names)).shape)

    @property
    def capacitance(self) -> Array:
        """Capacitance across the barrier beside the gate, in F/m^2."""
        return self.permittivity / self.thickness

    @property
    def gate_depth(self) -> Array:
        """The thickness of barrier that has the same capacitance as the gate's whole stack, in metres."""
        return self.recessed + self.dielectric * self.permittivity / self.dielectric_permittivity

    @property
    def gate_capacitance(self) -> Array:
        """Capacitance from the gate metal to the channel, in F/m^2."""
        return self.permittivity / self.gate_depth

    @property
    def threshold(self) -> Array:
        """Threshold voltage on an undoped barrier. For a Schottky gate, it is eq. 3.21 of Cucak's thesis.

        Band steps add up along the stack, so the dielectric's two cancel (the electron-affinity rule).
        """
        across = self.interface * self.dielectric / self.dielectric_permittivity
        flat = self.schottky - self.band_offset - across
        return flat - self.polarization / self.gate_capacitance + self.shift


@dataclass(frozen=True, kw_only=True)
class Channel:
    """The sheet of electrons, as a `charge` model gives it under the name "channel".

    Attributes
    ----------
    density : callable
        `density(v)` is the number of electrons under the gate, in 1/m^2, at the voltage v from gate to channel.
    threshold : Array
        Threshold voltage, in volts.
    capacitance : Array
        The elementary charge times the slope of `density` above threshold, in F/m^2.
    access_density : Array
        Number of electrons beside the gate, in 1/m^2. It sets the resistance of the access regions.
    barrier : Barrier
        The layers above the channel, from which capacitance and field models work.
    charges : callable, optional
        `charges(vgs, vds)` returns the channel's charge on the gate and on the drain, in C/m^2 of gate area, for
        either sign of vds. Without it, each end of the channel holds half of the charge at its own voltage.
    gate_diode : tuple of Array, optional
        The gate's current as in `Switch`, but with the conductance for each metre of gate width, in S/m.

    Examples
    --------
    >>> import numpy as np
    >>> barrier = gandse.Barrier(
    ...     thickness=np.array([20e-9]), permittivity=8e-11, polarization=0.012, schottky=1.2, band_offset=0.3
    ... )
    >>> channel = gandse.Channel(
    ...     density=lambda v: barrier.gate_capacitance * np.maximum(v - barrier.threshold, 0) / 1.602e-19,
    ...     threshold=barrier.threshold,
    ...     capacitance=barrier.gate_capacitance,
    ...     access_density=5e16,
    ...     barrier=barrier,
    ... )
    >>> print(f"{channel.density(np.zeros(1))[0]:.2e} per m^2")
    5.24e+16 per m^2
    """

    density: Callable[[Array], Array]
    threshold: Array
    capacitance: Array
    access_density: Array
    barrier: Barrier
    charges: Callable[[Array, Array], tuple[Array, Array]] | None = None
    gate_diode: tuple[Array, Array, Array] | None = None

    def __post_init__(self) -> None:
        own, layers = ("threshold", "capacitance", "access_density"), self.barrier
        shape = np.broadcast(layers.thickness, *(getattr(self, name) for name in own)).shape
        _one_for_each_design(self, own, shape)
        if np.shape(layers.thickness) != shape:
            whole = {item.name: np.full(shape, getattr(layers, item.name)) for item in fields(layers)}
            object.__setattr__(self, "barrier", Barrier(**whole))


@dataclass(frozen=True, kw_only=True)
class OffState:
    """The charges of the whole transistor with no channel under its gate, as a `capacitance` model gives them.

    Each curve is in coulombs and rises with its one voltage. Only its differences have meaning. It must hold at
    `Vgs_off` for Vds from 0 to `V_rated`, and stay finite and rising for either sign of voltage beyond that.
    The device adds the charge of the channel.

    Attributes
    ----------
    qgs : callable
        `qgs(vgs)` is the charge between gate and source.
    qgd : callable
        `qgd(vdg)` is the charge between drain and gate, where vdg is Vds - Vgs.
    qds : callable
        `qds(vds)` is the charge between drain and source.
    coupled : callable, optional
        `coupled(vgs, vds)` returns more gate charge and more drain charge, which depend on both voltages.
    has_channel : bool
        True if the curves already include the electrons under the gate, so that the device adds none.

    Examples
    --------
    >>> off = gandse.OffState(qgs=lambda v: 300e-12 * v, qgd=lambda v: 20e-12 * v, qds=lambda v: 60e-12 * v)
    >>> print(f"Qgd = {off.qgd(43.0) - off.qgd(3.0):.1e} C")
    Qgd = 8.0e-10 C
    """

    qgs: Callable[[Array], Array]
    qgd: Callable[[Array], Array]
    qds: Callable[[Array], Array]
    coupled: Callable[[Array, Array], tuple[Array, Array]] | None = None
    has_channel: bool = False
