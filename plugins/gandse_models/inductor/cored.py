"""An inductor wound on a gapped ferrite core. docs/converter.md gives the equations."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gandse import Array, Batch, Inductor, Lookup, Model, Outline, Output, Parameter
from gandse_models.inductor import catalogue
from gandse_models.inductor.ferrite import BUNDLED, Ferrite, igse
from gandse_models.inductor.winding import Winding, thickest, wound
from gandse_models.physics.materials import MU_0

_OWN = "scaled"
_LENGTH = (1e-4, 2.0)
_SHAPE = (  # in the proportions of a PQ 20/16, whose post is 8.8 mm across
    Parameter("d_core", "m", 8.8e-3, "Diameter of the centre post, which scales the core", range=(1e-3, 0.2)),
    Parameter("post_perimeter", "m", "3.1416 * d_core", "Perimeter of the post", range=_LENGTH),
    Parameter("A_core", "m^2", "0.83 * d_core * d_core", "Effective area", range=(1e-8, 1), display="mm^2"),
    Parameter("l_core", "m", "4.24 * d_core", "Effective magnetic length", range=_LENGTH),
    Parameter("w_window", "m", "0.523 * d_core", "Width of the window, from post to leg", range=_LENGTH),
    Parameter("h_window", "m", "1.17 * d_core", "Height of the window, along the post", range=_LENGTH),
    Parameter("w_core", "m", "2.33 * d_core", "Outer width, from leg to leg", range=_LENGTH),
    Parameter("h_core", "m", "1.84 * d_core", "Outer height, along the post", range=_LENGTH),
    Parameter("t_core", "m", "1.59 * d_core", "Outer depth", range=_LENGTH),
)
_STEINMETZ = ("k_core", "alpha_core", "beta_core")


@dataclass(frozen=True)
class AcLosses:
    """`Inductor.ac_losses`. Each array has one entry for each design."""

    fits: Array  # each design's `Ferrite`
    flux: Array  # T/A
    volume: Array  # m^3 of ferrite
    winding: Winding

    def __call__(self, current: Array, frequency: Array) -> tuple[Array, Array, Array]:
        fits: Any = self.fits
        steinmetz = np.array([fit.steinmetz(f) for fit, f in zip(fits, frequency, strict=True)]).T
        flux = self.flux * current
        core = self.volume * igse(flux, frequency, *steinmetz)
        return core, self.winding.ac_loss(current, frequency), np.abs(flux).max(axis=0)


def _materials(known: Mapping[str, Ferrite], batch: Batch) -> list[Ferrite]:
    """Each design's material, with the study's own numbers in place of the named one's."""
    found = [known[name] for name in batch["core_material"]]
    for key, name in (("permeability", "mu_core"), ("saturation", "B_sat")):
        if name in batch:
            found = [dataclasses.replace(m, **{key: v}) for m, v in zip(found, batch[name], strict=True)]
    given = [batch[name] for name in _STEINMETZ if name in batch]
    batch.refuse(0 < len(given) < 3, "k_core, alpha_core and beta_core go together: give all three or none")
    if len(given) == 3:
        found = [
            dataclasses.replace(m, fits=((0, k, a, b),)) for m, k, a, b in zip(found, *given, strict=True)
        ]
    return found


def _winding(batch: Batch, turns: Array, gap: Array, share: Array) -> Winding:
    width, height, clear = batch["w_window"], batch["h_window"], batch["t_bobbin"]
    room = np.minimum(width - clear, height - 2 * clear)
    batch.refuse(room <= 0, "the bobbin leaves no room in the core's window", room / clear)
    clear, whole = np.where(room > 0, clear, 0), turns.astype(int)
    wire = np.array([thickest(*one) for one in zip(whole, width - clear, height - 2 * clear, strict=True)])
    if "d_wire" in batch:
        batch.refuse(
            batch["d_wire"] > wire, "the turns do not fit in the core's window", 1 - wire / batch["d_wire"]
        )
        wire = np.minimum(wire, batch["d_wire"])
    strand = batch["d_strand"] if "d_strand" in batch else wire  # noqa: SIM401 - a Batch has no get
    designs = zip(whole, wire, strand, batch["post_perimeter"], width, height, clear, gap, share, strict=True)
    return Winding(*np.array([wound(*one) for one in designs]).T)


