"""Cutting designs into batches, and seeing each batch through a worker."""

from __future__ import annotations

import math
import queue
import uuid
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from gandse import _evaluator
from gandse._batch import Rows
from gandse._errors import InputError
from gandse._evaluator import Outcome
from gandse._model import Array
from gandse._plan import Evaluation, Plan

_FIRST_BATCH = 4
_MAX_BATCH = 4096  # bounds a worker's memory
_SHORTEST, _LONGEST = 0.1, 2.0  # seconds a batch: Dask's overhead stays small, and little is lost to a kill

_WORTH_A_TASK = 0.04  # seconds of work below which one more task costs more than sharing saves


class Pace:
    """Sizes batches from what designs have cost so far."""

    def __init__(self) -> None:
        self.seconds, self.designs, self.largest = 0.0, 0.0, 0

    def observe(self, designs: int, seconds: float) -> None:
        self.seconds, self.designs = 0.7 * self.seconds + seconds, 0.7 * self.designs + designs
        self.largest = max(self.largest, designs)

    def size(self, waiting: int, idle: int, threads: int) -> int:
        """The next batch's size. Batches shrink as the queue empties, so that workers finish together."""
        share = math.ceil(waiting / idle)
        if not self.designs:
            return min(share, _FIRST_BATCH)
        cost = max(self.seconds / self.designs, 1e-9)
        wanted = min(max(waiting / (1.5 * threads), _SHORTEST / cost), _LONGEST / cost, 8 * self.largest)
        share = max(share, min(waiting, int(_WORTH_A_TASK / cost)))
        return max(1, min(math.ceil(wanted), share, _MAX_BATCH))


class InProcess:
    """Evaluates with no Dask, for debugging and for small studies."""

    def __init__(self, plan: Plan):
        self.plan, self.pace = plan, Pace()

    def evaluate(self, designs: Array) -> Iterator[tuple[Rows, Evaluation]]:
        waiting = np.arange(len(designs))
        while len(waiting):
            rows, waiting = np.split(waiting, [self.pace.size(len(waiting), 1, 1)])
            outcome = _evaluator.attempt(self.plan, designs[rows])
            assert outcome.evaluation is not None
            self.pace.observe(len(rows), outcome.seconds)
            yield rows, outcome.evaluation

    def close(self) -> None:
        """There is nothing to release."""


class OnDask:
    """Keeps one batch in flight for each worker thread."""

    def __init__(self, plan: Plan, shipped: bytes, client: Any):
        self.plan, self.shipped, self.client = plan, shipped, client
        self.run, self.pace = uuid.uuid4().hex, Pace()
        self.threads = max(1, sum(client.nthreads().values()))

    def evaluate(self, designs: Array) -> Iterator[tuple[Rows, Evaluation]]:
        waiting = np.arange(len(designs))
        again: deque[Rows] = deque()
        flying: dict[Any, Rows] = {}
        landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while len(waiting) or again or flying:
            while (idle := self.threads - len(flying)) > 0 and (again or len(waiting)):
                if again:
                    rows = again.popleft()
                else:
                    rows, waiting = np.split(waiting, [self.pace.size(len(waiting), idle, self.threads)])
                future = self.client.submit(
                    _evaluator.evaluate_batch,
                    self.run,
                    self.shipped,
                    designs[rows],
                    key=f"gandse-{uuid.uuid4().hex}",
                )
                flying[future] = rows
                future.add_done_callback(landed.put)
            future = landed.get()
            rows = flying.pop(future)
            try:
                outcome: Outcome = future.result()
            except ImportError as error:
                raise InputError(f"{error}. Install the same gandse and plugins on every worker.") from None
            if outcome.evaluation is not None:
                self.pace.observe(len(rows), outcome.seconds)
                yield rows, outcome.evaluation
            elif len(rows) > 1:
                again.extend(np.array_split(rows, 2))
            else:
                yield rows, self.plan.failed(outcome.failure)

    def close(self) -> None:
        _evaluator.release(self.run)
        self.client.run(_evaluator.release, self.run)
