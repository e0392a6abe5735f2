"""A part's curves, from a transistordatabase file or from a user's own tables."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gandse import Array, File, InputError, Parameter

FORMAT_VERSION = 1
ROOM = 298.15  # K
_ZERO = 273.15  # K
_MAX_CURVES = 200

Curve = tuple[Array, Array]
Family = dict[float, dict[float, Curve]]  # current against |Vds|, by temperature and gate voltage

NUMBERS = {
    p.name: p
    for p in (
        Parameter("Vgs_on", "V", 5.0, "Gate voltage when on; the file's by default", range=(-10, 30)),
        Parameter("Vgs_off", "V", 0.0, "Gate voltage when off; the file's by default", range=(-30, 5)),
        Parameter(
            "V_rated", "V", 100.0, "Voltage of the charges; the file's rating by default", range=(1, 1e4)
        ),
        Parameter("Rg_int", "ohm", 0.0, "The file's internal gate resistance, to add to Rg", range=(0, 1000)),
        Parameter("Vth", "V", 1.5, "Threshold voltage", range=(-25, 15)),
        Parameter("Rth_die", "K/W", 1.0, "Thermal resistance from junction to case", range=(0, 1e4)),
    )
}
_COLUMNS = {
    p.name: p
    for p in (
        Parameter("Vgs", "V", 1.0, "", range=(-40, 40)),
        Parameter("Vds", "V", 1.0, "", range=(-1e4, 1e4)),
        Parameter("Id", "A", 1.0, "", range=(-1e5, 1e5)),
        Parameter("T", "K", ROOM, "", range=(201, 700), display="degC"),
        Parameter("Qg", "C", 1e-9, "", range=(0, 1e-4)),
        Parameter("Ron", "ohm", 0.1, "", range=(1e-6, 1e4)),
        *(Parameter(name, "F", 1e-10, "", range=(0, 1e-5)) for name in ("Ciss", "Coss", "Crss")),
    )
}
_TABLES = {  # the columns that each needs, and those that it may have
    "output": (("Vgs", "Vds", "Id"), ("T",)),
    "reverse": (("Vgs", "Vds", "Id"), ("T",)),
    "capacitance": (("Vds",), ("Ciss", "Coss", "Crss")),
    "transfer": (("Vgs", "Id"), ()),
    "gate_charge": (("Qg", "Vgs", "Vds"), ()),
    "resistance": (("T", "Ron"), ()),
}


@dataclass
class Curves:
    """What a file says of a part, in SI. `gate_charge` is Vgs against charge, and the supply voltage."""

    numbers: dict[str, float] = field(default_factory=dict)
    output: Family = field(default_factory=dict)
    reverse: Family = field(default_factory=dict)
    capacitance: dict[str, Curve] = field(default_factory=dict)
    transfer: Curve | None = None
    resistance: Curve | None = None
    gate_charge: tuple[Curve, float] | None = None
    energy: Curve | None = None
    body_diode: bool = False
    thermal_doubt: str = ""


def curves_of(file: File) -> Curves:
    data = file.data()
    database = "switch" in data or "v_abs_max" in data
    curves = _database(data, file) if database else _own(data, file)
    missing = [] if curves.output else [f"output curves ({'switch.channel' if database else 'output'})"]
    for name in ("Ciss", "Coss", "Crss"):
        if name not in curves.capacitance:
            missing.append(f"{name} curve ({f'c_{name[1:]}' if database else 'capacitance'})")
    if "V_rated" not in curves.numbers:
        missing.append(f"rating ({'v_abs_max' if database else 'V_rated'})")
    if missing:
        raise InputError(f"has no {', no '.join(missing)}. Add what is missing from the datasheet.")
    if (
        sum(len(gates) for family in (curves.output, curves.reverse) for gates in family.values())
        > _MAX_CURVES
    ):
        raise InputError(f"has more than {_MAX_CURVES} curves. Give each one exact Vgs and T, or drop some.")
    return curves


def _ordered(x: Array, y: Array) -> Curve:
    """Points by rising x. Those of a vertical stretch, as digitisers give, move just apart."""
    order = np.argsort(x, kind="stable")
    gap = 1e-7 * (np.ptp(x) or 1) * np.arange(len(x))
    return np.maximum.accumulate(x[order] - gap) + gap, y[order]


def _own(data: Mapping[str, Any], file: File) -> Curves:
    known = {key.lower(): key for key in ("format_version", "name", "description", *NUMBERS, *_TABLES)}
    if unknown := [key for key in data if key.lower() not in known]:
        raise InputError(f"has the unknown key {unknown[0][:40]}. Use some of: {', '.join(known.values())}.")
    given = {known[key.lower()]: value for key, value in data.items()}
    if len(given) < len(data):
        raise InputError("has a key twice, in different letter cases. Keep one.")
    if given.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(f"has a format_version other than {FORMAT_VERSION}. Upgrade gandse.")
    curves = Curves({name: file.number(given[name], p) for name, p in NUMBERS.items() if name in given})
    for key in _TABLES:
        entries = given.get(key, [])
        for entry in entries if isinstance(entries, list) else [entries]:
            try:
                _add(curves, key, file.table(entry, [_COLUMNS[n] for names in _TABLES[key] for n in names]))
            except InputError as error:
                raise InputError(f"fails in its table {key}: {error}") from None
    return curves


def _add(curves: Curves, key: str, table: Mapping[str, Array]) -> None:
    if missing := [name for name in _TABLES[key][0] if name not in table]:
        raise InputError(f"has no column {', '.join(missing)}. Add it.")
    if key in ("output", "reverse"):
        rows = defaultdict(list)
        for row, label in enumerate(zip(table.get("T", ROOM + 0 * table["Id"]), table["Vgs"], strict=True)):
            rows[label].append(row)
        if key == "output" and table["Vds"].min() < -0.05 * table["Vds"].max():
            raise InputError("has a negative Vds. Put the third quadrant in the table reverse.")
        for (kelvin, gate), own in rows.items():
            family = getattr(curves, key).setdefault(float(kelvin), {})
            if len(own) < 2 or gate in family:
                raise InputError(
                    f"needs one curve of two or more points at Vgs = {gate:g} V and {kelvin:g} K."
                )
            family[float(gate)] = _ordered(np.abs(table["Vds"][own]), np.abs(table["Id"][own]))
    elif key == "capacitance":
        for name in table.keys() - {"Vds"}:
            if name in curves.capacitance:
                raise InputError(f"has {name} twice. Keep one.")
            curves.capacitance[name] = _ordered(table["Vds"], table[name])
    elif getattr(curves, key) is not None:
        raise InputError("is given twice. Keep one.")
    elif key == "gate_charge":
        curves.gate_charge = _ordered(table["Qg"], table["Vgs"]), float(table["Vds"].max())
    else:
        setattr(curves, key, _ordered(*(table[name] for name in _TABLES[key][0])))


def _number(value: Any) -> float | None:
    """The format writes a number as such or as text, and a missing one as null or ""."""
    try:
        return float(value) if math.isfinite(float(value)) else None
    except (TypeError, ValueError, OverflowError):
        return None


def _entries(holder: Any, key: str) -> list[Mapping[str, Any]]:
    found = holder.get(key) if isinstance(holder, Mapping) else None
    return [entry for entry in (found if isinstance(found, list) else [found]) if isinstance(entry, Mapping)]


def _graphs(holder: Any, key: str, graph: str, unsigned: bool = False) -> Iterator[tuple[Any, Curve]]:
    """Each entry under `key` that has the graph, with it."""
    for i, entry in enumerate(_entries(holder, key), 1):
        if not entry.get(graph):
            continue
        try:
            points = np.array(entry[graph], float)
        except (TypeError, ValueError, OverflowError):
            points = np.empty(0)
        if points.ndim != 2 or len(points) != 2 or points.shape[1] < 2 or not (np.abs(points) < 1e9).all():
            raise InputError(
                f"has a {graph} in entry {i} of {key} that is not two equal lists of numbers. Mend it."
            )
        yield entry, _ordered(*(np.abs(points) if unsigned else points))


def _kelvin(entry: Mapping[str, Any]) -> float:
    celsius = _number(entry.get("t_j"))
    return ROOM if celsius is None else celsius + _ZERO


def _family(holder: Any, unstated: float | None) -> Family:
    """Files made from simulators' models pad their tables with temperatures that no part reaches."""
    family: Family = {}
    for entry, curve in _graphs(holder, "channel", "graph_v_i", unsigned=True):
        gate = _number(entry.get("v_g"))
        if (gate := unstated if gate is None else gate) is not None and 0 < _kelvin(entry) <= 600:
            family.setdefault(_kelvin(entry), {}).setdefault(gate, curve)
    return family


