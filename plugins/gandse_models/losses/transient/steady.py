"""The periodic steady state of each design, at the duty cycle, current and bus voltage that suit its ports."""

from typing import NamedTuple

import numpy as np
from numba import njit

from gandse import Array
from gandse_models.losses.transient import stepper as s
from gandse_models.losses.transient.sampling import Samples
from gandse_models.losses.transient.stepper import Circuit, Gate, Point, advance
from gandse_models.losses.transient.tables import FAST, Table, fill, sense

SOLVED, NO_ROOM, OVERLOADED, OSCILLATES, UNSETTLED, OUT_OF_REACH, UNBALANCED, TOO_LONG = range(8)

STEP_ERROR = 2.5e-3  # of the bus voltage, at resolution 1
BALANCE = 4e-3  # of the loss: the most by which the energy supplied may differ from the heat
_SETTLED = 4e-3  # of a period's loss: the energy that a state's change over a period may stand for
_PORTS = 1e-3  # of the output's voltage and current
_MAX_HALVES, _MAX_POINTS, _MAX_WORK = 40, 20, 400_000


class Ports(NamedTuple):
    """What the converter asks of the cell. `vout` is 0 in open loop."""

    supplied_at_bus: bool
    loaded_at_bus: bool
    vin: float
    iout: float
    vout: float


class Work(NamedTuple):
    """Room for one design. `past` and `tallies` hold the latest start and tally of the off and the on time."""

    high: Table
    low: Table
    weights: Array
    state: Array
    past: Array
    tallies: Array
    spent: Array  # steps so far, and the half that comes next


class Solutions(NamedTuple):
    """For each design: its status, by how much it misses, its `Point`, its tallies, and its `Statics`."""

    status: Array
    miss: Array
    point: Array
    tallies: Array
    statics: Array


class Statics(NamedTuple):
    """The on-state drops [V], the leakage [A] of each side, and the energy [J] to swing the switch node."""

    main_drop: float
    low_drop: float
    main_leakage: float
    low_leakage: float
    node_energy: float


@njit(**FAST)
def _drop(table: Table, vgs: float, current: float, bus: float) -> float:
    """The voltage at which a channel carries `current`, of either sign; `bus` if it cannot."""
    low, high, sign = 0.0, bus + 10, np.sign(current)
    v = 0.0
    for _ in range(40):  # Newton's method, inside a bracket
        at = sense(table, vgs, sign * v)
        lack = abs(current) - sign * at.current
        if abs(lack) < 1e-6 * abs(current):
            break
        low, high = (v, high) if lack > 0 else (low, v)
        v = v + lack / at.gds if low < v + lack / at.gds < high else (low + high) / 2
    return min(v, bus)


@njit(**FAST)
def _statics(c: Circuit, work: Work, point: Point) -> Statics:
    energy = before = 0.0
    for i in range(13):
        v = point.bus * i / 12
        charge = sense(work.high, c.main.off, v).qd - sense(work.low, c.low.off, point.bus - v).qd
        energy, before = energy + (v - point.bus / 24) * (charge - before) * (i > 0), charge
    return Statics(
        _drop(work.high, c.main.on, point.current, point.bus),
        _drop(work.low, c.low.on, -point.current, point.bus),
        sense(work.high, c.main.off, point.bus).current,
        sense(work.low, c.low.off, point.bus).current,
        energy,
    )


@njit(**FAST)
def _heat(tallies: Array) -> float:
    total = 0.0
    for part in (s.BOARD, s.GATES, s.MAIN, s.LOW):
        total += tallies[0, part] + tallies[1, part]
    return total


@njit(**FAST)
def _whole(work: Work, entry: int) -> float:
    return work.tallies[0, entry] + work.tallies[1, entry]


@njit(**FAST)
def _imbalance(work: Work, point: Point) -> float:
    supplied = (
        point.bus * _whole(work, s.CHARGE) - point.current * _whole(work, s.FLUX) + _whole(work, s.DRIVE)
    )
    return abs(supplied / _heat(work.tallies) - 1)


