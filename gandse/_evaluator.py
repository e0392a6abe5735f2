"""The process in which a worker runs the models.

Each worker thread hands its batches to a child process. Models then run in parallel whatever the worker's
threading, with one BLAS thread each, and one that hangs or crashes takes only the child with it.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gandse._errors import describe

if TYPE_CHECKING:
    from gandse._model import Array
    from gandse._plan import Evaluation, Plan

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_START = "import sys, pickle; sys.path[:] = pickle.load(sys.stdin.buffer); import gandse._evaluator as e; e.serve()"
_IDLE_SECONDS = 600  # after which a child leaves by itself, should its run have died


@dataclass(frozen=True)
class Outcome:
    """A batch's evaluation and the seconds it took, or why there is none."""

    evaluation: Evaluation | None
    seconds: float = 0.0
    failure: str = ""


def attempt(plan: Plan, designs: Array) -> Outcome:
    """Evaluate in this process. Where a model raises, halve the batch to find the designs that it raises on."""
    from gandse._batch import ModelError
    from gandse._plan import Evaluation

    def halving(designs: Array) -> Evaluation:
        try:
            return plan.evaluate(designs)
        except ModelError as error:
            if len(designs) == 1:
                return plan.failed(str(error))
        middle = len(designs) // 2
        return Evaluation.joined([halving(designs[:middle]), halving(designs[middle:])])

    started = time.perf_counter()
    return Outcome(halving(designs), time.perf_counter() - started)


def serve() -> None:
    """The child's loop: a pickled plan from its parent, then batches until the pipe closes."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a plugin prints must not enter the pipe
    parent, idle_since = os.getppid(), time.monotonic()

    def watch() -> None:
        while os.getppid() == parent and time.monotonic() - idle_since < _IDLE_SECONDS:
            time.sleep(0.5)
        os._exit(0)

    def reply(message: object) -> None:
        pickle.dump(message, replies)
        replies.flush()

    threading.Thread(target=watch, daemon=True).start()
    with contextlib.suppress(EOFError, BrokenPipeError):
        reply("started")
        try:
            plan = pickle.loads(pickle.load(requests))
        except Exception as error:
            reply(describe(error))
            return
        reply("")
        while True:
            idle_since = time.monotonic()
            designs = pickle.load(requests)
            idle_since = float("inf")
            reply(attempt(plan, designs))


class _Child:
    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(_THREAD_LIMITS, "1"),
            start_new_session=True,  # Ctrl-C is for the run to handle
        )
        self.busy = True
        self.loaded = False

    def exchange(self, message: object) -> Any:
        assert self.process.stdin and self.process.stdout
        pickle.dump(message, self.process.stdin)
        self.process.stdin.flush()
        return pickle.load(self.process.stdout)

    def evaluate(self, plan: bytes, designs: Array) -> Outcome:
        try:
            if not self.loaded:
                self.exchange(sys.path)
                if error := self.exchange(plan):
                    raise ImportError(f"a worker cannot load the study's models: {error}")
                self.loaded = True
            return self.exchange(designs)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.stop()
            return Outcome(
                None, failure=f"its evaluation ended the process (status {self.process.returncode})"
            )

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            with contextlib.suppress(OSError):
                assert pipe
                pipe.close()


_children: dict[str, list[_Child]] = {}  # by run
_lock = threading.Lock()


def evaluate_batch(run: str, plan: bytes, designs: Array) -> Outcome:
    """The Dask task: one batch, in one of this worker's children."""
    with _lock:
        for key, children in list(_children.items()):
            _children[key] = [child for child in children if child.busy or child.process.poll() is None]
        children = _children.setdefault(run, [])
        child = next((child for child in children if not child.busy), None)
        if child is None:
            children.append(child := _Child())
        child.busy = True
    try:
        return child.evaluate(plan, designs)
    finally:
        child.busy = False


def release(run: str) -> None:
    """End the children that serve a run."""
    with _lock:
        children = _children.pop(run, [])
    for child in children:
        child.stop()
