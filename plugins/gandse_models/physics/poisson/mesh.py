"""A graded tensor mesh whose nodes move smoothly with the geometry.

Each stretch between two edges has a fixed number of cells, however long it is. So no change of a length
adds or removes a node, and no result has a step.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gandse import Array
from gandse_models.physics.compiling import kernel
from gandse_models.physics.poisson.section import Section

Index = NDArray[np.intp]

# Cells in each stretch at a fineness of 1: along the channel, and then across the layers.
_SOURCE_SIDE, _UNDER_GATE, _UNDER_PLATE, _DRAIN_SIDE = 14, 24, 26, 38
_BUFFER, _BARRIER, _METAL, _GAP = 24, 6, 5, 9

# Cells grow in proportion to their distance from an edge plus that edge's own scale.
_CORNER = 0.25  # a metal corner's scale over its height above the channel
_DRAIN = 100e-9  # m; the drain contact's scale, which resolves the last of the undepleted channel
_HALVES = np.array([0.5, 0.5])


@dataclass(frozen=True, kw_only=True)
class Nodes:
    """The nodes on the electrodes' surfaces above the channel, from source to drain.

    `owner` is the electrode of each. Each row of `gaps` is a column under a plate, the level
    of the plate's underside, and the level of the barrier or the other terminal's metal below it.
    """

    column: Index
    level: Index
    owner: Index
    gaps: Index


@dataclass(frozen=True, kw_only=True)
class Mesh:
    """Node positions [m], and the `permittivity` [F/m] between levels.

    `channel` is the channel's level, and `gate` holds the columns of the gate's edges. `middle` is the first
    column whose electrons are the drain's.
    """

    x: Array
    y: Array
    permittivity: Array
    channel: int
    gate: tuple[int, int]
    middle: int
    nodes: Nodes


def shares(cells: Array) -> Array:
    """For each node, half of the `cells` on either side of it."""
    return np.correlate(cells, _HALVES, "full")


@kernel()
def _graded(edges: Array, scales: Array, counts: Index) -> Array:
    """Nodes evenly spaced in log((x + a) / (length - x + b)), on each stretch with end scales a and b."""
    nodes, start = np.full(counts.sum() + 1, edges[-1]), 0
    for k, count in enumerate(counts):
        length, a, b = edges[k + 1] - edges[k], scales[k], scales[k + 1]
        whole = np.log1p(length / a) + np.log1p(length / b)
        for i in range(count):
            grown = np.expm1(whole * i / count)
            nodes[start + i] = edges[k] + a * grown / (1 + a * (1 + grown) / (length + b))
        start += count
    return nodes


def _axis(scales: dict[float, float], counts: list[int], fineness: float) -> tuple[Array, dict[float, int]]:
    edges = sorted(scales)
    cells = np.array([max(2, round(count * fineness)) for count in counts])
    # An edge just beside a sharper one needs cells as small as that one's.
    sharpest = [min(scales[other] + abs(edge - other) for other in edges) for edge in edges]
    nodes = _graded(np.array(edges), np.array(sharpest), cells)
    return nodes, dict(zip(edges, [0, *cells.cumsum().tolist()], strict=True))


@lru_cache(maxsize=64)
def _nodes(
    shape: tuple[int, int],
    boxes: tuple[tuple[int, ...], ...],
    terminals: tuple[str, ...],
    plates: tuple[int, ...],
    channel: int,
    surface: int,
) -> Nodes:
    owner, metal = np.full(shape, -1), np.zeros((shape[0] + 1, shape[1] + 1), dtype=bool)
    for k, (left, right, bottom, top) in enumerate(boxes):
        owner[left : right + 1, bottom : top + 1] = k
        metal[left + 1 : right + 1, bottom + 1 : top + 1] = True
    buried = metal[1:, 1:] & metal[1:, :-1] & metal[:-1, 1:] & metal[:-1, :-1]
    buried[:, channel] = True  # the contacts' feet are the channel's ends
    column, level = np.argwhere((owner >= 0) & ~buried).T.copy()
    gaps = []
    for k in plates:
        left, right, bottom, _ = boxes[k]
        under = owner[left : right + 1, surface:bottom]
        highest = ((under >= 0) * np.arange(bottom - surface)).max(axis=1)
        for i, lower in enumerate((surface + highest).tolist(), left):
            if owner[i, lower] < 0 or terminals[owner[i, lower]] != terminals[k]:
                gaps.append((i, bottom, lower))
    return Nodes(
        column=column,
        level=level,
        owner=owner[column, level],
        gaps=np.array(gaps, dtype=np.intp).reshape(-1, 3),
    )


def mesh_of(section: Section, fineness: float = 1.0) -> Mesh:
    """The mesh of a section. A fineness of 2 halves every cell."""
    (left, right), layers = section.gate, section.layers
    metal = [e for e in section.electrodes if e.left < e.right]
    surface, foot = section.surface, section.foot
    along = {0.0: left, section.length: _DRAIN}
    across = {height: layers[-1].top - layers[0].bottom for layer in layers for height in layer[1:3]}
    across[0.0] = 2 * _CORNER * min(surface, foot)
    for e in metal:
        for edge in (e.left, e.right):
            along[edge] = min(along.get(edge, np.inf), _CORNER * e.bottom)
        for height in (e.bottom, e.top):
            across[height] = _CORNER * height

    def columns(end: float) -> int:
        if end <= right:
            return _SOURCE_SIDE if end <= left else _UNDER_GATE
        return _UNDER_PLATE if end < section.length else _DRAIN_SIDE

    def levels(bottom: float, top: float) -> int:
        if top <= max(surface, foot):
            return _BUFFER if top <= 0 else _BARRIER
        return _METAL if any(foot < e.bottom <= bottom < e.top for e in metal) else _GAP

    x, column = _axis(along, [columns(end) for end in sorted(along)[1:]], fineness)
    y, level = _axis(across, [levels(*pair) for pair in pairwise(sorted(across))], fineness)
    permittivity = np.empty(len(y) - 1)
    for layer in layers:
        permittivity[level[layer.bottom] : level[layer.top]] = layer.permittivity
    boxes = tuple(
        (column[e.left], column[e.right], level[e.bottom], level[e.top]) for e in section.electrodes
    )
    terminals = tuple(e.terminal for e in section.electrodes)
    plates = tuple(k for k, e in enumerate(section.electrodes) if e.left < e.right and e.name != "gate")
    return Mesh(
        x=x,
        y=y,
        permittivity=permittivity,
        channel=level[0.0],
        gate=(column[left], column[right]),
        middle=int(
            np.searchsorted(x, left + 0.5001 * (right - left))
        ),  # a node at the centre is the source's
        nodes=_nodes((len(x), len(y)), boxes, terminals, plates, level[0.0], level[surface]),
    )
