"""Rashmi's two-region charge control, as in Cucak's eqs. 3.20 to 3.37."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gandse import Array
from gandse_models.physics.materials import STATES, SUBBANDS, Q, thermal_voltage


def density_at_well_bottom(temperature: Array) -> Array:
    """Sheet density [1/m^2] with the Fermi level at the bottom of the well (eq. 3.25)."""
    kt = np.asarray(thermal_voltage(temperature))
    if kt.size and (kt == kt.flat[0]).all():  # most studies have one temperature
        return np.full(kt.shape, _at_one_temperature(float(kt.flat[0])))
    return _well_bottom(kt)


@lru_cache(maxsize=64)
def _at_one_temperature(kt: float) -> float:
    return float(_well_bottom(np.array([kt]))[0])


def _well_bottom(kt: Array) -> Array:
    n = 0.15 * STATES * kt
    for _ in range(5):  # Newton's method
        levels = [gamma * np.cbrt(n * n) / kt for gamma in SUBBANDS]
        filled = STATES * kt * sum(np.log1p(np.exp(-level)) for level in levels)
        slope = STATES * kt * sum(level / (1 + np.exp(level)) for level in levels) * 2 / (3 * n)
        n = n - (n - filled) / (1 + slope)
    return n


@dataclass(frozen=True, kw_only=True)
class Density:
    """Sheet density [1/m^2]: linear above the voltage `joint` (eq. 3.37), exponential below (eq. 3.32).

    As printed, the two miss each other by 0.4 % at the joint. The exponential is scaled to meet the line.
    """

    threshold: Array
    slope: Array
    joint: Array
    decay: Array

    @classmethod
    def of(cls, threshold: Array, capacitance: Array, temperature: Array) -> Density:
        kt, n0 = thermal_voltage(temperature), density_at_well_bottom(temperature)
        slope = 1 / (Q / capacitance + 1 / (2 * STATES))  # eq. 3.44
        return cls(
            threshold=threshold,
            slope=slope,
            joint=threshold + n0 / slope / (1 - n0 / (2 * STATES * kt)),  # eq. 3.33
            decay=Q * n0 / capacitance + kt,
        )

    def __call__(self, v: Array) -> Array:
        linear = self.slope * (np.maximum(v, self.joint) - self.threshold)
        return linear * np.exp(np.minimum(v - self.joint, 0) / self.decay)


def sheet_density(v: Array, threshold: Array, capacitance: Array, temperature: Array) -> Array:
    """The electrons under a gate, by Rashmi's charge control (Cucak's thesis, eqs. 3.20 to 3.37).

    The density is linear in the voltage above threshold, and exponential below.

    Parameters
    ----------
    v : Array
        Voltage from the gate to the channel, in volts.
    threshold : Array
        Threshold voltage, in volts.
    capacitance : Array
        Capacitance from the gate metal to the channel, in F/m^2.
    temperature : Array
        Temperature, in kelvins.

    Returns
    -------
    Array
        Sheet density, in 1/m^2.

    Examples
    --------
    >>> from gandse_models import physics
    >>> print(f"{physics.sheet_density(0.0, -2.074, 3.46e-3, 300.0):.2e}")
    4.43e+16
    """
    return Density.of(threshold, capacitance, temperature)(v)
