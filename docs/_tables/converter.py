"""The loss models beside ngspice, the thesis's converter claims, and each other."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import gandse
from _tables import markdown
from _tables.thesis import FINAL, MODELS

REFERENCE = Path(__file__).parents[2] / "tests/reference/transient.csv"
COLUMNS = {"fsw": "fsw", "duty": "duty", "Iout": "iout", "Vin": "vin", "Rg": "rg", "Lpcb": "lpcb"}
COLUMNS |= {"Lpkg_d": "ld", "Lpkg_g": "lg", "Lpkg_s": "ls"}
BEHAVIOURAL = {"device": "behavioural"}
PROTOTYPE = {"Vin": 24, "Rload": 6, "fsw": 20e6, "Lpcb": 5e-9, "Vgs_off": -5}
SIGNAL = {"signal": "64QAM", "mean_power": "5.4 W", "papr": "10.5 dB", "bins": 32}
JUNCTION = {"C_diode": 0, "Cj0_diode": 3e-9}  # an abrupt junction with the thesis's 0.6 nF at 24 V
POWERS = np.arange(2.0, 26)  # W
GATE_RESISTANCES = (2, 3, 5)  # ohm
FREQUENCIES = np.array([0.1, 0.3, 1, 3, 7, 15, 20, 30]) * 1e6
REFUSED = "refused"

# A claim, the thesis's figure, and ours.
Claim = tuple[str, str, str]


def _models(device: dict[str, str], topology: str, package: str, losses: str = "transient") -> dict[str, str]:
    return device | {"topology": topology, "package": package, "losses": losses}


def _percent(share: Any, digits: int = 0, sign: str = "") -> str:
    share = float(share)
    return REFUSED if np.isnan(share) else f"{round(100 * share, digits) + 0:{sign}.{digits}f}"


def _span(shares: xr.DataArray) -> str:
    """The range over the points that solve, and how many do not."""
    missing = int(shares.isnull().sum())
    if missing == shares.size:
        return REFUSED
    return f"{_percent(shares.min())} to {_percent(shares.max())}" + f" ({missing} {REFUSED})" * bool(missing)


def against_ngspice() -> str:
    rows = []
    with REFERENCE.open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            topology = "buck" if "diode" in row["netlist"] else "sync_buck"
            given = {ours: float(row[theirs]) for ours, theirs in COLUMNS.items()}
            found = gandse.evaluate(models=_models(BEHAVIOURAL, topology, "directfet"), **given)
            loss, vout = float(row["p_loss"]), float(row["v_out"])
            rows.append(
                [
                    f"`{topology}`",
                    f"{given['fsw'] / 1e6:g}",
                    f"{given['duty']:g}, {given['Iout']:g} A",
                    f"{given['Lpkg_s'] * 1e9:g}, {given['Lpcb'] * 1e9:g}",
                    f"{loss:.3f} ({_percent(found.P_loss / loss - 1, 2, '+')} %)",
                    f"{vout:.3f} ({_percent(found.Vout / vout - 1, 2, '+')} %)",
                    _percent(found.energy_error, 2, "+"),
                ]
            )
    point = ("Topology", "MHz", "`duty`, `Iout`", "`Lpkg_s`, `Lpcb`, nH")
    return markdown((*point, "Loss, W", "`Vout`, V", "`energy_error`, %"), rows)


def _converter(
    topology: str, package: str, rg: float, device: dict[str, str] = MODELS
) -> Callable[..., xr.Dataset]:
    def run(**changes: Any) -> xr.Dataset:
        return gandse.evaluate(models=_models(device, topology, package), Rg=rg, **PROTOTYPE | changes)

    return run


def _signal(rg: float) -> list[Claim]:
    def run(inductor: str, **changes: float) -> tuple[xr.Dataset, Any, Any, Any, Any]:
        models = _models(MODELS, "buck", "to220") | {"inductor": inductor}
        load = gandse.detail("load", {"profile": SIGNAL}, models=models, Rg=rg, **PROTOTYPE | changes)
        bins, peak = load.isel(point=slice(-1)), load.isel(point=-1)
        power, weight, solved = bins.Pout.values, bins.weight.values, bins.P_loss.notnull().values
        return (
            peak,
            power,
            weight,
            solved,
            power + np.interp(power, power[solved], bins.P_loss.values[solved]),
        )

    def variant(label: str, inductor: str, **changes: float) -> Claim:
        _, power, weight, solved, drawn = run(inductor, **changes)
        refused = "" if solved.all() else f" ({(~solved).sum()} {REFUSED})"
        return label, "", _percent(weight @ power / (weight @ drawn), 1) + refused

    peak, power, weight, solved, drawn = run("ideal")
    return [
        (
            "64QAM: mean output over mean input, %",
            "38.2, measured",
            _percent(weight @ power / (weight @ drawn), 1),
        ),
        variant("The same, with the junction", "ideal", **JUNCTION),
        variant("The same, with 56 nH", "lumped", L_out=56e-9),
        variant("The same, with the junction and 56 nH", "lumped", L_out=56e-9, **JUNCTION),
        variant("The same, with the junction and 200 nH", "lumped", L_out=200e-9, **JUNCTION),
        ("64QAM: efficiency by (5.3), %", "38.8", _percent(weight @ (power / drawn), 1)),
        (f"64QAM: bins refused, of {len(power)}", "", str((~solved).sum())),
        (f"64QAM: efficiency at the {float(peak.Pout):.1f} W peak, %", "", _percent(peak.efficiency)),
    ]


def _prototype(rg: float) -> list[Claim]:
    old, new = _converter("buck", "to220", rg), _converter("buck", "directfet", rg)
    built, without = old(Pout=8), old(Pout=8, C_diode=0)
    stored = built.C_diode * built.Vin**2 * built.fsw / 2
    gain = new(Pout=POWERS).efficiency - old(Pout=POWERS).efficiency
    fitted = _converter("buck", "to220", rg, BEHAVIOURAL)
    curve = fitted(Pout=POWERS, fsw=7e6).efficiency

    def constant(cgd: float) -> str:
        return _span(fitted(Pout=POWERS, fsw=7e6, Cgd_low=cgd, Cgd_high=cgd).efficiency - curve)

    return [
        ("8 W: the diode's ½CV²f, % of the loss", "30", _percent(stored / built.P_loss)),
        ("8 W: loss saved with no `C_diode`, %", "", _percent(1 - without.P_loss / built.P_loss)),
        ("DirectFET over TO-220, points", "up to 17", _span(gain)),
        ("7 MHz: a constant Cgd of 130 pF, points", "10 apart", constant(130e-12)),
        ("7 MHz: of 40 pF", "close", constant(40e-12)),
        ("7 MHz: of 11.8 pF", "5 apart", constant(11.8e-12)),
    ]


def _final(rg: float) -> list[Claim]:
    diode, sync = _converter("buck", "directfet", rg), _converter("sync_buck", "directfet", rg)
    at_23, old, new = diode(Pout=23), sync(Pout=20), sync(Pout=20, **FINAL)
    in_diode = at_23.loss_rectifier + at_23.C_diode * at_23.Vin**2 * at_23.fsw / 2
    light = POWERS[POWERS <= 5]

    def switching(design: xr.Dataset) -> xr.DataArray:
        return design.P_overlap + design.P_coss

    def gain(run: Callable[..., xr.Dataset], powers: Any) -> str:
        return _span(run(Pout=powers, **FINAL).efficiency - run(Pout=powers).efficiency)

    def saved(off: float, board: float) -> str:
        final = sync(Pout=20, Lpcb=board, **FINAL | {"Vgs_off": off})
        return _percent(1 - final.P_loss / sync(Pout=20, Lpcb=board).P_loss)

    bare = sync(Pout=POWERS, **FINAL | {"Lfp": 0}).efficiency - sync(Pout=POWERS, **FINAL).efficiency
    return [
        ("Diode, 23 W: its heat and ½CV²f, % of the loss", "40", _percent(in_diode / at_23.P_loss)),
        ("Diode, 4 to 25 W: final over reference, points", "about 5", gain(diode, POWERS[POWERS >= 4])),
        ("Synchronous, 2 to 5 W: final over reference, points", "over 20", gain(sync, light)),
        (
            "Synchronous, 20 W: switching, % of the reference's loss",
            "81",
            _percent(switching(old) / old.P_loss),
        ),
        (
            "Synchronous, 20 W: switching loss saved by final, %",
            "76",
            _percent(1 - switching(new) / switching(old)),
        ),
        ("Synchronous, 20 W: loss saved by final, %", "80", _percent(1 - new.P_loss / old.P_loss)),
        ("The same, with `Lpcb` 1 nH", "", saved(FINAL["Vgs_off"], 1e-9)),
        ("The same, with the final's `Vgs_off` at -8 V", "", saved(-8, PROTOTYPE["Lpcb"])),
        ("Synchronous, 20 W: the final's `V_peak`, V", "rated 40", f"{float(new.V_peak):.0f}"),
        (
            "Synchronous, 20 W: the final's `gate_margin`, V",
            "",
            f"{round(float(new.gate_margin), 1) + 0:.1f}",
        ),
        ("Synchronous: final with no plate over final, points", "about 0", _span(bare)),
    ]


def claims() -> str:
    columns = [[*_signal(rg), *_prototype(rg), *_final(rg)] for rg in GATE_RESISTANCES]
    rows = [(*row[0][:2], *(ours for *_, ours in row)) for row in zip(*columns, strict=True)]
    return markdown(("Claim", "Thesis", *(f"`Rg` {rg} Ω" for rg in GATE_RESISTANCES)), rows)


def analytic_error() -> str:
    circuits = [  # topology, package, Lpcb [nH], Pout [W]
        ("sync_buck", "directfet", 1, 20),
        ("sync_buck", "directfet", 1, 2),
        ("sync_buck", "directfet", 5, 20),
        ("buck", "directfet", 1, 20),
        ("buck", "to220", 5, 20),
    ]
    reasons: list[str] = []

    def refusal(model: str, reason: str) -> str:
        if reason not in reasons:
            reasons.append(reason)
        return f"`{model}` refuses ({reasons.index(reason) + 1})"

    def cell(exact: xr.Dataset, quick: xr.Dataset) -> str:
        if not exact.feasible:
            return refusal("transient", exact.reason.item())
        error = f"{_percent(quick.P_loss / exact.P_loss - 1, 0, '+')} %"
        return f"{exact.P_loss.item():.2f} W, " + (
            error if quick.feasible else refusal("analytic", quick.reason.item())
        )

    columns = {"MHz": [f"{f / 1e6:g}" for f in FREQUENCIES]}
    for topology, package, board, power in circuits:
        given = PROTOTYPE | {"fsw": FREQUENCIES, "Lpcb": board * 1e-9, "Pout": power, "Rg": 3}
        exact, quick = (
            gandse.evaluate(models=_models({}, topology, package, losses), **given)
            for losses in ("transient", "analytic")
        )
        columns[f"`{topology}`, `{package}`, {board} nH, {power} W"] = [
            cell(exact.isel(design=i), quick.isel(design=i)) for i in range(len(FREQUENCIES))
        ]
    notes = "\n".join(f"{i}. {reason[0].upper()}{reason[1:]}." for i, reason in enumerate(reasons, 1))
    return f"{markdown(list(columns), zip(*columns.values(), strict=True))}\n\n{notes}"


TABLES = {
    "converter-ngspice": against_ngspice,
    "converter-claims": claims,
    "converter-analytic": analytic_error,
}
TOLERANCE = 0.005  # adaptive steps carry a machine's last bits into the third digit
