"""Taking note of what a piece of work consulted and warned of, so that its result can be used again safely."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass
class Notes:
    """The `warnings` that were held back, the parameters whose written values were `seen`, and any file's use."""

    warnings: list[str] = field(default_factory=list)
    seen: set[str] = field(default_factory=set)
    read_a_file: bool = False


_open: ContextVar[Notes | None] = ContextVar("notes", default=None)


def current() -> Notes | None:
    return _open.get()


def file_read() -> None:
    if notes := current():
        notes.read_a_file = True


@contextmanager
def taken() -> Iterator[Notes]:
    """Notes of the work inside. Its warnings are not given, so the caller must pass them on."""
    token = _open.set(notes := Notes())
    try:
        yield notes
    finally:
        _open.reset(token)
