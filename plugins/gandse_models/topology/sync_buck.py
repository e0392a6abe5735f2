"""The synchronous buck converter. Its rectifier is the same device at a width of its own, or another part."""

import dataclasses

from gandse import CONVERTER, Batch, Cell, InputError, Model, Outline, Parameter
from gandse_models.physics.parameters import WG, T
from gandse_models.topology import low_part

_WG_LOW = Parameter("Wg_low", "m", "Wg", "Gate width of the low-side switch", range=WG.range)


def _compute(batch: Batch) -> dict[str, Cell]:
    if "part_low" in batch:
        low = low_part.switch(batch)
    else:
        low = batch.varied("switch", Wg=batch["Wg_low"]) if "Wg_low" in batch else batch["switch"]
    return {"cell": Cell.of(batch, rectifier=low, supply="bus", load="rectifier")}


def _adapt(model: Model, outline: Outline) -> Model:
    low = (_WG_LOW,) if outline.given("part_low") is None else (*low_part.PARAMETERS, T)
    kept = {p.name for p in (*CONVERTER, *low)}
    for p in model.parameters:
        if p.name not in kept and outline.given(p.name) is not None:
            fault = "does not apply to" if p is _WG_LOW else "needs"
            raise InputError(f"{p.name} {fault} a low-side switch named by part_low. Drop {p.name}.")
    return dataclasses.replace(model, parameters=(*CONVERTER, *low))


MODEL = Model(
    "topology",
    "sync_buck",
    "Synchronous buck converter",
    _compute,
    parameters=(*CONVERTER, _WG_LOW, *low_part.PARAMETERS),
    needs=("switch", "package"),
    gives=("cell",),
    adapt=_adapt,
    limits=(
        "Both switches have the same package and gate resistance.",
        "A device with no Wg gives two equal switches, unless part_low names another.",
    ),
    source="D. Cucak, doctoral thesis, chapter 6",
)
