"""The space that a study searches. A design is a row of coordinates: SI values, or indices of choices."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gandse._plugin.model import Array


@dataclass(frozen=True)
class Axis:
    """One searched parameter. It is continuous if `step` is 0; choices are steps of 1 from 0."""

    name: str
    low: float
    high: float
    step: float = 0.0
    choices: tuple[float | str, ...] = ()

    @property
    def levels(self) -> int:
        """How many values it can take, or 0 for a continuous axis."""
        return math.floor((self.high - self.low) / self.step + 1e-9) + 1 if self.step else 0

    @cached_property
    def middle(self) -> float:
        """The coordinate halfway along, or the lower of the two nearest levels."""
        return float(self.coordinate(np.array(0.5 - 1e-16)))

    @cached_property
    def ends(self) -> tuple[float, ...]:
        """The first and the last coordinate, which with steps may fall short of `high`."""
        return tuple(self.coordinate(np.array([0.0, 1.0])).tolist())

    def coordinate(self, fraction: Array) -> Array:
        """The coordinate at a fraction of the way along. Every level has an equal share."""
        if not self.step:
            exact = self.low * (1 - fraction) + self.high * fraction
            return np.minimum(np.maximum(exact, self.low), self.high)
        exact = self.low + self.step * np.minimum(np.floor(fraction * self.levels), self.levels - 1)
        # Rounded, so that the level 60 mm meets a constraint written as 60 mm.
        digits = 13 - math.ceil(math.log10(max(abs(self.low), abs(self.high), self.step)))
        return np.minimum(exact.round(digits), self.high)

    def fraction(self, coordinate: Array) -> Array:
        if not self.step:
            return (coordinate - self.low) / (self.high - self.low)
        return (np.round((coordinate - self.low) / self.step) + 0.5) / self.levels

    def coordinates_of(self, values: NDArray[Any]) -> Array:
        """The inverse of `values`."""
        if not self.choices:
            return values
        return np.select([values == choice for choice in self.choices], np.arange(len(self.choices)) * 1.0)

    def values(self, coordinate: Array) -> NDArray[Any]:
        if not self.choices:
            return np.ascontiguousarray(coordinate)
        options = np.array(self.choices, dtype=object if isinstance(self.choices[0], str) else float)
        return options[coordinate.astype(int)]


def designs_at(axes: Sequence[Axis], fractions: Array) -> Array:
    """Designs from points of the unit cube, both shaped (designs, axes)."""
    designs = np.empty(fractions.shape)
    for i, axis in enumerate(axes):
        designs[:, i] = axis.coordinate(fractions[:, i])
    return designs


def grid_shape(axes: Sequence[Axis], budget: int) -> tuple[int, ...]:
    """Every level of each stepped axis, and as many points on each other axis as `budget` allows."""
    free = sum(not axis.step for axis in axes)
    share = budget / math.prod(axis.levels or 1 for axis in axes)
    points = max(2, math.floor(share ** (1 / free) + 1e-9)) if free else 0
    return tuple(axis.levels or points for axis in axes)
