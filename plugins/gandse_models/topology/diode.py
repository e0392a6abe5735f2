"""The freewheeling diode of any topology that has one.

The capacitance is that of the thesis's prototype. The other defaults are assumed, for a small Schottky diode.
"""

from gandse import Batch, Diode, Parameter

PARAMETERS = (
    Parameter("Is_diode", "A", 2e-4, "Saturation current of the diode", range=(1e-20, 1e-2)),
    Parameter("n_diode", "", 1.1, "Ideality factor of the diode", range=(1, 5)),
    Parameter("R_diode", "ohm", 0.02, "Series resistance of the diode", range=(0, 100)),
    Parameter("C_diode", "F", 0.6e-9, "Capacitance of the diode", range=(0, 100e-9)),
)


def diode(batch: Batch) -> Diode:
    """The diode of a topology that declares `PARAMETERS`."""
    return Diode(
        saturation_current=batch["Is_diode"],
        ideality=batch["n_diode"],
        resistance=batch["R_diode"],
        capacitance=batch["C_diode"],
    )
