"""A plugin file that logs each design it evaluates, and fails or waits as the environment tells it.

The stored run beside it holds a digest of this file, and cannot be resumed if the file changes.
"""

import os
import time
from pathlib import Path

import numpy as np

import gandse

NAMES = ("x", "gap", "fingers", "metal")


def compute(batch):
    x, gap, fingers, metal = (batch[name] for name in NAMES)
    if (x > float(os.environ.get("WATCHED_RAISE_ABOVE", "inf"))).any():
        raise ValueError("the mesh\0is tangled \udcff")
    if log := os.environ.get("WATCHED_LOG"):
        with Path(log).open("a") as file:
            file.writelines(f"{a} {b} {c} {d}\n" for a, b, c, d in zip(x, gap, fingers, metal, strict=True))
        while Path(log).read_text().count("\n") > float(os.environ.get("WATCHED_WAIT_AFTER", "inf")):
            time.sleep(0.05)
    time.sleep(len(x) * float(os.environ.get("WATCHED_SECONDS", "0")))
    batch.refuse(gap > 9e-6, "the gap is too wide", by=gap / 9e-6 - 1)
    g = 1 + gap * 1e6 + np.abs(fingers - 4) + (metal == "gold") + batch["tox"] * 1e6
    return {"f1": x, "f2": g * (1 - np.sqrt(x / g))}


@gandse.hookimpl
def gandse_models():
    parameters = [
        gandse.Parameter("x", "", 0.5, "A variable", range=(0, 1)),
        gandse.Parameter("gap", "m", 1e-6, "A length", range=(0, 1e-4)),
        gandse.Parameter("tox", "m", 8e-8, "A thickness", range=(0, 1e-6)),
        gandse.Parameter("fingers", "", 4.0, "A count", range=(1, 20)),
        gandse.Parameter("metal", "", "gold", "A choice", choices=("gold", "copper")),
    ]
    outputs = [gandse.Output("f1", "", "First objective"), gandse.Output("f2", "", "Second objective")]
    return [gandse.Model("device", "watched", "", compute, parameters=parameters, outputs=outputs)]