def _compute(known: Mapping[str, Ferrite], batch: Batch) -> dict[str, Any]:
    materials, turns = _materials(known, batch), np.floor(batch["turns"] + 0.5)
    area, length, height, size = batch["A_core"], batch["l_core"], batch["h_window"], batch["d_core"]
    longest = np.minimum(height, size) / 2
    reason = "the gap is over half of the window's height or of the post's diameter"
    batch.refuse(batch["gap"] > longest, reason, 1 - longest / batch["gap"])
    gap, post = np.minimum(batch["gap"], longest), np.pi / 4 * size**2
    permeance = MU_0 * (post / gap + batch["post_perimeter"] / np.pi * np.log(height / gap))
    ferrite = length / (MU_0 * np.array([m.permeability for m in materials]) * area)
    inductance = turns**2 / (ferrite + 1 / permeance)
    winding = _winding(batch, turns, gap, 1 / (1 + ferrite * permeance))
    inductor = Inductor(
        inductance=inductance,
        resistance=winding.resistance,
        ac_losses=AcLosses(np.array(materials), inductance / (turns * area), area * length, winding),
        saturation=np.array([m.saturation for m in materials]) * np.minimum(post / area, 1),
    )
    post_width = batch["post_perimeter"] / np.pi  # for a post that is not round, less the corners
    post_depth = (batch["post_perimeter"] + np.sqrt(np.maximum(np.pi**2 * post_width**2 - 16 * post, 0))) / 4
    depth = np.where(post_width > 1.01 * size, post_depth, size) + 2 * batch["w_window"]
    return {
        "inductor": inductor,
        "L_out": inductance,
        "R_winding": winding.resistance,
        "volume": batch["w_core"] * batch["h_core"] * np.maximum(batch["t_core"], depth),
        "Rth_inductor": 53 * (area * length / 1e-6) ** -0.54,  # Maniktala's rule for still air
    }


def _names(given: Any) -> list[str]:
    """The words in what a study wrote for a choice: one, a list, or a table that holds a list."""
    if isinstance(given, str):
        return [str(given)]
    items = given.values() if isinstance(given, Mapping) else given if np.iterable(given) else ()
    return list(dict.fromkeys(name for item in items for name in _names(item)))


def _adapt(model: Model, outline: Outline) -> Model:
    """Look up the names now, so that the model that goes to the workers holds only numbers."""
    shapes = {name: catalogue.shape(name) for name in _names(outline.given("core")) if name.lower() != _OWN}
    materials = BUNDLED | {name: catalogue.material(name) for name in _names(outline.given("core_material"))}
    changes: dict[str, dict[str, Any]] = {"core_material": {"choices": tuple(materials)}}
    if shapes:
        changes["core"] = {"choices": tuple(shapes), "default": next(iter(shapes))}
        for p in _SHAPE:
            changes[p.name] = {"default": Lookup("core", {name: shapes[name][p.name] for name in shapes})}
    parameters = [dataclasses.replace(p, **changes.get(p.name, {})) for p in model.parameters]
    return dataclasses.replace(model, compute=partial(_compute, materials), parameters=parameters)


MODEL = Model(
    "inductor",
    "cored",
    "Turns of round wire on a ferrite core with a gap in its centre post",
    partial(_compute, BUNDLED),
    parameters=(
        Parameter("core", "", _OWN, 'Or a shape in PyOpenMagnetics, such as "RM 8"', choices=(_OWN,)),
        Parameter("core_material", "", "3F46", "Or a ferrite in PyOpenMagnetics", choices=tuple(BUNDLED)),
        Parameter("turns", "", 4.0, "Number of turns, rounded to a whole number", range=(1, 500)),
        Parameter("gap", "m", 1e-3, "Length of the gap", range=(2e-5, 0.05)),
        *_SHAPE,
        Parameter("t_bobbin", "m", 5e-4, "From the winding to the post and the yokes", range=(1e-4, 0.05)),
        Parameter(
            "d_wire", "m", None, "Outer diameter of the wire; else the thickest that fits", range=(2e-5, 0.1)
        ),
        Parameter(
            "d_strand", "m", None, "Diameter of a litz wire's strands; else it is solid", range=(2e-5, 0.01)
        ),
        Parameter("mu_core", "", None, "Relative permeability, in place of the material's", range=(100, 1e5)),
        Parameter("B_sat", "T", None, "Saturation flux density, in place of the material's", range=(0.01, 3)),
        Parameter("k_core", "", None, "Own Steinmetz factor, for W/m^3 from Hz and T", range=(0, 1e6)),
        Parameter("alpha_core", "", None, "Own Steinmetz exponent of frequency", range=(1, 4)),
        Parameter("beta_core", "", None, "Own Steinmetz exponent of flux density", range=(1, 5)),
    ),
    outputs=(
        Output("L_out", "H", "Inductance"),
        Output("R_winding", "ohm", "The winding's resistance to direct current"),
        Output("volume", "m^3", "The box around the core and a full window", display="cm^3"),
        Output("Rth_inductor", "K/W", "The inductor's thermal resistance to still air"),
    ),
    gives=("inductor",),
    adapt=_adapt,
    limits=(
        'Core and copper are at 100 °C whatever they lose: require "P_inductor * Rth_inductor <= 60 K" or so.',
        "The core's loss ignores the DC bias, and is extrapolated past the material's frequencies, which are"
        " 0.2 to 3 MHz for 3F46.",
        "The inductance is constant up to saturation, which is refused. The winding has no capacitance.",
    ),
    source="iGSE by Venkatachalam et al., COMPEL 2002; fringing by Zhang et al., CIYCEE 2020",
)
