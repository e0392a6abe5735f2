"""One design's maps and curves, as datasets. A design that does not block is drawn too, to show why."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from gandse import Array, Batch, InputError
from gandse_models.physics.datasets import variable
from gandse_models.physics.materials import Q
from gandse_models.physics.poisson.designs import NO_ROOM, NO_STEM, UNSOLVED, drawn
from gandse_models.physics.poisson.section import section_of

if TYPE_CHECKING:
    import xarray as xr

    from gandse_models.physics.poisson.solver import Solution

_POINTS = 401
_MENDS = {
    NO_ROOM: f"{NO_ROOM}. Make Lgd longer than Lfp + Lsfp.",
    NO_STEM: f"{NO_STEM}. Make tox thicker, or t_dielectric thinner.",
}


def _solved(batch: Batch, stops: Array) -> tuple[Solution, Array]:
    """The solution, and its potential map at the last of `stops`."""
    from gandse_models.physics.poisson.solver import solve

    geometries, faults = drawn(batch)
    for reason, miss in faults:
        if miss[0] > 0:
            raise InputError(_MENDS.get(reason, f"This design cannot be built: {reason}."))
    try:
        solution = solve(section_of(geometries[0]), batch["Vgs_off"][0], stops, batch["mesh"][0])
        return solution, solution.potential_map(stops[-1])
    except np.linalg.LinAlgError as error:
        raise InputError(f"For this design, {UNSOLVED}: {error}. Try another value of mesh.") from error


def _bias(batch: Batch) -> dict[str, Any]:
    return {
        "Vgs": variable((), batch["Vgs_off"][0], "V", "Gate-source voltage"),
        "Vds": variable((), batch["V_rated"][0], "V", "Drain-source voltage"),
    }


def potential(batch: Batch) -> xr.Dataset:
    """The potential at V_rated, with the rectangles of the electrodes and the heights of the layers."""
    import xarray as xr

    solution, values = _solved(batch, batch["V_rated"])
    electrodes, layers = solution.section.electrodes, solution.section.layers
    variables = {"potential": variable(("y", "x"), values.T, "V", "Potential")}
    for dim, items, sides in (
        ("electrode", electrodes, ("left", "right", "bottom", "top")),
        ("layer", layers, ("bottom", "top")),
    ):
        for side in sides:
            places = [getattr(item, side) for item in items]
            variables[f"{dim}_{side}"] = variable(dim, places, "m", f"{side.capitalize()} of the {dim}")
    return xr.Dataset(
        variables,
        coords={
            "x": variable("x", solution.mesh.x, "m", "Distance from the source contact"),
            "y": variable("y", solution.mesh.y, "m", "Height above the channel"),
            "electrode": [e.name for e in electrodes],
            "terminal": ("electrode", [e.terminal for e in electrodes]),
            "layer": [layer.name for layer in layers],
            **_bias(batch),
        },
        attrs={"substrate": str(batch["substrate"][0])},
    )


def field(batch: Batch) -> xr.Dataset:
    """The channel at V_rated, at the middle of each cell. The field is positive towards the source."""
    import xarray as xr

    solution, _ = _solved(batch, batch["V_rated"])
    row, x = solution.row(batch["V_rated"][0]), (solution.mesh.x[1:] + solution.mesh.x[:-1]) / 2
    lateral = np.diff(solution.potential[row]) / solution.mesh.dx
    volts, charge = (
        np.interp(x, solution.mesh.x, at[row]) for at in (solution.potential, solution.electrons)
    )
    return xr.Dataset(
        {
            "field": variable("x", lateral, "V/m", "Lateral channel field"),
            "potential": variable("x", volts, "V", "Channel potential"),
            "density": variable("x", charge / Q, "1/m^2", "Electron density"),
        },
        coords={"x": variable("x", x, "m", "Distance from the source contact"), **_bias(batch)},
    )


def capacitances(batch: Batch) -> xr.Dataset:
    """Capacitances at Vgs_off up to V_rated, layout terms included. Cds includes the substrate's share."""
    import xarray as xr

    vds = np.linspace(0, 1, _POINTS) ** 2 * batch["V_rated"][0]
    solution, _ = _solved(batch, vds)
    # The slopes are constant until the next node on the drain side empties, so they are joined mid-way.
    emptied = solution.empty[:, solution.mesh.middle :].sum(axis=1)
    rows = np.flatnonzero(np.diff(emptied, prepend=-1))
    rows = np.append(rows, len(emptied) - 1)
    at, first = np.unique(solution.vds[rows], return_index=True)
    middles = np.append((at[1:-1] + at[:-2]) / 2, at[-2])  # the last stretch has no end

    def slope(charge: Array) -> Array:
        return np.interp(vds, middles, np.diff(charge[rows[first]]) / np.diff(at))

    charges = solution.charges
    curves = {
        "Cgd": (slope(-charges["gate"]) + batch["Cgd_layout"], "Gate-drain"),
        "Cds": (slope(charges["drain"] + charges["gate"]) + batch["Cds_layout"], "Drain-source"),
        "Cgs": (solution.cgs + batch["Cgs_layout"], "Gate-source"),
    }
    if solution.section.grounded:
        curves["Cdsub"] = (slope(-charges["substrate"]), "Drain-substrate")
    return xr.Dataset(
        {
            name: variable("Vds", values * batch["Wg"], "F", f"{between} capacitance")
            for name, (values, between) in curves.items()
        },
        coords={"Vds": variable("Vds", vds, "V", "Drain-source voltage"), "Vgs": _bias(batch)["Vgs"]},
    )
