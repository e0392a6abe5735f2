"""The `gandse` command. Each subcommand is a thin call, and imports what it needs only when it runs."""

from __future__ import annotations

import argparse
import atexit
import gc
import io
import json
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import gandse
from gandse._errors import GandseWarning, InputError

DONE, BAD_INPUT, INFEASIBLE, INTERRUPTED = 0, 2, 3, 130
_Args = argparse.Namespace


def _new(args: _Args) -> int:
    from gandse import _study

    if args.name:
        print(f"Wrote {gandse.new(args.name, args.path)}")
    else:
        for name in _study.bundled():
            print(f"{name:18} {_study.load(_study.bundled()[name]).content.description}")
    return DONE


def _run(args: _Args) -> int:
    output = args.output or f"{Path(args.study).stem}.nc"
    keys = ("workers", "scheduler", "seed", "population", "generations", "time_limit", "resume", "overwrite")
    settings = {key: getattr(args, key) for key in keys}
    front = gandse.run(args.study, output, progress=True, **_overrides(args), **settings)
    print(f"Wrote {output}", file=sys.stderr)
    return DONE if front.sizes["design"] else INFEASIBLE


def _eval(args: _Args) -> int:
    from gandse import _api, _evaluate, _front, _listing

    design = _evaluate.evaluate(_api.study_from(args.study, **_overrides(args)), None)
    if not args.json:
        _listing.print_design(design)
    else:
        print(json.dumps(_listing.flat(design), indent=2))
        if not design["feasible"]:
            print(f"The design is infeasible: {'; '.join(_front.faults(design))}.", file=sys.stderr)
    return DONE if design["feasible"] else INFEASIBLE


def _models(args: _Args) -> int:
    from gandse import _listing

    if args.name:
        for model in gandse.models(args.name):
            _listing.print_model(model)
    else:
        _listing.print_models(gandse.models())
    return DONE


def _show(args: _Args) -> int:
    weights: dict[str, Any] = _pairs(args.weight, "--weight", "P_loss=2")
    wish = {key: getattr(args, key) for key in ("minimize", "maximize", "design")}
    if not (args.knee or args.output or args.require or weights or any(v is not None for v in wish.values())):
        gandse.show(args.result, args.csv)
        return DONE
    from gandse import _summary

    row = gandse.choose(
        args.result, args.output, weights=weights, require=args.require, overwrite=args.overwrite, **wish
    )
    if args.csv:
        _summary.write_csv(row.expand_dims("design"), Path(args.csv), Path(args.result))
    else:
        _summary.print_choice(row, [*args.require, args.minimize or args.maximize or ""])
    if args.output:
        print(f"Wrote {args.output}", file=sys.stderr)
    return DONE


def _compare(args: _Args) -> int:
    from gandse import _compare

    _compare.print_changes(gandse.compare(args.result, plugins=args.plugin, **_overrides(args)))
    return DONE


def _sensitivity(args: _Args) -> int:
    keys = ("of", "samples", "log", "workers", "scheduler", "seed", "overwrite")
    settings = {key: getattr(args, key) for key in keys}
    gandse.sensitivity(args.study, args.output, progress=True, **_overrides(args), **settings)
    if args.output:
        print(f"Wrote {args.output}", file=sys.stderr)
    return DONE


def _export(args: _Args) -> int:
    options = {"design": args.design, "plugins": args.plugin, "overwrite": args.overwrite}
    print(f"Wrote {gandse.export(args.source, args.output, **_overrides(args), **options)}")
    return DONE


def _report(args: _Args) -> int:
    options = {"details": args.details, "plugins": args.plugin, "overwrite": args.overwrite}
    print(f"Wrote {gandse.report(args.result, args.output, **options)}")
    return DONE


def _read(args: _Args) -> int:
    from gandse._measurements import _printing

    data = gandse.read(args.file, _pairs(args.column, "--column", "Id=2:mA"), args.width)
    (_printing.print_json if args.json else _printing.print_summary)(data)
    return DONE


