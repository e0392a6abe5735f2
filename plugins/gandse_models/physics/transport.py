"""The drain current of Cucak's thesis, eqs. 3.46 to 3.57, in closed form."""

import numpy as np

from gandse import Array
from gandse_models.physics.materials import Q


def forward_current(overdrive: Array, vds: Array, gain: Array, v_crit: Array, rs: Array, rd: Array) -> Array:
    """Current [A] for a terminal overdrive and drain voltage that are not negative (eqs. 3.46 to 3.52).

    Inside the resistances it is gain (u v - v^2/2) / (1 + v/v_crit), for overdrive u and drain voltage v.
    It saturates at its maximum over v, gain v^2/2: eq. 3.56 can have a negative denominator.
    """
    r = rs + rd
    v_sat = 2 * overdrive / (1 + np.sqrt(1 + 2 * overdrive * (1 / v_crit + rs * gain)))
    v = np.minimum(vds, v_sat + r * gain * v_sat**2 / 2)
    a = r * (1 / v_crit - gain * (rd - rs) / 2)
    b = 1 + v / v_crit + gain * (r * overdrive - rd * v)
    c = gain * v * (overdrive - v / 2)
    return 2 * c / (b + np.sqrt(b * b - 4 * a * c))


def drain_current(
    vgs: Array, vds: Array, threshold: Array, gain: Array, v_crit: Array, source: Array, drain: Array
) -> Array:
    """The current of a gradual channel with velocity saturation, between two constant resistances.

    These are eqs. 3.46 to 3.52 of Cucak's thesis. For a negative `vds`, source and drain change places.

    Parameters
    ----------
    vgs, vds : Array
        Voltages from the gate and from the drain to the source terminal, in volts.
    threshold : Array
        Threshold voltage, in volts.
    gain : Array
        Mobility times the gate's capacitance per area times its width over its length, in A/V^2.
    v_crit : Array
        The gate length times the field at which the mobility has halved, in volts.
    source, drain : Array
        Resistance from each terminal to the channel, in ohms.

    Returns
    -------
    Array
        Current from drain to source, in amperes.

    Examples
    --------
    >>> from gandse_models import physics
    >>> print(f"{physics.drain_current(0.0, 10.0, -2.0, 5.0, 1e9, 0.0, 0.0):.1f} A")  # the square law
    10.0 A
    """
    overdrive = np.maximum(vgs - np.minimum(vds, 0) - threshold, 0)
    reverse = vds < 0
    rs, rd = np.where(reverse, drain, source), np.where(reverse, source, drain)
    return np.sign(vds) * forward_current(overdrive, np.abs(vds), gain, v_crit, rs, rd)


def access_resistance(density: Array, mobility: Array, length: Array, width: Array, contact: Array) -> Array:
    """The resistance of one access region and its contact (Cucak's thesis, eq. 3.48).

    Parameters
    ----------
    density : Array
        Electrons in the access region, in 1/m^2.
    mobility : Array
        Their mobility, in m^2/(V s).
    length, width : Array
        The distance from the contact to the gate, and the total gate width, in metres.
    contact : Array
        Resistance of the contact times the gate width, in ohm metres.

    Returns
    -------
    Array
        Resistance, in ohms.

    Examples
    --------
    >>> from gandse_models import physics
    >>> print(f"{physics.access_resistance(4.4e16, 0.1, 2e-6, 0.12, 0.5e-3) * 1e3:.1f} mohm")
    27.8 mohm
    """
    sheet = 1 / (Q * mobility * density)
    return (sheet * length + contact) / width