@njit(**FAST)
def _drift(c: Circuit, work: Work, point: Point, then: Array) -> float:
    """The energy [J] that the distance from the state `then` can stand for."""
    now = work.state[0]
    energy = c.inductance * abs(now[s.LOOP] - then[s.LOOP]) * max(point.current, abs(now[s.LOOP]))
    for table, gate, g, d in ((work.high, c.main, s.VGS, s.VDS), (work.low, c.low, s.VGS_LOW, s.VDS_LOW)):
        at = sense(table, now[g], now[d])
        energy += at.cdd * abs(now[d] - then[d]) * point.bus + at.cgg * abs(now[g] - then[g]) * (
            gate.on - gate.off
        )
    return energy


@njit(**FAST)
def _settle(c: Circuit, work: Work, point: Point, roughly: bool) -> int:
    """Run until a period repeats; `roughly`, for one period only."""
    last, calm = 0.0, 0
    for halves in range(1, _MAX_HALVES + 1):
        on = int(work.spent[1])
        for i in range(s.STATE_SIZE):
            work.past[on, i] = work.state[0, i]
        tally, no_trace = work.tallies[on], work.past[:0]
        finished = advance(c, work.high, work.low, point, on == 1, work.weights, work.state, tally, no_trace)
        work.spent[0], work.spent[1] = work.spent[0] + tally[s.TAKEN], 1 - on
        if tally[s.BOUNCES] >= 3 and halves > 2:
            return OSCILLATES
        if not finished or work.spent[0] > _MAX_WORK:
            return OSCILLATES if tally[s.BOUNCES] >= 3 else TOO_LONG
        if halves > 1:
            # Ringing that outlasts an interval carries the steps' errors on, and the state may never quite repeat.
            loss = _heat(work.tallies)
            calm, last = calm + 1 if abs(loss - last) < _SETTLED / 2 * loss else 0, loss
            drift = _drift(c, work, point, work.past[1 - on]) / loss
            if roughly or drift < _SETTLED or (calm >= 3 and drift < 10 * _SETTLED):
                return OSCILLATES if _whole(work, s.BOUNCES) >= 3 and not roughly else SOLVED
    return UNSETTLED


@njit(**FAST)
def _shift(work: Work, old: Point, new: Point) -> None:
    """Move the state along with the operating point, which would otherwise start it ringing."""
    if work.spent[1]:
        work.state[0, s.VDS] += new.bus - old.bus
    else:
        work.state[0, s.VDS_LOW] += new.bus - old.bus
        work.state[0, s.LOOP] += new.current - old.current


@njit(**FAST)
def _operate(c: Circuit, work: Work, ports: Ports, guess: Point) -> tuple[int, float, Point]:
    """Find the operating point. The output need not follow the duty cycle smoothly, so that is bracketed."""
    least, most = c.edge / c.period, 1 - (c.edge + 2 * c.dead) / c.period
    duty = min(max(guess.duty, least), most) if ports.vout > 0 else guess.duty
    current, bus = guess.current, guess.bus
    if not least <= duty <= most:
        return NO_ROOM, max(least - duty, duty - most), guess
    aim = bus - ports.vin if ports.loaded_at_bus else ports.vout  # the rectifier's mean voltage
    low, high, before, missed, miss = -1.0, 2.0, -1.0, 0.0, 1.0
    for attempt in range(_MAX_POINTS):
        point = Point(duty, current, bus)
        roughly = attempt == 0 and (ports.vout > 0 or not ports.supplied_at_bus)
        status = _settle(c, work, point, roughly)
        if status != SOLVED:
            return status, 1.0, point
        mean, drawn = _whole(work, s.FLUX) / c.period, _whole(work, s.CHARGE) / c.period
        share = max(1 - mean / bus, 0.02)  # of the period, in which the rectifier conducts
        lack = 0.0 if ports.supplied_at_bus else ports.iout - (current - drawn)
        current += min(max(lack / share, -current / 2), current)
        if ports.vout > 0:
            off = (mean - aim) / bus
            miss = abs(off) / ((ports.vout / bus + 0.1) if ports.supplied_at_bus else share)
            if not roughly and abs(lack) < 10 * _PORTS * ports.iout:
                low, high = (duty, high) if off < 0 else (low, duty)
            gain = (off - missed) / (duty - before) if before >= 0 and duty != before else 1.0
            before, missed, duty = duty, off, duty - off / min(max(gain, 0.25), 4.0)
            if not low < duty < high or (attempt > 7 and high - low < 1):
                duty = (max(low, least) + min(high, most)) / 2
            duty = min(max(duty, least), most)
            if high - low < _PORTS / 10:  # a jump, or the steps' own noise
                miss /= 4
        else:
            off = 0.0 if ports.supplied_at_bus else ports.vin - (bus - mean)
            miss, bus = abs(off) / ports.vin, bus + min(max(off / share, -bus / 3), bus / 3)
        if not roughly and miss < _PORTS and abs(lack) < _PORTS * ports.iout:
            return SOLVED, 0.0, point
        if low >= most or high <= least or _drop(work.high, c.main.on, current, bus) >= bus:
            break
        _shift(work, point, Point(duty, current, bus))
    return OUT_OF_REACH, min(max(miss, _PORTS), 1.0), guess