def _database(data: Mapping[str, Any], file: File) -> Curves:
    kind = str(data.get("type", "")).lower()
    if "igbt" in kind:
        raise InputError("is an IGBT, whose tail current no loss model describes. Name a field-effect part.")
    switch = next(iter(_entries(data, "switch")), {})
    curves = Curves(output=_family(switch, None), reverse=_family(data.get("diode"), 0.0))
    curves.body_diode = "mosfet" in kind
    for name in ("Ciss", "Coss", "Crss"):
        key = f"c_{name[1:]}"
        if found := list(_graphs(data, key, "graph_v_c")):
            curves.capacitance[name] = min(found, key=lambda item: abs(_kelvin(item[0]) - ROOM))[1]
        elif fixed := _number(data.get(f"{key}_fix")):
            curves.capacitance[name] = np.zeros(1), np.array([fixed])
            file.warn(
                f"has no {name} curve, so the constant {key}_fix stands in. Its charge will be too low."
            )
        if name in curves.capacitance and not 0 < curves.capacitance[name][1].max() < 1e-5:
            raise InputError(f"has a {key} that cannot be in farads. Convert it.")
    curves.energy = next((curve for _, curve in _graphs({"file": data}, "file", "graph_v_ecoss")), None)
    for _, (celsius, ohms) in _graphs(switch, "r_channel_th", "graph_t_r"):
        if ohms.min() > 0 and celsius.min() > -_ZERO:
            curves.resistance = celsius + _ZERO, ohms
    charged = [(c, _number(e.get("v_supply")) or 0) for e, c in _graphs(switch, "charge_curve", "graph_q_v")]
    curves.gate_charge = max((c for c in charged if c[1] > 0), key=lambda c: c[1], default=None)

    def stated(*places: tuple[str, str]) -> list[float]:
        values = (_number(entry.get(name)) for key, name in places for entry in _entries(switch, key))
        return [value for value in values if value is not None]

    on = stated(("e_on", "v_g"), ("e_on_meas", "v_g"), ("r_channel_th", "v_g"))
    off = stated(("e_off", "v_g_off"), ("e_off", "v_g"), ("e_off_meas", "v_g_off"), ("e_on_meas", "v_g_off"))
    foster = next(iter(_entries(switch, "thermal_foster")), {})
    terms = foster.get("r_th_vector")
    summed = sum(_number(term) or 0 for term in terms) if isinstance(terms, list) else 0
    total = _number(foster.get("r_th_total")) or summed
    if summed and abs(summed - total) > 0.1 * total:
        curves.thermal_doubt = (
            f"its Foster terms sum to {summed:.3g} K/W, but r_th_total, {total:.3g} K/W, is used."
        )
    numbers = {
        "Vgs_on": next((v for v in on if v > 0), None),
        "Vgs_off": next((v for v in off if v <= 0), None),
        "V_rated": _number(data.get("v_abs_max")) or None,
        "Rg_int": _number(data.get("r_g_int")),
        "Rth_die": total or None,
    }
    curves.numbers = {name: file.number(v, NUMBERS[name]) for name, v in numbers.items() if v is not None}
    return curves
