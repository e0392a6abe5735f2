"""What evaluates a search's designs: this process, or a cluster that stays up from one problem to the next."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from functools import partial

from gandse._parallel import worker
from gandse._parallel.cluster import Cluster, check_workers, connect, job_of
from gandse._parallel.dispatch import InProcess, OnDask, OnDemand
from gandse._plan.problem import Problem
from gandse._plugin.hooks import PROJECT
from gandse._search.outages import Engine
from gandse._search.stopping import Alarm

_AHEAD = 8  # the most processes that start before they have work, which a small study may never give them


@contextmanager
def single(problem: Problem, cluster: Cluster, timeout: float, alarm: Alarm) -> Iterator[Engine]:
    with series(cluster, timeout, alarm) as engines, engines(problem, 1) as engine:
        yield engine


@contextmanager
def series(
    cluster: Cluster, timeout: float, alarm: Alarm
) -> Iterator[Callable[[Problem, int], AbstractContextManager[Engine]]]:
    """Engines for one problem after another, on the same workers. Each takes a factor on the timeout."""
    client = None

    def on_dask(problem: Problem, patience: int, own: ExitStack) -> OnDask:
        nonlocal client
        job = job_of(problem, patience * timeout)
        if client is None:
            if cluster.local:  # the models load while Dask does
                own.callback(worker.release, job.name)
                worker.prepare(job, min(cluster.size, _AHEAD))
            client = stack.enter_context(connect(cluster))
            if not cluster.local:
                check_workers(client, job)
        return own.enter_context(closing(OnDask(problem.plan, job, client, alarm)))

    @contextmanager
    def engine(problem: Problem, patience: int) -> Iterator[Engine]:
        with ExitStack() as own:
            start = partial(on_dask, problem, patience, own)
            if cluster.workers == 0:
                yield Engine(InProcess(problem.plan, alarm))
            elif cluster.local and cluster.workers is None and client is None and _quick(problem):
                yield Engine(OnDemand(problem.plan, alarm, start))
            else:
                yield Engine(start())

    with ExitStack() as stack:
        yield engine


def _quick(problem: Problem) -> bool:
    """Only the built-in models may run in this process unasked, as any other might crash or hang."""
    return all(
        problem.installed.get(str(model)) == PROJECT and not model.slow for model in problem.plan.models
    )
