"""The decorator of every compiled function, whose cache follows the files that the function depends on.

numba discards cached code only when the function's own file changes. But the code also holds the constants and
the functions that the file imports, so here the cache is keyed on the source of those modules too.
The cache only saves time, so no fault of it stops a model.
"""

import ast
import hashlib
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import config, njit
from numba.core.caching import FunctionCache, NullCache
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from gandse import GandseWarning

_Function = TypeVar("_Function", bound=Callable[..., Any])
_WARNED = "_GANDSE_CACHE_WARNED"  # in the environment, which worker processes inherit

# Options for inner loops. Reference counts would cost more than the arithmetic; without them, code cannot allocate.
NO_ALLOCATION: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
# The same for a function that only other kernels call. It compiles sooner, as it needs no entry from Python.
INNER: dict[str, Any] = NO_ALLOCATION | {"no_cpython_wrapper": True}
_NO_CALLBACK: dict[str, Any] = {"no_cfunc_wrapper": True}  # no kernel is passed as an argument


def _file_of(stem: Path) -> Path | None:
    return next((file for file in (stem / "__init__.py", stem.with_suffix(".py")) if file.is_file()), None)


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Like `ast.walk`, which takes several times as long because it enters the expressions."""
    yield node
    for block in ("body", "orelse", "finalbody", "handlers", "cases"):
        for inner in getattr(node, block, ()):
            yield from _statements(inner)


@cache
def _imported(file: Path, text: bytes, package: Path) -> set[Path]:
    """The files of `package` that the import statements in `text`, the content of `file`, name."""
    files: set[Path] = set()
    for node in _statements(ast.parse(text)):
        if isinstance(node, ast.Import):
            found = [_file_of(package.parent.joinpath(*alias.name.split("."))) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            start = file.parents[node.level - 1] if node.level else package.parent
            source = start.joinpath(*(node.module or "").split("."))
            found = [_file_of(source / alias.name) or _file_of(source) for alias in node.names]
        else:
            continue
        files |= {other for other in found if other and other.is_relative_to(package)}
    return files


def _digest(file: Path, package: Path) -> str:
    """A hash of `file`, and of every file of `package` that it imports, directly or not."""
    texts: dict[Path, bytes] = {}
    waiting = {file}
    while waiting:
        other = waiting.pop()
        texts[other] = other.read_bytes()
        waiting |= _imported(other, texts[other], package) - texts.keys()
    return hashlib.sha256(b"\0".join(texts[other] for other in sorted(texts))).hexdigest()


def _warn_once() -> None:
    if _WARNED in os.environ:
        return
    os.environ[_WARNED] = "1"
    warnings.warn(
        "The cache of compiled code is damaged or cannot be written, so the models are compiled anew, which is "
        "slower. If this comes again, set NUMBA_CACHE_DIR to a writable folder with free space.",
        GandseWarning,
        stacklevel=1,
    )


class _NoCache(NullCache):
    def load_overload(self, *_: Any) -> None:
        _warn_once()


class _Cache(FunctionCache):
    allocates = True

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            if self.allocates:
                return super().load_overload(signature, context)
            # numba would first import all that it can compile, which takes half of a worker's start.
            # Plain loops need only its runtime.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()  # an empty index lets the new code be saved
            _warn_once()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:
            with suppress(OSError):
                self.flush()  # numba writes the index first, and it may now name a file of outdated code
            _warn_once()


class _Inner(CPUDispatcher):
    """A kernel that Python has no entry to. Python gets the plain function, where numba would crash."""

    def __call__(self, *arguments: Any) -> Any:
        return self.py_func(*arguments)


def kernel(**options: Any) -> Callable[[_Function], _Function]:
    """Compile a function with `numba.njit(**options)` on its first call, and keep the code on disk."""

    def decorate(function: _Function) -> _Function:
        compiled, file = njit(**_NO_CALLBACK | options)(function), Path(function.__code__.co_filename)
        if config.DISABLE_JIT:  # type: ignore[attr-defined]
            return function
        if options.get("no_cpython_wrapper"):
            compiled.__class__ = _Inner
        # numba has no public way to choose the cache, or to extend the stamp that it compares before it loads code.
        try:
            compiled._cache = _Cache(function)
        except (RuntimeError, OSError):  # no folder can be written
            compiled._cache = _NoCache()
        else:
            compiled._cache.allocates = options.get("_nrt", True)
            if file.is_file():
                depth = function.__module__.count(".") + (file.name == "__init__.py")
                compiled._cache._cache_file._source_stamp = _digest(file, file.parents[max(depth - 1, 0)])
        return cast("_Function", compiled)

    return decorate
