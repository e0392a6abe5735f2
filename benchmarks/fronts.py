"""How far the front of pol-48v or llc-400v can be trusted.

It gives the share of the front that survives inductances 20 % off, and with a second result, which went on
from the first with --resume, the gain in hypervolume.

Usage: python benchmarks/fronts.py RESULT.nc [LONGER.nc]
"""

import itertools
import sys

import moocore
import numpy as np
import xarray as xr

import gandse

SAMPLE = 300
# The limits to which each study's constraints keep a margin, besides those of the device
CAPS = {
    "pol-48v": {"loss_main": 5.0, "loss_rectifier": 5.0},
    "llc-400v": {"loss_Xhigh_worst": 4.0, "Von_Xhigh_worst": 10.0, "Von_Xlow_worst": 10.0},
}


def fragility(front: xr.Dataset) -> None:
    front = front.isel(design=np.unique(np.linspace(0, front.sizes["design"] - 1, SAMPLE).astype(int)))
    chosen = {str(name): front[name].values for name in front if front[name].attrs.get("role") == "searched"}
    study, board, corners = front.attrs["name"], "L_board" if "L_board" in front else "Lpcb", []
    for on_board, in_package in itertools.product((0.8, 1.2), repeat=2):
        factors = {board: on_board} | dict.fromkeys(("Lpkg_d", "Lpkg_g", "Lpkg_s"), in_package)
        corners.append(
            gandse.evaluate(study, **chosen, **{k: f * front[k].values for k, f in factors.items()})
        )
    off = xr.concat(corners, "corner")
    safe = (off.reason == "") & (off.V_peak_worst <= off.V_rated) & (off.gate_margin_worst > 0)
    safe &= (off.Vgs_lowest_worst >= off.Vgs_min) & (off.Vgs_highest_worst <= off.Vgs_max)
    for name, cap in CAPS[study].items():
        safe &= off[name] <= cap

    def share(holds: xr.DataArray) -> str:
        return f"{float(holds.all('corner').mean()):.1%}"

    print(f"Of {front.sizes['design']} designs, {share(safe)} stay within the true limits,")
    print(f"and {share(off.feasible)} still meet every constraint, margins included.")
    for name, margin in off.items():
        if str(name).startswith("margin_") and (margin < 0).any():
            print(f"  {share(margin >= 0)} meet {margin.attrs['long_name']}")


def gain(*fronts: xr.Dataset) -> None:
    names = [name for name in fronts[0] if "goal" in fronts[0][name].attrs]
    costs = [np.column_stack([front[name] for name in names]) for front in fronts]
    low, span = np.vstack(costs).min(axis=0), np.ptp(np.vstack(costs), axis=0)
    before, after = (moocore.hypervolume((c - low) / span, ref=[1.1] * len(names)) for c in costs)
    print(f"The longer search adds {after / before - 1:.2%} of hypervolume.")


if __name__ == "__main__":
    results = [xr.load_dataset(path) for path in sys.argv[1:]]
    fragility(results[0])
    if results[1:]:
        gain(*results)
