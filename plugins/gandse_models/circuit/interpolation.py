"""One design's samples as tables, and its currents and charges between them.

Charges of one voltage are monotone cubics, so that capacitances are continuous. Sheets are bilinear.
"""

from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from gandse import Array
from gandse_models.physics.compiling import INNER, NO_ALLOCATION, kernel

FAST: dict[str, Any] = NO_ALLOCATION | {"fastmath": {"contract", "arcp"}}
FAST_INNER: dict[str, Any] = INNER | FAST


class Samples(NamedTuple):
    """`charges` [C] are Qgs, Qgd and Qds at their `knots` [V].

    `sheets` are shaped (1 or 3, gates, drains, designs): the channel current [A], and the gate and drain charge
    of a switch whose charges are coupled. `gates` [V] count from the lower of source and drain, which keeps
    the threshold on one row in reverse conduction too.
    """

    knots: Array
    charges: Array
    gates: Array
    drains: Array
    sheets: Array


class Table(NamedTuple):
    curves: Array  # (3, cells, 5): each cell's first voltage and its cubic; the outer two are straight
    gates: Array  # (knots, 2): voltage, and 1 / the step to the next
    drains: Array
    sheets: Array
    cells: NDArray[np.uint64]  # where each of the five voltages was last found


class Linearized(NamedTuple):
    """Charges and channel current, and their slopes against Vgs and Vds."""

    qg: float
    qd: float
    current: float
    cgg: float
    cgd: float
    cdg: float
    cdd: float
    gm: float
    gds: float


_ONE, _TWO = np.uint64(1), np.uint64(2)  # unsigned indices need no test for a negative one
# The slots of `Table.cells`. For plain integers, numba would compile each function once for each of them.
_VGS, _VDG, _VDS, _GATE, _DRAIN = cast("list[int]", np.arange(5))


@kernel(forceinline=True, **FAST_INNER)
def _cell(rows: Array, cells: NDArray[np.uint64], slot: int, v: float, last: np.uint64) -> np.uint64:
    i = cells[slot]
    while i > 0 and v < rows[i, 0]:
        i -= _ONE
    while i < last and v >= rows[i + _ONE, 0]:
        i += _ONE
    cells[slot] = i
    return i


@kernel(forceinline=True, **FAST_INNER)
def _curve(table: Table, slot: int, v: float) -> tuple[float, float]:
    rows = table.curves[slot]
    i = _cell(rows, table.cells, slot, v, np.uint64(len(rows) - 1))
    t, b, c, d = v - rows[i, 0], rows[i, 2], rows[i, 3], rows[i, 4]
    return rows[i, 1] + t * (b + t * (c + t * d)), b + t * (2 * c + 3 * t * d)


@kernel(forceinline=True, **FAST_INNER)
def _sheet(
    sheet: Array, i: np.uint64, j: np.uint64, s: float, t: float, ds: float, dt: float, reverse: bool
) -> tuple[float, float, float]:
    low, high = sheet[i, j + _ONE] - sheet[i, j], sheet[i + _ONE, j + _ONE] - sheet[i + _ONE, j]
    across = sheet[i + _ONE, j] - sheet[i, j] + t * (high - low)
    by_gate, by_drain = across * ds, (low + s * (high - low)) * dt
    return sheet[i, j] + t * low + s * across, by_gate, by_drain - by_gate if reverse else by_drain


@kernel(forceinline=True, **FAST)
def look_up(table: Table, vgs: float, vds: float) -> Linearized:
    qgs, cgs = _curve(table, _VGS, vgs)
    qgd, cgd = _curve(table, _VDG, vds - vgs)
    qds, cds = _curve(table, _VDS, vds)
    gates, drains, sheets, gate = table.gates, table.drains, table.sheets, vgs - min(vds, 0.0)
    i = _cell(gates, table.cells, _GATE, gate, np.uint64(len(gates)) - _TWO)
    j = _cell(drains, table.cells, _DRAIN, vds, np.uint64(len(drains)) - _TWO)
    ds, dt = gates[i, 1], drains[j, 1]
    s, t = (gate - gates[i, 0]) * ds, (vds - drains[j, 0]) * dt
    if not 0 <= s <= 1:  # beyond the first and last row, the gate has no more effect
        s, ds = min(max(s, 0.0), 1.0), 0.0
    current, gm, gds = _sheet(sheets[0], i, j, s, t, ds, dt, vds < 0)
    if len(sheets) == 1:
        return Linearized(qgs - qgd, qds + qgd, current, cgs + cgd, -cgd, -cgd, cds + cgd, gm, gds)
    qg, gg, gd = _sheet(sheets[1], i, j, s, t, ds, dt, vds < 0)
    qd, dg, dd = _sheet(sheets[2], i, j, s, t, ds, dt, vds < 0)
    qg, qd = qg + qgs - qgd, qd + qds + qgd
    return Linearized(qg, qd, current, gg + cgs + cgd, gd - cgd, dg - cgd, dd + cds + cgd, gm, gds)


@kernel(**FAST_INNER)
def _fit(x: Array, y: Array, rows: Array) -> None:
    """Cubics through the samples, with Fritsch and Butland's slopes."""
    for i in range(len(x)):
        before, after = max(i - 1, 0), min(i, len(x) - 2)
        h0, h1 = x[before + 1] - x[before], x[after + 1] - x[after]
        s0, s1 = (y[before + 1] - y[before]) / h0, (y[after + 1] - y[after]) / h1
        slope = 3 * (h0 + h1) * s0 * s1 / ((2 * h1 + h0) * s1 + (h1 + 2 * h0) * s0) if s0 * s1 > 0 else 0.0
        rows[i + 1, 0], rows[i + 1, 1], rows[i + 1, 2] = x[i], y[i], slope
        if i:
            rows[i, 3] = (3 * s0 - 2 * rows[i, 2] - slope) / h0
            rows[i, 4] = (rows[i, 2] + slope - 2 * s0) / (h0 * h0)
    rows[0, 0], rows[0, 1], rows[0, 2] = x[0], y[0], rows[1, 2]


@kernel(**FAST_INNER)
def _axis(knots: Array, rows: Array) -> None:
    for i in range(len(knots)):
        rows[i, 0], rows[i, 1] = knots[i], 1 / (knots[i + 1] - knots[i]) if i + 1 < len(knots) else 0.0


def empty_table(samples: Samples) -> Table:
    return Table(
        np.zeros((3, samples.knots.shape[1] + 1, 5)),
        np.zeros((len(samples.gates), 2)),
        np.zeros((len(samples.drains), 2)),
        np.zeros(samples.sheets.shape[:-1]),
        np.zeros(5, np.uint64),
    )


@kernel(**FAST)
def fill(table: Table, samples: Samples, design: int) -> None:
    for slot in range(3):
        _fit(samples.knots[slot, :, design], samples.charges[slot, :, design], table.curves[slot])
    _axis(samples.gates[:, design], table.gates)
    _axis(samples.drains[:, design], table.drains)
    for i in range(len(table.gates)):
        for j in range(len(table.drains)):
            table.sheets[0, i, j] = samples.sheets[0, i, j, design]
            if len(table.sheets) > 1:  # keep only the charge that the curves miss
                vds = table.drains[j, 0]
                vgs = table.gates[i, 0] + min(vds, 0.0)
                miller = _curve(table, _VDG, vds - vgs)[0]
                table.sheets[1, i, j] = samples.sheets[1, i, j, design] - _curve(table, _VGS, vgs)[0] + miller
                table.sheets[2, i, j] = samples.sheets[2, i, j, design] - _curve(table, _VDS, vds)[0] - miller
