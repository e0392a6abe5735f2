"""Running a study: the loop of asking, evaluating and telling, and the result that it leaves."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from gandse import _cluster, _files, _references, _result, _search, _summary
from gandse._dispatch import InProcess, OnDask
from gandse._errors import InputError
from gandse._plan import Evaluation
from gandse._problem import Problem, registry_of, resolve
from gandse._progress import Progress
from gandse._study import Study


@dataclass(frozen=True)
class Options:
    output: Path | None
    workers: int | None
    scheduler: str | None
    overwrite: bool
    progress: bool


def run(study: Study, options: Options) -> xr.Dataset:
    registry = registry_of(study)
    problem = resolve(study, registry=registry)
    total = _check(problem, options)
    references = _references.evaluate(problem, registry)
    with (
        _engine(problem, options) as engine,
        Progress(study.content.name, total, options.progress) as progress,
    ):
        history = _search_history(problem, engine, progress)
    groups = {"/": _result.front_of(history).assign_attrs(_result.attributes(problem)), "/history": history}
    if references is not None:
        groups["/references"] = references
    if options.output:
        _result.write(options.output, groups)
    if options.progress:
        _summary.print_result(groups, whole=False)
    return groups["/"]


def _check(problem: Problem, options: Options) -> int:
    """Refuse what would fail later, and return the number of designs to come."""
    study, plan = problem.study, problem.plan
    if any(isinstance(value, np.ndarray) for value in plan.fixed.values()):
        raise InputError('A run takes no arrays. To search among values, give {"choices": [...]}.')
    if not problem.goals.objectives:
        raise InputError(
            f'{study.label}: has no objective. Add [goals] with, say, minimize = ["Qgd", "Ron"].'
        )
    if not plan.axes:
        raise InputError(
            f"{study.label}: searches nothing. Give a parameter a min and max, or use `gandse eval`."
        )
    if options.workers is not None and options.scheduler is not None:
        raise InputError("A scheduler brings its own workers. Give either workers or a scheduler.")
    if not 0 <= (options.workers or 0) <= _cluster.MAX_WORKERS:
        raise InputError(f"workers = {options.workers} is outside 0 to {_cluster.MAX_WORKERS}.")
    with study.at("search"):
        total = _search.budget(plan.axes, study.content.search, len(problem.goals.objectives))
    if options.output:
        _files.check_writable(options.output)
        if options.output.exists() and not options.overwrite:
            raise InputError(f"{options.output}: exists already. Choose another output, or use --overwrite.")
    return total


@contextmanager
def _engine(problem: Problem, options: Options) -> Iterator[InProcess | OnDask]:
    if options.workers == 0:
        yield InProcess(problem.plan)
        return
    from dask.system import CPU_COUNT

    shipped = _cluster.shipped(problem)
    with ExitStack() as stack:
        client = stack.enter_context(_cluster.connect(options.workers or CPU_COUNT, options.scheduler))
        yield stack.enter_context(closing(OnDask(problem.plan, shipped, client)))


def _search_history(problem: Problem, engine: InProcess | OnDask, progress: Progress) -> xr.Dataset:
    plan, goals = problem.plan, problem.goals
    search = _search.start(plan.axes, problem.study.content.search, len(goals.objectives))
    blocks = []
    while asked := search.ask():
        designs, generations = asked
        if not len(designs):
            continue
        parts = []
        for rows, part in engine.evaluate(designs):
            parts.append((rows, part))
            progress.advance(len(rows))
        order = np.argsort(np.concatenate([rows for rows, _ in parts]))
        evaluation = Evaluation.joined([part for _, part in parts])[order]
        search.tell(*goals.judge(plan.columns(designs, evaluation), evaluation.miss))
        blocks.append((designs, generations, evaluation))
    designs, generations = (np.concatenate([block[i] for block in blocks]) for i in (0, 1))
    evaluation = Evaluation.joined([block[2] for block in blocks])
    del blocks
    history = _result.table(problem, designs, evaluation)
    history["generation"] = ("design", generations, {"units": "1", "long_name": "Generation, from 1"})
    return history
