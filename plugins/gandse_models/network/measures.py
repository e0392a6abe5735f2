"""The numbers that sum up one period of a circuit."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import numpy as np

from gandse import Array, Circuit
from gandse_models.network.dense import SUMS
from gandse_models.network.period import POWER, SQUARE, Period
from gandse_models.physics.compiling import kernel

_BLOCKING = 0.1  # of a switch's peak voltage, above which a lifted gate is a danger
_LASTING = 0.25  # of the period: a voltage that lasts this long is a bus voltage, and no overshoot


def measured(circuit: Circuit, drivers: list[str], period: Period, design: int) -> dict[str, Any]:
    """`drivers` names the source that drives each switch, or is empty for one that has none."""
    wiring, output = period.system.wiring, period.node(circuit.output)
    losses, rms = defaultdict[str, float](float), {}
    powers, squares = period.sums[POWER].tolist(), period.sums[SQUARE].tolist()
    for part, power, square in zip((*wiring.branches, *wiring.ports), powers, squares, strict=True):
        losses[part.owner] += 0.0 if part.letter in "CLVI" else power
        rms[part.name] = math.sqrt(max(square, 0.0))  # a switch's drain comes after its gate
    start = period.rows[np.abs(period.time - period.system.period).argmin(), 2:].tolist()
    places = zip(wiring.branches, wiring.places[:, 2].tolist(), strict=True)
    return {
        "Pout": period.delivered,
        "P_loss": period.heat,
        "energy_error": period.imbalance,
        "efficiency": np.float64(period.delivered) / (period.delivered + period.heat),
        "Vout": period.mean(output),
        "V_ripple": output.max() - output.min(),
        "losses": losses,
        "rms": rms,
        "switches": [
            _of_switch(period, k, float(switch.threshold[design]), driver)
            for k, (switch, driver) in enumerate(zip(circuit.switches, drivers, strict=True))
        ],
        "voltages": {name: start[i] for name, i in wiring.nodes.items()},
        "currents": {branch.name: start[i] for branch, i in places if branch.letter == "L"},
    }


def _of_switch(period: Period, k: int, threshold: float, driver: str) -> dict[str, Any]:
    voltage = period.ports[0]
    overdrive, drain = voltage[:, 2 * k] - threshold, voltage[:, 2 * k + 1].copy()
    drive = period.of(driver)[0] - threshold if driver else overdrive
    order = (-drain).argsort()
    peak, lasting = drain[order[0]], drain[order[(period.weight[order].cumsum() >= _LASTING).argmax()]]
    lowest, highest = overdrive.min(), overdrive.max()
    # Turn-off is over once the drain has risen, or the gate is halfway from the threshold to its rest.
    risen, halfway = 0.9 * max(lasting, peak / 2), max(drive.min(), lowest) / 2
    lifted = _lifted(overdrive, drain, drive, halfway, risen, _BLOCKING * peak)
    return {
        "V_peak": peak,
        "Vgs_highest": highest + threshold,
        "Vgs_lowest": lowest + threshold,
        "V_on": _at_turn_on(overdrive, drain, drive),
        "V_lasting": lasting,
        "gate_margin": -max(lifted, lowest),
        "turns_on": highest > 0,
        "turns_off": lowest < 0,
    }


@kernel(**SUMS)
def _at_turn_on(overdrive: Array, drain: Array, drive: Array) -> float:
    """The highest drain voltage at which the `drive` takes the gate up through its threshold, or else 0."""
    highest = -np.inf
    for t in range(1, len(overdrive)):
        if overdrive[t - 1] < 0 <= overdrive[t] and drive[t] >= 0:
            share = overdrive[t - 1] / (overdrive[t - 1] - overdrive[t])
            highest = max(highest, drain[t - 1] + share * (drain[t] - drain[t - 1]))
    return highest if highest > -np.inf else 0.0


@kernel(**SUMS)
def _lifted(
    overdrive: Array, drain: Array, drive: Array, halfway: float, risen: float, blocking: float
) -> float:
    """The highest overdrive of a `blocking` switch whose gate has risen again after it has turned off."""
    highest, off, watched = -np.inf, False, False
    for lap in range(2):  # the first only finds the state in which the period starts
        for t in range(len(overdrive)):
            ended = overdrive[t] < halfway or (overdrive[t] < 0 and drain[t] > risen)
            off = drive[t] < 0 and (off or ended)
            watched = off and (watched or overdrive[t] > overdrive[t - 1])
            if lap and watched and drain[t] > blocking:
                highest = max(highest, overdrive[t])
    return highest
