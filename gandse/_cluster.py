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


@contextmanager
def connect(workers: int, scheduler: str | None) -> Iterator[Any]:
    """A Dask client of `scheduler`, or else of `workers` local workers."""
    import distributed

    with ExitStack() as stack:
        if scheduler is None:
            # These workers only hand batches to their child processes, so they can live in this one.
            cluster = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                processes=False,
                host="127.0.0.1",
                protocol="inproc://",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
            client = distributed.Client(cluster, set_as_default=False)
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
