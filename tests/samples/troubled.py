"""ZDT1 under several names, each of which misbehaves in its own way where x0 exceeds `above`.

Tests copy this file, and watch the files that it leaves beside itself.
"""

import ctypes
import os
import resource
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

import gandse

FOLDER = Path(__file__).parent


def note(name, line):
    with (FOLDER / name).open("a") as file:
        file.write(f"{line}\n")


def hangs(batch):
    """In compiled code that holds the interpreter's lock, with a program of its own running."""
    note("processes", subprocess.Popen(["sleep", "600"]).pid)
    note("hanging", os.getpid())
    ctypes.PyDLL(None).sleep(600)


def segfaults(batch):
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    ctypes.string_at(0)


def raises(batch):
    raise ZeroDivisionError("no channel")


def pauses(batch):
    """After 40 designs, for as long as a file named gate exists."""
    note("designs", "\n".join(f"{os.getppid()} {x!r}" for x in batch["x0"]))
    if len((FOLDER / "designs").read_text().splitlines()) > 40 and (FOLDER / "gate").exists():
        note("paused", os.getppid())
        while (FOLDER / "gate").exists():
            time.sleep(0.01)


def compiles(batch):
    import numba

    if not (FOLDER / "compiled").exists():
        kernel, started = numba.njit(lambda x: np.sort(x).sum()), time.monotonic()
        kernel(np.ones(3))
        note("compiled", time.monotonic() - started)


TROUBLES = {
    "hangs": hangs,
    "segfaults": segfaults,
    "raises": raises,
    "pauses": pauses,
    "compiles": compiles,
    "exits": lambda batch: os._exit(7),
    "quits": lambda batch: sys.exit(7),
    "prints": lambda batch: print("chatter", flush=True),
}


def compute(trouble, batch):
    note("processes", os.getpid())
    if np.any(batch["x0"] > batch["above"]):
        trouble(batch)
    g = 1 + 9 * sum(batch[f"x{i}"] for i in range(1, 6)) / 5
    return {"f1": batch["x0"], "f2": g * (1 - np.sqrt(batch["x0"] / g))}


@gandse.hookimpl
def gandse_models():
    parameters = [gandse.Parameter(f"x{i}", "", 0.5, "A variable", range=(0, 1)) for i in range(6)]
    parameters.append(gandse.Parameter("above", "", -1.0, "Where the trouble starts", range=(-1, 1)))
    outputs = [gandse.Output("f1", "", "First objective"), gandse.Output("f2", "", "Second objective")]
    return [
        gandse.Model(
            "device", name, "ZDT1", partial(compute, trouble), parameters=parameters, outputs=outputs
        )
        for name, trouble in TROUBLES.items()
    ]
