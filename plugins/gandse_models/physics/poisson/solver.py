"""Solving a cross-section at every drain voltage at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gandse import Array
from gandse_models.physics.compiling import NO_ALLOCATION, kernel
from gandse_models.physics.poisson.ladders import ladders_of
from gandse_models.physics.poisson.march import (
    CHANNEL,
    DRAIN,
    FIXED,
    GATE,
    NO_PINS,
    SOURCE,
    Pins,
    Side,
    reduce,
)
from gandse_models.physics.poisson.mesh import Index, Mesh, mesh_of, shares
from gandse_models.physics.poisson.rows import padded
from gandse_models.physics.poisson.section import Section
from gandse_models.physics.poisson.sweep import Flags, sweep

_TERMINALS = {"source": SOURCE, "gate": GATE, "drain": DRAIN}
_TOLERANCE = 1e-5  # of the largest potential or charge; rounding alone stays far below it


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A section's state at each of `vds` [V], between which it is linear. Charges are per gate width.

    `potential` [V], `electrons` [C/m^2] and `empty` run along the channel, with both contacts. `charges`
    [C/m] are by terminal, electrons included. `cgs` [F/m] is at the stops that were asked for. `pattern` gives
    the metal's potentials, and `fixed` [C/m] is the charge on the channel's nodes. `background` [V] is the
    potential of the section's sheets alone, by column and level above the channel.
    """

    section: Section
    mesh: Mesh
    vgs: float
    vds: Array
    potential: Array
    electrons: Array
    empty: Flags
    charges: dict[str, Array]
    cgs: Array
    above: Side
    below: Side
    pattern: Array
    fixed: Array
    background: Array | float

    def row(self, stop: float) -> int:
        """Where one of the stops lies in `vds`."""
        return int(self.vds.searchsorted(stop))

    def potential_map(self, stop: float) -> Array:
        """Potential [V] by column and level, at one of the stops.

        It comes from the nodes' charges, not from the sweep's tableau, and so checks the sweep: this raises
        LinAlgError unless it meets the metal's potentials and gives the same electrons, with no sign wrong.
        """
        row, mesh, nodes = self.row(stop), self.mesh, self.mesh.nodes
        inputs = np.concatenate([(0, self.vgs, stop, 1), self.potential[row]])
        above = self.above.potential(inputs) + self.background
        above[:, 0] = self.potential[row]
        potential = np.concatenate([self.below.potential(inputs)[:, :0:-1], above], axis=1)
        sides = (self.below.ladders, self.above.ladders)
        metal = (nodes.column, nodes.level, self.pattern @ inputs[:CHANNEL])
        links = (sides[0].link, sides[1].link, sides[0].sheet + sides[1].sheet)
        channel = (mesh.x, mesh.channel, mesh.middle, self.fixed, self.electrons[row])
        if not _satisfies(potential, *metal, *links, *channel):
            raise np.linalg.LinAlgError("the solution does not satisfy its equations")
        return potential


@kernel(**NO_ALLOCATION)
def _satisfies(
    potential: Array,
    column: Index,
    level: Index,
    wanted: Array,
    down: float,
    up: float,
    sheet: float,
    x: Array,
    channel: int,
    middle: int,
    fixed: Array,
    electrons: Array,
) -> bool:
    """Whether the metal has its `wanted` potentials, and the channel obeys Gauss's law with no sign wrong."""
    volts = coulombs = most_volts = all_coulombs = 0.0
    for pin in range(len(wanted)):
        volts = max(volts, abs(potential[column[pin], level[pin]] - wanted[pin]))
        most_volts = max(most_volts, abs(wanted[pin]))
    for i in range(1, len(x) - 1):
        here, width = potential[i, channel], (x[i + 1] - x[i - 1]) / 2
        charge = width * (down * (here - potential[i, channel - 1]) + up * (here - potential[i, channel + 1]))
        for other in (i - 1, i + 1):
            charge += sheet * (here - potential[other, channel]) / abs(x[other] - x[i])
        volts = max(volts, here - potential[0 if i < middle else len(x) - 1, channel])
        coulombs = max(coulombs, abs(fixed[i] - charge - electrons[i] * width), -electrons[i] * width)
        all_coulombs += abs(charge)
    return volts < _TOLERANCE * most_volts and coulombs < _TOLERANCE * all_coulombs


