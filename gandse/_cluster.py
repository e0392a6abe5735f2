"""Reaching a Dask cluster, or starting a local one."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from gandse._errors import InputError, describe
from gandse._plan import Plan
from gandse._problem import Problem

MAX_WORKERS = 1024
_CONNECT_SECONDS = 10


def shipped(problem: Problem) -> bytes:
    """The plan for workers. Plugins that are not installed packages travel with it, as code."""
    import cloudpickle

    plan: Plan = problem.plan
    modules = []
    for model in plan.models:
        function = getattr(model.compute, "func", model.compute)
        module = sys.modules.get(getattr(function, "__module__", ""))
        if module and str(model) not in problem.installed and not module.__name__.startswith("gandse_models"):
            modules.append(module)
    with ExitStack() as stack:
        for module in set(modules):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return cloudpickle.dumps(plan)
        except Exception as error:
            raise InputError(
                f"The models cannot be sent to workers ({describe(error)}). Use 0 workers."
            ) from None


def _local(workers: int) -> Any:
    """Workers only hand batches to child processes, so they can live in this one, out of other users' reach."""
    import distributed
    from distributed.comm import inproc

    inproc.global_manager._ip = "127.0.0.1"  # or Dask looks for a route to the internet, only to name itself
    common = {"protocol": "inproc://", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    worker = {"cls": distributed.Worker, "options": {"nthreads": 1, "memory_limit": 0, **common}}
    return distributed.SpecCluster(
        workers=dict.fromkeys(range(workers), worker),
        scheduler={"cls": distributed.Scheduler, "options": common},
        silence_logs=logging.CRITICAL,
    )


@contextmanager
def connect(workers: int, scheduler: str | None) -> Iterator[Any]:
    """A Dask client of `scheduler`, or else of `workers` local workers."""
    import distributed

    with ExitStack() as stack:
        if scheduler is None:
            client = distributed.Client(stack.enter_context(_local(workers)), set_as_default=False)
        else:
            try:
                client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError, TypeError) as error:
                raise InputError(
                    f"{scheduler}: no Dask scheduler answers there ({describe(error)}). "
                    "Check the address, and that `dask scheduler` is running."
                ) from None
        stack.callback(client.close)
        yield client
