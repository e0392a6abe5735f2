"""An example gandse plugin: a switch scaled from its die area, and a buck-boost converter."""

import numpy as np

from gandse import CONVERTER, Array, Batch, Cell, Model, Output, Parameter, Switch, hookimpl

THRESHOLD, DRIVE = 1.5, 5.0  # V


def scaled_switch(batch: Batch) -> dict[str, Array | Switch]:
    area, rated = batch["die_area"], batch["V_rated"]
    ron = batch["Ron_area"] / area
    cgs, cgd, cds = (batch[name] * area for name in ("Cgs_area", "Cgd_area", "Cds_area"))
    gain = 1 / (ron * (DRIVE - THRESHOLD))

    def current(vgs: Array, vds: Array) -> Array:
        # The square law, written from both ends of the channel so that it conducts in reverse too.
        source, drain = np.maximum(vgs - THRESHOLD, 0), np.maximum(vgs - vds - THRESHOLD, 0)
        return gain * (source**2 - drain**2) / 2

    switch = Switch(
        current=current,
        qgs=lambda vgs: cgs * vgs,
        qgd=lambda vdg: cgd * vdg,
        qds=lambda vds: cds * vds,
        threshold=np.full(len(batch), THRESHOLD),
        vgs_on=np.full(len(batch), DRIVE),
        vgs_off=np.zeros(len(batch)),
        v_max=rated,
    )
    return {"switch": switch, "Ron": ron, "Qgd": cgd * rated, "Qoss": (cgd + cds) * rated}


def buck_boost(batch: Batch) -> dict[str, Cell]:
    return {"cell": Cell.of(batch, rectifier=batch["switch"], supply="main", load="rectifier")}


SCALED = Model(
    "device",
    "scaled",
    "A normally-off switch whose conductance and capacitances grow with its area",
    scaled_switch,
    parameters=(
        Parameter("die_area", "m^2", 1e-6, "Area of the die", range=(1e-8, 1e-4), display="mm^2"),
        Parameter("Ron_area", "ohm*m^2", 5e-8, "On-resistance times area", range=(1e-9, 1e-5)),
        Parameter("Cgs_area", "F/m^2", 1e-4, "Gate-source capacitance per area", range=(1e-6, 1e-2)),
        Parameter("Cgd_area", "F/m^2", 4e-6, "Gate-drain capacitance per area", range=(0, 1e-3)),
        Parameter("Cds_area", "F/m^2", 8e-5, "Drain-source capacitance per area", range=(0, 1e-2)),
        Parameter("V_rated", "V", 100.0, "Rated drain voltage", range=(1, 1000)),
    ),
    outputs=(
        Output("Ron", "ohm", "On-resistance"),
        Output("Qgd", "C", "Gate-drain charge up to V_rated"),
        Output("Qoss", "C", "Output charge up to V_rated"),
    ),
    gives=("switch",),
    limits=("The defaults are for illustration and describe no real part. The capacitances are constant.",),
)

BUCK_BOOST = Model(
    "topology",
    "buck_boost",
    "Synchronous inverting buck-boost converter",
    buck_boost,
    parameters=CONVERTER,
    needs=("switch", "package"),
    gives=("cell",),
    limits=("Two equal switches, each of which blocks Vin + Vout.",),
)


@hookimpl
def gandse_models() -> list[Model]:
    return [SCALED, BUCK_BOOST]