@njit(**FAST)
def _start(c: Circuit, work: Work, point: Point, drop: float, resolution: float) -> None:
    """The end of a long on time."""
    x = work.state[0]
    work.state[:, :] = 0.0
    x[s.VGS], x[s.VDS], x[s.LOOP], x[s.VGS_LOW] = c.main.on, drop, point.current, c.low.off
    x[s.VDS_LOW] = point.bus - drop - c.resistance * point.current
    work.state[:, s.STEPS] = c.edge / 8
    work.spent[1] = 0
    capacitance = min(sense(work.high, c.main.off, point.bus).cdd, sense(work.low, c.low.off, point.bus).cdd)
    weight = resolution**3 / STEP_ERROR
    work.weights[s.VGS] = work.weights[s.VGS_LOW] = weight / (c.main.on - c.main.off)
    work.weights[s.VDS] = work.weights[s.VDS_LOW] = weight / point.bus
    work.weights[s.LOOP] = (
        weight / point.bus * min(np.sqrt(c.inductance / capacitance), point.bus / point.current)
    )


@njit(**FAST)
def circuit_of(v: Array) -> Circuit:
    main, low = Gate(v[0], v[1], v[2], v[3], v[4]), Gate(v[5], v[6], v[7], v[8], v[9])
    return Circuit(main, low, v[10], v[11], v[12], v[13], v[14], v[15], v[16])


@njit(**FAST)
def solve(
    samples: tuple[Samples, Samples],
    circuits: Array,
    at_bus: tuple[bool, bool],
    asked: Array,
    work: Work,
    found: Solutions,
) -> None:
    """Solve each design whose status is SOLVED so far.

    Each row of `circuits` is a flat `Circuit`; of `asked`, Vin, Iout, Vout and the resolution. `found.point`
    comes with a first guess.
    """
    for design in range(len(circuits)):
        if found.status[design] != SOLVED:
            continue
        fill(work.high, samples[0], design)
        fill(work.low, samples[1], design)
        c, row, guess = circuit_of(circuits[design]), asked[design], found.point[design]
        ports, point = (
            Ports(at_bus[0], at_bus[1], row[0], row[1], row[2]),
            Point(guess[0], guess[1], guess[2]),
        )
        work.spent[0], status, miss = 0, OVERLOADED, 1.0
        for finer in (1.0, 1.6, 2.5):
            drop = _drop(work.high, c.main.on, point.current, point.bus)
            if drop >= point.bus:
                miss = max(1 - sense(work.high, c.main.on, point.bus).current / point.current, 1e-6)
                break
            _start(c, work, point, drop, finer * row[3])
            status, miss, point = _operate(c, work, ports, point)
            if status == SOLVED and not _imbalance(work, point) < BALANCE:
                status, miss = UNBALANCED, 1.0
            if status != UNBALANCED and (status != UNSETTLED or finer > 1):
                break
        found.status[design], found.miss[design] = status, miss
        guess[0], guess[1], guess[2] = point
        for i, value in enumerate(_statics(c, work, point)):
            found.statics[design, i] = value
        for half in range(2):
            for i in range(s.TALLY_SIZE):
                found.tallies[design, half, i] = work.tallies[half, i]
