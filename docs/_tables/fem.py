"""`poisson2d` beside the finite elements of the tests."""

import runpy
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

import gandse
from _tables import markdown

SOLVER = str(Path(__file__).resolve().parents[2] / "tests" / "models" / "fem.py")
BARE = {
    "models": {"capacitance": "poisson2d", "field": "poisson2d"},
    "Cgd_layout": 0,
    "Cgs_layout": 0,
    "Cds_layout": 0,
}


def dual_plate() -> str:
    """Both solvers on two plates over a grounded substrate."""
    fem = runpy.run_path(SOLVER)
    units = {
        "Qgd": ("nC", 1e9),
        "Qoss": ("nC", 1e9),
        "E_gate": ("MV/cm", 1e-8),
        "E_plate": ("MV/cm", 1e-8),
        "E_source_plate": ("MV/cm", 1e-8),
        "V_barrier": ("V", 1),
        "L_clear": ("µm", 1e6),
    }
    header, columns = ["Output"], []
    for rated, device in fem["DUAL_PLATE"].items():
        header += [f"{rated} V, `poisson2d`", f"{rated} V, elements"]
        columns += [
            gandse.evaluate(outputs=list(units), V_rated=rated, **BARE, **asdict(device)),
            fem["Section"](device, fineness=1.5).outputs(rated),
        ]
    rows = [
        [f"`{name}`, {unit}", *(f"{float(column[name]) * scale:#.3g}" for column in columns)]
        for name, (unit, scale) in units.items()
    ]
    return markdown(header, rows)


def ahsan() -> str:
    """The plateaus of Ahsan's device, with the finite elements in brackets."""
    fem = runpy.run_path(SOLVER)
    volts = (20, 50, 75, 120, 190)
    rows = []
    for label, name, changes in (
        ("Cgd, both plates", "Cgd", {}),
        ("Cgd, gate plate only", "Cgd", {"Lsfp": 0.0}),
        ("Cdsub, both plates, grounded substrate", "Cdsub", {"substrate": "grounded"}),
    ):
        device = replace(fem["AHSAN"], **changes)
        curves = gandse.detail("capacitances", V_rated=200, **BARE, **asdict(device))
        section = fem["Section"](device)
        pairs = [(np.interp(v, curves.Vds, curves[name]), section.capacitances(v)[name]) for v in volts]
        rows.append([label, *(f"{own * 1e12:#.3g} ({other * 1e12:#.3g})" for own, other in pairs)])
    return markdown(["pF", *(f"{v} V" for v in volts)], rows)


TABLES = {"fem-dual-plate": dual_plate, "fem-ahsan": ahsan}
