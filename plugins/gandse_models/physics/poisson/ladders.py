"""The section on one side of the channel, without its metal, on the mesh's five-point finite volumes.

The permittivity depends on height alone, so the operator separates into vertical modes, and each mode sees a
ladder network along x. The channel is held at 0 V, and levels count away from it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gandse import Array
from gandse_models.physics.compiling import NO_ALLOCATION, kernel
from gandse_models.physics.poisson.modes import modes_of
from gandse_models.physics.poisson.rows import add_rows, padded


class Ladders(NamedTuple):
    """One side's `modes`, by level and mode, their transpose `shapes`, and its ladders, by column and mode.

    `passed` is the share of a mode's potential that comes over from the column before, and `own` is the mode's
    response to a charge if that column is grounded. `link` [F/m^2] joins the channel to the first level, and
    `sheet` [F] joins the channel's columns.
    """

    modes: Array
    shapes: Array
    passed: Array
    own: Array
    link: float
    sheet: float

    def potential(self, charges: Array, levels: int) -> Array:
        """Potential [V] on the first `levels`, for `charges` [C/m]. Both are by column and level."""
        potential, waves = np.zeros((len(charges), padded(levels))), np.zeros(self.own.shape)
        _spread(self.modes, self.shapes, self.passed, self.own, charges, waves, potential)
        return potential[:, :levels].copy()


@kernel(**NO_ALLOCATION)
def _ladders(dx: Array, width: Array, rates: Array, passed: Array, own: Array) -> None:
    # Written in admittances, which only add, so that no digits cancel between very unequal cells.
    # Row 0 of `own` holds the admittance of the ladder from the present column on, until that is column 0.
    load = own[0]
    for i in range(len(dx), 0, -1):
        for k in range(len(rates)):
            admittance = load[k] + rates[k] * width[i]
            share = 1 / (1 + admittance * dx[i - 1])
            passed[i, k], own[i, k], load[k] = share, share * dx[i - 1], share * admittance
    for k in range(len(rates)):
        load[k] = 1 / (load[k] + rates[k] * width[0])


def ladders_of(dx: Array, width: Array, dy: Array, permittivity: Array, grounded: bool) -> Ladders:
    """Separate one side, whose far face may be `grounded`. Raises LinAlgError if its modes are not found."""
    count = len(dy) - grounded
    rates, shapes = modes_of(dy, permittivity, count)
    passed, own = np.zeros((len(width), count)), np.zeros((len(width), count))
    _ladders(dx, width, rates, passed, own)
    first, thickness = float(permittivity[0]), float(dy[0])
    return Ladders(shapes.T.copy(), shapes, passed, own, first / thickness, first * thickness / 2)


@kernel(**NO_ALLOCATION)
def _spread(
    modes: Array, shapes: Array, passed: Array, own: Array, charges: Array, waves: Array, potential: Array
) -> None:
    """Gather each mode's charge from the drain back, and then its potential from the source on."""
    count = len(shapes)
    for i in range(len(charges) - 1, -1, -1):
        wave = waves[i]
        for level in range(charges.shape[1]):
            charge = charges[i, level]
            if charge != 0:
                for k in range(count):
                    wave[k] += charge * modes[level, k]
        if i:
            for k in range(count):
                waves[i - 1, k] = passed[i, k] * wave[k]
    for i in range(len(charges)):
        wave, before = waves[i], waves[max(i - 1, 0)]
        for k in range(count):
            wave[k] = own[i, k] * wave[k] + passed[i, k] * before[k]
        add_rows(potential[i], wave, shapes)
