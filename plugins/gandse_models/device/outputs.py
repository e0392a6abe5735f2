"""The charges that describe any switch, read from its curves."""

import numpy as np

from gandse import Array, Output, Switch
from gandse_models.physics.off_state import OUTPUTS as _OFF_STATE

QG = Output("Qg", "C", "Gate charge from off at V_rated to on at 0 V")
CHARGES = (*(output for output in _OFF_STATE if output.name in ("Qgd", "Qoss", "Qiss")), QG)

_SIGNAL = 1e-4  # V


def on_gate(switch: Switch, vgs: Array, vds: Array) -> Array:
    """The first of `switch.charges`, without the cost of the second, for voltages of one shape."""
    charge = switch.qgs(vgs) - switch.qgd(vds - vgs)
    return charge if switch.coupled is None else charge + switch.coupled(vgs, vds)[0]


def gate_charge(switch: Switch) -> Array:
    """Gate charge [C] from off at the rating to on at 0 V."""
    on, off = switch.vgs_on, switch.vgs_off
    charge = on_gate(switch, np.array([on, off]), np.array([0 * on, switch.v_max]))
    return charge[0] - charge[1]


def charges(switch: Switch) -> dict[str, Array]:
    """A value for each of `CHARGES`, for a switch with no coupled charge."""
    off, rated = switch.vgs_off, switch.v_max
    miller = switch.qgd(rated - off) - switch.qgd(-off)
    cgs = (switch.qgs(off + _SIGNAL) - switch.qgs(off - _SIGNAL)) / (2 * _SIGNAL)
    return {
        "Qgd": miller,
        "Qoss": miller + switch.qds(rated) - switch.qds(0 * rated),
        "Qiss": miller + cgs * rated,
        "Qg": gate_charge(switch),
    }
