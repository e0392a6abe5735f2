"""A plugin file: a switch whose channel charge depends on both voltages, and moves to the source with Vds."""

import numpy as np

import gandse


def current(vgs, vds):
    source, drain = (0.1 * np.logaddexp(0, (v - 1.5) / 0.1) for v in (vgs, vgs - vds))
    return 1.2 * (source**2 - drain**2)


def channel(vgs, vds):
    charge = 60e-12 * 0.3 * np.logaddexp(0, (vgs - 1.5) / 0.3)
    share = 0.5 / (1 + np.exp(vds / 3))
    return charge * (1 + share), -charge * share


def compute(batch):
    size = batch["size"]
    switch = gandse.Switch(
        current=lambda vgs, vds: size * current(vgs, vds),
        qgs=lambda v: size * 80e-12 * v,
        qgd=lambda v: size * (4e-12 * v + 100e-12 * np.tanh(v / 8)),
        qds=lambda v: size * (40e-12 * v + 600e-12 * np.tanh(v / 15)),
        coupled=lambda vgs, vds: tuple(size * charge for charge in channel(vgs, vds)),
        threshold=0 * size + 1.5,
        vgs_on=0 * size + 5,
        vgs_off=0 * size - 1,
        v_max=0 * size + 100,
    )
    return {"switch": switch, "Ron": 1 / (8.4 * size)}


@gandse.hookimpl
def gandse_models():
    parameters = (gandse.Parameter("size", "", 1.0, "Relative width", range=(0.1, 10)),)
    outputs = (gandse.Output("Ron", "ohm", "On-resistance"),)
    return [
        gandse.Model(
            "device", "coupled", "", compute, parameters=parameters, outputs=outputs, gives=("switch",)
        )
    ]
