"""Packages that differ only in their defaults."""

from gandse import Batch, Model, Package, Parameter

_THESIS = "D. Cucak, doctoral thesis, chapters 5 and 6"
_LEAD = (0.0, 50e-9)


def _compute(batch: Batch) -> dict[str, Package]:
    package = Package(
        drain=batch["Lpkg_d"], gate=batch["Lpkg_g"], source=batch["Lpkg_s"], board=batch["Lpcb"]
    )
    return {"package": package}


def _model(name: str, summary: str, *, drain: float, gate: float, source: float, thermal: float) -> Model:
    return Model(
        "package",
        name,
        summary,
        _compute,
        parameters=(
            Parameter("Lpkg_d", "H", drain, "Inductance of the drain lead", range=_LEAD),
            Parameter("Lpkg_g", "H", gate, "Inductance of the gate lead", range=_LEAD),
            Parameter("Lpkg_s", "H", source, "Common-source inductance", range=_LEAD),
            Parameter("Lpcb", "H", 5e-9, "Inductance of the board's power loop", range=(0, 200e-9)),
            Parameter(
                "Rth_pkg",
                "K/W",
                thermal,
                "From the die to ambient, heat sink included (assumed)",
                range=(0, 1000),
            ),
        ),
        gives=("package",),
        limits=(
            "Lumped, uncoupled inductances that do not change with the size of the die.",
            "The default Lpcb is that of the thesis's prototype board.",
        ),
        source=_THESIS,
    )


MODELS = (
    _model("to220", "TO-220, as in the thesis's prototype", drain=1e-9, gate=1e-9, source=6e-9, thermal=5.0),
    _model(
        "directfet",
        "DirectFET, a leadless metal can",
        drain=0.44e-9,
        gate=0.09e-9,
        source=0.09e-9,
        thermal=15.0,
    ),
    _model(
        "bare", "A bare die, with only the board's inductance", drain=0.0, gate=0.0, source=0.0, thermal=20.0
    ),
)
