"""From a batch of circuits to each design's steady state, with its closed loop and its inductor's losses."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np

from gandse import Array, Circuit, Element, Inductor
from gandse_models.circuit import switch_curves
from gandse_models.circuit.interpolation import Samples, Table, empty_table, fill
from gandse_models.network.drivers import drivers_of
from gandse_models.network.equations import assemble
from gandse_models.network.period import Period
from gandse_models.network.regulator import OUT_OF_REACH, Regulator
from gandse_models.network.shooting import Memory, Room, Shooting, Unsolved
from gandse_models.network.validity import checked
from gandse_models.network.wiring import Wiring, detailed, numbered, wired

_PHASES = np.arange(512) / 512  # at which the inductor's current is sampled
_OPEN = 1e12  # ohm
_AC_SETTLED = 2e-3  # of the loss: how far the inductor's AC loss in the circuit may be from its own estimate
_MOST_ROUNDS = 30


@dataclass
class Solved:
    """One design. If it has a `reason`, it is refused, and `miss` says by how much."""

    reason: str = ""
    miss: float = 1.0
    control: float = np.nan
    frequency: float = np.nan
    elements: Sequence[Element] = ()  # numbered, as in `wiring`
    values: Sequence[float] = ()
    found: dict[str, Any] = field(default_factory=dict)  # what `measure` gave
    coil: tuple[float, ...] = (0.0, 0.0, 0.0)  # the inductor's core and AC winding loss, and its peak flux


def _with_inductor(
    elements: Sequence[Element], name: str, inductor: Inductor, ac: Array
) -> Iterator[Element]:
    """`ac` [S] lies across the inductance, and takes what the inductor loses to the ripple."""
    for e in elements:
        if e.name != name:
            yield e
            continue
        first, inner = e.nodes[0], f"{name}_inner".lower()
        across = ac if inductor.parallel is None else ac + 1 / inductor.parallel
        yield Element("L", name, (first, inner), (inductor.inductance,))
        yield Element("R", f"{name} core", (first, inner), (1 / np.maximum(across, 1 / _OPEN),))
        yield Element("R", f"{name} winding", (inner, e.nodes[1]), (inductor.resistance,))


def _samples(circuit: Circuit, scale: Array) -> list[Samples]:
    """Each switch is sampled over its own drive and over that of the source which the circuit gives its gate."""
    coupled, made = any(switch.coupled for switch in circuit.switches), {}
    found = []
    for switch, driver in zip(circuit.switches, drivers_of(circuit.elements), strict=True):
        levels = np.broadcast_arrays(switch.vgs_off, switch.vgs_on, *(driver.values[:2] if driver else ()))
        off, on = np.min(levels, axis=0), np.maximum(np.max(levels, axis=0), switch.threshold + 1)
        if (key := (id(switch), off.tobytes(), on.tobytes())) not in made:
            more = switch.coupled or (_no_charge if coupled else None)  # the tables must have one shape
            wider = dataclasses.replace(switch, vgs_off=off, coupled=more)
            made[key] = switch_curves.of_switch(wider, on, np.clip(switch.v_max / 2, scale, 8 * scale))
        found.append(made[key])
    return found


def _no_charge(vgs: Array, vds: Array) -> tuple[Array, Array]:
    return 0 * vgs, 0 * vds


def _with_dies(elements: Sequence[Element], circuit: Circuit) -> Iterator[Element]:
    """Each switch gets the values that `wired` expects of it."""
    switches, leads = (
        iter(circuit.switches),
        (circuit.package.drain, circuit.package.gate, circuit.package.source),
    )
    for e in elements:
        if e.letter != "X":
            yield e
            continue
        switch = next(switches)
        resistance = 0.0 if switch.gate_resistance is None else switch.gate_resistance
        diode = (0.0, 1.0, 0.0) if switch.gate_diode is None else switch.gate_diode
        yield Element("X", e.name, e.nodes, (*leads, resistance, *diode))


class _Tables:
    """The tables of all the switches, which hold one design at a time."""

    def __init__(self, samples: Sequence[Samples]):
        self.all = Table._make(np.repeat(array[None], len(samples), 0) for array in empty_table(samples[0]))
        self.each = [(Table._make(array[k] for array in self.all), own) for k, own in enumerate(samples)]

    def of(self, design: int) -> Table:
        for table, samples in self.each:
            fill(table, samples, design)
        return self.all


def solve(
    circuit: Circuit,
    inductor: Inductor | None,
    resolution: Array,
    measure: Callable[[Period, int], dict[str, Any]],
) -> list[Solved]:
    """Every design's steady state. `measure` sums up one, so that no batch of waveforms has to be kept.

    The designs go through their closed loops in step, so that each round computes the elements once for all.
    """
    size, control = len(circuit.frequency), circuit.control
    levels = [np.abs(v) for e in circuit.elements if e.letter == "V" for v in e.values[:2]]
    scale = np.nan_to_num(np.max(np.broadcast_arrays(np.ones(size), *levels), axis=0), nan=1.0, posinf=1.0)
    tables, rooms = _Tables(_samples(circuit, scale)), dict[Wiring, Room]()
    solved, memories = [Solved() for _ in range(size)], [Memory() for _ in range(size)]
    loops = [Regulator.of(control, i) for i in range(size)] if control else []
    ac, currents, squares = np.zeros(size), np.zeros((len(_PHASES), size)), np.ones(size)
    waiting = list(range(size))
    for _ in range(_MOST_ROUNDS):
        frequency, elements = circuit.frequency, circuit.elements
        if control:
            frequency, elements = control.retune(np.array([loop.value for loop in loops]))
        if inductor:
            elements = tuple(_with_inductor(elements, circuit.inductor, inductor, ac))
        elements, table = numbered(tuple(_with_dies(elements, circuit)), size)
        wiring_of = cache(partial(wired, elements))
        regulated: dict[int, bool | None] = {}  # None for a design that has failed for good
        heat = np.zeros(size)
        for i in waiting:
            one, loop = solved[i], loops[i] if loops else None
            try:
                one.frequency, one.elements = float(frequency[i]), elements
                one.values = checked(elements, table[i].tolist(), one.frequency)
                wiring = wiring_of(detailed(elements, one.values))
                room = rooms.get(wiring) or rooms.setdefault(wiring, Room(wiring))
                system = assemble(wiring, one.values, 1 / one.frequency)
                shooting = Shooting(
                    system,
                    tables.of(i),
                    circuit.load,
                    float(scale[i]),
                    float(resolution[i]),
                    memories[i],
                    room,
                )
                period = shooting.solve(roughly=bool(loop and loop.far))
            except Unsolved as failure:
                one.reason, one.miss = failure.args[0], failure.miss
                memories[i] = Memory(rows=memories[i].rows)
                if not (loop and loop.retreat()):
                    regulated[i] = None
                continue
            one.reason, one.control, heat[i] = "", loop.value if loop else np.nan, period.heat
            try:
                regulated[i] = loop.settled(period.mean(period.node(circuit.output))) if loop else True
            except Unsolved as failure:
                one.reason, one.miss, regulated[i] = failure.args[0], failure.miss, None
            if regulated[i]:
                one.found = measure(period, i)
            if inductor and inductor.ac_losses:
                voltage, current = period.of(circuit.inductor)
                times = period.time[0] + _PHASES / one.frequency
                currents[:, i], squares[i] = np.interp(times, period.time, current), period.mean(voltage**2)
        agrees = np.ones(size, bool)
        if inductor and inductor.ac_losses:
            coil = np.array(np.broadcast_arrays(*inductor.ac_losses(currents, frequency)))
            lost = np.nan_to_num(coil[0] + coil[1])
            agrees = np.abs(lost - ac * squares) <= _AC_SETTLED * heat
            coil[:2] *= ac * squares / np.maximum(lost, 1e-30)  # so that they add up to what the circuit lost
            ac = np.where(heat > 0, lost / np.maximum(squares, 1e-12), ac)
            for i in waiting:
                solved[i].coil = tuple(coil[:, i])
        waiting = [
            i for i in waiting if regulated.get(i, False) is not None and not (regulated.get(i) and agrees[i])
        ]
        if not waiting:
            break
    for i in waiting:
        solved[i].reason, solved[i].miss = OUT_OF_REACH, min(loops[i].nearest, 1.0) if loops else 1.0
    return solved
