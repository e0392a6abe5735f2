"""A plugin file whose outputs are so simple that their distributions have closed forms."""

import gandse


def compute(batch):
    a, b, c, load = (batch[name] for name in ("a", "b", "c", "load"))
    batch.refuse(b > batch["b_max"], "b is too large")
    return {"total": a + b, "gap": c - a, "stress": a * load, "third": c}


@gandse.hookimpl
def gandse_models():
    parameters = [
        gandse.Parameter("a", "m", 1.0, "A length", range=(0, 10)),
        gandse.Parameter("b", "m", 1.0, "A length", range=(0, 10)),
        gandse.Parameter("c", "m", "a", "A length that is a, unless given", range=(0, 100)),
        gandse.Parameter("b_max", "m", 10.0, "The largest b that is not refused", range=(0, 10)),
        gandse.Parameter("load", "", 1.0, "A factor", range=(0, 4)),
        gandse.Parameter("heat", "K", 300.0, "A temperature", range=(200, 400)),
        gandse.Parameter("metal", "", "gold", "A choice", choices=("gold", "copper")),
    ]
    outputs = [
        gandse.Output("total", "m", "a + b"),
        gandse.Output("gap", "m", "c - a"),
        gandse.Output("stress", "m", "a times load", worst="highest"),
        gandse.Output("third", "m", "c", worst="highest"),
    ]
    return [gandse.Model("device", "scatter", "", compute, parameters=parameters, outputs=outputs)]
