"""Zitzler, Deb and Thiele's first test problem, whose front is f2 = 1 - sqrt(f1)."""

import numpy as np

import gandse


def compute(batch):
    g = 1 + 9 * sum(batch[f"x{i}"] for i in range(1, 6)) / 5
    return {"f1": batch["x0"], "f2": g * (1 - np.sqrt(batch["x0"] / g))}


@gandse.hookimpl
def gandse_models():
    parameters = [gandse.Parameter(f"x{i}", "", 0.5, "A variable", range=(0, 1)) for i in range(6)]
    outputs = [gandse.Output("f1", "", "First objective"), gandse.Output("f2", "", "Second objective")]
    return [gandse.Model("device", "zdt1", "ZDT1", compute, parameters=parameters, outputs=outputs)]
