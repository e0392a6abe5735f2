"""Ishigami and Homma's test function, which is refused where x1 + x2 exceeds `limit`."""

import numpy as np

import gandse


def compute(batch):
    x1, x2, x3 = batch["x1"], batch["x2"], batch["x3"]
    if np.any(x3 > batch["breaks"]):
        raise ZeroDivisionError("no channel")
    batch.refuse(x1 + x2 > batch["limit"], "the sum is too large")
    y = np.sin(x1) + 7 * np.sin(x2) ** 2 + 0.1 * x3**4 * np.sin(x1)
    return {"y": y, "plain": x1, "level": np.sin(x1) ** 2 + np.cos(x1) ** 2}


@gandse.hookimpl
def gandse_models():
    parameters = [gandse.Parameter(f"x{i}", "", 0.0, "A variable", range=(-4, 4)) for i in (1, 2, 3)]
    parameters += [gandse.Parameter(name, "", 9.0, "A bound", range=(-9, 9)) for name in ("limit", "breaks")]
    outputs = [
        gandse.Output("y", "", "The function"),
        gandse.Output("plain", "", "The first variable"),
        gandse.Output("level", "", "1, but for rounding"),
    ]
    return [gandse.Model("device", "ishigami", "Ishigami", compute, parameters=parameters, outputs=outputs)]
