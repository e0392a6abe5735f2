"""Workers as SLURM or PBS jobs, through dask-jobqueue."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

QUEUES = {"slurm": "SLURMCluster", "pbs": "PBSCluster"}


@contextmanager
def cluster(queue: str, jobs: int) -> Iterator[Any]:
    import dask_jobqueue

    with getattr(dask_jobqueue, QUEUES[queue])(scheduler_options={"host": "127.0.0.1"}) as own:
        own.scale(jobs=jobs)
        yield own
