"""What every capacitance model gives to the device, and declares to the user."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gandse import Array, Output

OUTPUTS = (
    Output("Qgd", "C", "Gate-drain charge from 0 V to V_rated, at Vgs_off"),
    Output("Qoss", "C", "Output charge from 0 V to V_rated, at Vgs_off"),
    Output("Qiss", "C", "Ciss integrated over Vds from 0 V to V_rated, at Vgs_off"),
    Output("V_knee", "V", "Vds at which the channel under the plate is empty; 0 with no plate"),
    Output("Cgs", "F", "Gate-source capacitance when off"),
)


@dataclass(frozen=True)
class Linear:
    """The charge [C] on a constant capacitance [F]."""

    capacitance: Array

    def __call__(self, v: Array) -> Array:
        return self.capacitance * v


@dataclass(frozen=True, kw_only=True)
class Continued:
    """`curve` between the voltages `low` and `high`, and straight lines of the given slopes outside."""

    curve: Callable[[Array], Array]
    low: Array
    high: Array
    low_slope: Array
    high_slope: Array

    def __call__(self, v: Array) -> Array:
        inside = np.minimum(np.maximum(v, self.low), self.high)
        slope = np.where(v < self.low, self.low_slope, self.high_slope)
        return self.curve(inside) + slope * (v - inside)