def _pattern(section: Section, mesh: Mesh) -> Array:
    """The potential of each of the metal's nodes, for a unit of each of the inputs before the channel's."""
    rows = []
    for e in section.electrodes:
        slope = (e.steps[0] - e.steps[1]) / (e.top - e.bottom)
        rows.append([e.terminal == name for name in _TERMINALS] + [-e.steps[0] - slope * e.bottom, slope])
    by_node = np.array(rows).take(mesh.nodes.owner, axis=0)
    by_node[:, FIXED] += by_node[:, -1] * mesh.y[mesh.nodes.level]
    return by_node[:, :CHANNEL].copy()


def _sheets(section: Section, mesh: Mesh) -> Array:
    """The sheets' charges [C/m] by column and level above the channel. The two nearest levels share each."""
    x, y = mesh.x, mesh.y[mesh.channel :]
    charges = np.zeros((len(x), len(y)))
    for left, right, height, density in section.sheets:
        first, last = x.searchsorted((left, right))
        above = max(int(y.searchsorted(height)), 1)
        upper = (height - y[above - 1]) / (y[above] - y[above - 1])
        along = density * shares(x[first + 1 : last + 1] - x[first:last])
        charges[first : last + 1, above - 1] += (1 - upper) * along
        charges[first : last + 1, above] += upper * along
    return charges


def solve(section: Section, vgs: float, stops: Array, fineness: float = 1.0) -> Solution:
    """The section at `vgs` [V], for every Vds from 0 V up. The rising voltages `stops` are among its rows.

    Raises LinAlgError where the solve fails.
    """
    mesh = mesh_of(section, fineness)
    nodes, channel, dx, dy = mesh.nodes, mesh.channel, mesh.x[1:] - mesh.x[:-1], mesh.y[1:] - mesh.y[:-1]
    width, down = shares(dx), slice(channel - 1, None, -1)
    upper = ladders_of(dx, width, dy[channel:], mesh.permittivity[channel:], False)
    lower = ladders_of(dx, width, dy[down].copy(), mesh.permittivity[down].copy(), section.grounded)

    pattern, fixed = _pattern(section, mesh), section.charge * width
    fixed[0] = fixed[-1] = 0
    pins, induced, total = Pins(nodes.column, nodes.level - channel, pattern.copy()), 0.0, fixed.sum()
    background: Array | float = 0.0
    if section.sheets:
        sheets = _sheets(section, mesh)
        background = upper.potential(sheets)
        pins.pattern[:, FIXED] -= background[pins.column, pins.level]
        fixed, induced, total = (
            fixed + sheets[:, 0],
            upper.link * width * background[:, 1],
            total + sheets.sum(),
        )

    matrix = np.zeros((CHANNEL + len(width), padded(CHANNEL + len(width))))
    above, below = reduce(upper, pins, dx, width, matrix), reduce(lower, NO_PINS, dx, width, matrix)
    course = sweep(matrix, fixed + induced, width, mesh.middle, float(vgs), np.asarray(stops, dtype=float))
    substrate = -total - course.charges.sum(axis=0) if section.grounded else np.zeros(len(course.vds))
    return Solution(
        section=section,
        mesh=mesh,
        vgs=vgs,
        vds=course.vds,
        potential=course.potential,
        electrons=course.electrons,
        empty=course.empty,
        charges=dict(zip(_TERMINALS, course.charges, strict=True), substrate=substrate),
        cgs=course.cgs,
        above=above,
        below=below,
        pattern=pattern,
        fixed=fixed,
        background=background,
    )