def _fit(args: _Args) -> int:
    from gandse._fit import outcome

    plot = args.plot or (args.output and f"{os.path.splitext(args.output)[0]}.png")  # noqa: PTH122 - never raises
    options = {"free": args.free, "plugins": args.plugin, "plot": plot, "overwrite": args.overwrite}
    outcome.print_result(gandse.fit(args.files, args.output, **_overrides(args), **options))
    written = " and ".join(filter(None, (args.output, plot)))
    print(f"Wrote {written}" if written else "Add -o FILE.toml to keep the fit.", file=sys.stderr)
    return DONE


def _pairs(items: Sequence[str], flag: str, example: str) -> dict[str, str]:
    for item in items:
        if not all(part.strip() for part in item.partition("=")):
            raise InputError(f"{flag} {item}: needs a name and a value, as in {flag} {example}.")
    return {name.strip(): value.strip() for name, _, value in (item.partition("=") for item in items)}


def _overrides(args: _Args) -> dict[str, Any]:
    from gandse import _study

    parameters: dict[str, Any] = dict(_pairs(args.set, "--set", "tox=80nm"))
    for name, value in parameters.items():
        if value.startswith(("{", '"')):  # written as in a study
            parameters[name] = _study.from_text(
                f"parameters.value = {value}", f"--set {name}", Path()
            ).content.parameters["value"]
    return {"models": _pairs(args.model, "--model", "package=to220"), "parameters": parameters}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gandse",
        description="Which GaN transistor should I build for this converter?",
        epilog="Exit status: 0 done, 2 bad input, 3 no feasible design, 130 interrupted.",
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(metavar="COMMAND")

    def command(
        name: str, action: Callable[[_Args], int], text: str, overrides: bool = False
    ) -> Callable[..., Any]:
        sub = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        sub.set_defaults(action=action)
        if overrides:
            sub.add_argument(
                "--set", action="append", default=[], metavar="NAME=VALUE", help="set a parameter"
            )
            sub.add_argument(
                "--model", action="append", default=[], metavar="KIND=NAME", help="choose a model"
            )
        return sub.add_argument

    add = command("new", _new, "write a bundled study to edit, or list them")
    add("name", nargs="?", metavar="NAME")
    add("path", nargs="?", metavar="PATH", help="by default NAME.toml")

    add = command("run", _run, "search a study for its Pareto front", overrides=True)
    add("study", metavar="STUDY", help="a file, or a bundled study's name")
    add("-o", "--output", metavar="RESULT.nc", help="by default the study's name with .nc")
    add("--resume", action="store_true", help="go on with an unfinished run, or extend a finished one")
    add("--overwrite", action="store_true", help="replace an existing result or checkpoint")
    add("--time-limit", metavar="TIME", help='stop after this long, such as "2 h"; --resume goes on')
    add("--workers", type=int, metavar="N", help="local workers: by default one a core; 0 uses no Dask")
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="join a running Dask cluster; slurm or pbs submits --workers jobs",
    )
    for name in ("seed", "population", "generations"):
        add(f"--{name}", type=int, metavar="N", help=f"override the study's {name}")

    add = command("eval", _eval, "evaluate one design; with no study, the reference device", overrides=True)
    add("study", nargs="?", metavar="STUDY")
    add("--json", action="store_true", help="print one flat object, in SI")

    add = command("models", _models, "list the models, or describe one")
    add("name", nargs="?", metavar="NAME", help="a model, a kind, or KIND=NAME")

    add = command("show", _show, "print a result's front, or choose one design of it")
    add("result", metavar="RESULT.nc")
    add(
        "--csv",
        nargs="?",
        const="-",
        metavar="FILE",
        help="write the front in SI, by default to standard output",
    )
    add(
        "--require",
        action="append",
        default=[],
        metavar="TEST",
        help='only designs with, say, "Ron <= 100 mohm"',
    )
    add("--knee", action="store_true", help="choose the knee, as is done with no other rule")
    add("--minimize", metavar="EXPRESSION", help="choose the design that is lowest in this")
    add("--maximize", metavar="EXPRESSION", help="choose the design that is highest in this")
    add("--weight", action="append", default=[], metavar="OBJECTIVE=W", help="choose by weighted objectives")
    add("--design", type=int, metavar="N", help="choose this design")
    add("-o", "--output", metavar="STUDY.toml", help="write the choice as a study for eval and export")
    add("--overwrite", action="store_true", help="replace an existing study")

    add = command("report", _report, "write a result as one HTML page that works offline")
    add("result", metavar="RESULT.nc")
    add("-o", "--output", metavar="FILE.html", help="by default the result's name with .html")
    add("--details", type=int, default=20, metavar="N", help="designs that get curves; by default 20")
    add("--overwrite", action="store_true", help="replace an existing file")
    add("--plugin", action="append", default=[], metavar="FILE", help="run a plugin file that a result needs")

    add = command("read", _read, "read a measurement file")
    add(
        "file", metavar="FILE", help="EasyEXPERT, Keithley or ADS CSV, IC-CAP .mdm, or plain CSV, TSV or xlsx"
    )
    add("--json", action="store_true", help="print equal-length columns, in SI")
    add(
        "--column",
        action="append",
        default=[],
        metavar="NAME=COLUMN[:UNIT]",
        help='say what a column is, by heading or number (Id=2:mA), or give a fixed value ("Vds=5 V")',
    )
    add("--width", metavar="LENGTH", help='the gate width, such as "100 um", for readings per width')

    add = command("compare", _compare, "evaluate a result's front under other models", overrides=True)
    add("result", metavar="RESULT.nc")
    add("--plugin", action="append", default=[], metavar="FILE", help="run a plugin file that a result needs")

    add = command("sensitivity", _sensitivity, "find which parameters move the goals", overrides=True)
    add("study", metavar="STUDY", help="a file, or a bundled study's name")
    add("--of", action="append", default=[], metavar="EXPRESSION", help="an output, in place of the goals")
    add("--samples", type=int, default=1024, metavar="N", help="designs a parameter: a power of 2 (1024)")
    add("--log", action="store_true", help="take the outputs' logarithms, which tames long tails")
    add("-o", "--output", metavar="FILE.nc", help="also write the Sobol indices")
    add("--overwrite", action="store_true", help="replace an existing file")
    add("--workers", type=int, metavar="N", help="as for run")
    add("--scheduler", metavar="ADDRESS", help="as for run")
    add("--seed", type=int, metavar="N", help="override the study's seed")

    add = command("export", _export, "write one design for ngspice, or in Verilog-A", overrides=True)
    add("source", nargs="?", metavar="STUDY|RESULT.nc", help="by default the reference device")
    add(
        "--design", type=int, metavar="N", help="a result's design, as `show` numbers it; by default the knee"
    )
    add("-o", "--output", metavar="FILE", help="NAME.cir for a bench; NAME.lib or NAME.va for the switch")
    add("--overwrite", action="store_true", help="replace an existing file")
    add("--plugin", action="append", default=[], metavar="FILE", help="run a plugin file that a result needs")

    add = command("fit", _fit, "fit the device models to measurements", overrides=True)
    add("files", nargs="+", metavar="FILE", help="measurements of one device, or a fit file (.toml)")
    add(
        "--free",
        action="append",
        metavar="NAME",
        help='fit this parameter; "default" is a set to suit the data',
    )
    add("-o", "--output", metavar="TECH.toml", help="write a technology file for studies to include")
    add("--plot", metavar="FILE", help="draw model over data; by default the output's name with .png")
    add("--overwrite", action="store_true", help="replace existing files")
    add("--plugin", action="append", default=[], metavar="FILE", help="run a plugin file")
    return parser


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"gandse: warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # a process of our own, in which collecting garbage during imports would cost a second
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    parser = _parser()
    args = parser.parse_args(argv)
    if args.version:
        from importlib import metadata

        print(f"gandse {metadata.version('gandse')}")
        return DONE
    if "action" not in args:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # µ and Ω on a terminal that lacks them
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", GandseWarning)
            warnings.showwarning = _show_warning
            status: int = args.action(args)
            sys.stdout.flush()
            return status
    except InputError as error:
        print(f"gandse: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt as interrupt:
        print(f"gandse: interrupted. {interrupt}".strip(), file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return DONE
