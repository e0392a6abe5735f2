"""This checkout against an earlier release, side by side, each in new processes and in turn.

Install the release in a virtual environment of its own, and name that environment's Python.

Usage: python benchmarks/release.py OLD_PYTHON [main] [first] [evaluate] [write] [quick] [pol]
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

OLD, NEW = sys.argv[1], sys.executable
EVALUATE = """
import dataclasses, statistics, sys, time, tomllib, gandse
path = gandse.new("thesis-buck")
mapping = tomllib.loads(path.read_text())
quick = {"capacitance": "cucak", "field": "cucak", "losses": "analytic"}
own = dataclasses.replace(gandse.models("package=bare")[0], name="own")
for calls, line in enumerate(sys.stdin):
    call, times = compile(f"gandse.evaluate({line})", "call", "eval"), []
    for i in range(20 * calls, 20 * calls + 20):
        sizes = {"Wg": 0.06 + i * 1e-5, "Lg": 1e-6 + i * 1e-10}
        texts = {"Wg": f"{60 + i / 100} mm", "Lg": f"{1000 + i / 10} nm"}
        started = time.process_time()
        eval(call)
        times.append(time.process_time() - started)
    print(statistics.median(times), flush=True)
"""
CALLS = {
    "thesis-buck by name": '"thesis-buck", **sizes',
    "from its file": "path, **sizes",
    "as a mapping": "mapping, **sizes",
    "as a new mapping": 'mapping | {"parameters": mapping["parameters"] | sizes}',
    "with units": '"thesis-buck", **texts',
    "with outputs": '"thesis-buck", outputs=["Ron", "Qgd"], **sizes',
    "with another model": '"thesis-buck", models={"package": "bare"}, **sizes',
    "with a model of one's own": '"thesis-buck", models={"package": own}, **sizes',
    "no study, quick models": "models=quick, **sizes",
    "no study, Ron alone": 'outputs=["Ron"], **sizes',
    "no study, a new width": 'Wg=sizes["Wg"]',
    "no study, a new cross-section": "**sizes",
    "envelope-buck": '"envelope-buck", **sizes',
}
WRITE = """
import statistics, time, gandse
def run(**more):
    started = time.perf_counter()
    gandse.run("thesis-buck", workers=0, generations=20, **more)
    return time.perf_counter() - started
run(output="first.nc")
print(statistics.median(run(output=f"{i}.nc") - run() for i in range(25)))
"""


def timed(python: str, *arguments: str, fresh: bool = False) -> tuple[float, str]:
    """The wall time and what was printed. If `fresh`, nothing is compiled yet."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | ({"NUMBA_CACHE_DIR": str(Path(folder, "cache"))} if fresh else {})
        started = time.perf_counter()
        done = subprocess.run(
            [python, *arguments], cwd=folder, env=environment, check=True, capture_output=True, text=True
        )
        return time.perf_counter() - started, done.stdout


def run(python: str, *arguments: str, fresh: bool = False) -> float:
    return timed(python, "-m", "gandse", "run", *arguments, "-o", "result.nc", fresh=fresh)[0]


def compare(title: str, rounds: Sequence[Sequence[float]]) -> None:
    """Each round has the old time and the new. A ratio is taken within a round, since the machine's speed drifts."""
    old, new = map(statistics.median, zip(*rounds, strict=True))
    ratios = [before / after for before, after in rounds]
    gain = f"{statistics.median(ratios):.2f} times as fast ({min(ratios):.2f} to {max(ratios):.2f})"
    print(f"{title}: {new:.4g} s, against {old:.4g} s: {gain}", flush=True)


def in_turns(title: str, old: Callable[[], float], new: Callable[[], float], rounds: int = 3) -> None:
    compare(title, [(old(), new()) for _ in range(rounds)])


def whole(python: str, study: str) -> Callable[[], float]:
    run(python, study, "--generations", "1", "--population", "12")  # compiles, if need be
    return partial(run, python, study)


def main() -> None:
    in_turns("envelope-buck", whole(OLD, "envelope-buck"), whole(NEW, "envelope-buck"), 11)


def first() -> None:
    old, new = (
        partial(run, python, "envelope-buck", "--generations", "1", fresh=True) for python in (OLD, NEW)
    )
    in_turns("The first generation, with compiling", old, new)


def evaluate() -> None:
    """One design in each style of call, with new values every time. The versions take turns of 20 calls."""

    def turn(process: subprocess.Popen[str], arguments: str) -> float:
        print(arguments, file=process.stdin, flush=True)
        return float(process.stdout.readline())

    with ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        processes = []
        for python in (OLD, NEW):
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            command = [python, "-W", "ignore", "-c", EVALUATE]
            processes.append(stack.enter_context(subprocess.Popen(command, cwd=folder, **pipes)))
        for style, arguments in CALLS.items():
            rounds = [[turn(process, arguments) for process in processes] for _ in range(11)]
            compare(f"One design, {style}", rounds)


def write() -> None:
    compare("Saving a run", [[float(timed(python, "-c", WRITE)[1]) for python in (OLD, NEW)]])


def quick() -> None:
    for name, python in (("the release", OLD), ("this checkout", NEW)):
        default = partial(run, python, "thesis-buck", "--generations", "30")
        title = f"3,000 quick designs in {name}, on the default workers against none"
        in_turns(title, partial(default, "--workers", "0"), default, 11)


def pol() -> None:
    in_turns(
        "pol-48v against the release's envelope-buck", whole(OLD, "envelope-buck"), whole(NEW, "pol-48v"), 2
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (main, first, evaluate, write, quick, pol)}
    for name in sys.argv[2:] or parts:
        parts[name]()
