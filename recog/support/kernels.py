"""The decorator for hot loops, and the cache that keeps their machine code between runs.

numba's own cache watches only the file that defines a function, so it runs stale code when a helper
or a constant in another file changes. Here a compiled kernel is one file, named by a digest of all
that went into it. Any number of releases, checkouts and processors can therefore share a folder.
"""

import functools
import inspect
import os
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, event, serialize
from numba.extending import _Intrinsic, is_jitted

from recog.support.cache import cache_folder, digest
from recog.support.errors import RecogError, log
from recog.support.files import atomic_write
from recog.support.progress import progress

_SUFFIX = ".kernel"
_UNUSED_SECONDS = 30 * 24 * 3600
_OPTIONS: dict[str, Any] = {"no_cfunc_wrapper": True, "error_model": "numpy"}
_TOOLCHAIN = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)


def kernel(function: Callable[..., Any] | None = None, /, *, fastmath: bool = False, allocates: bool = False) -> Any:
    """Compile a function on its first call, to run without the interpreter's lock, and cache the result.

    Use it as `@kernel` or `@kernel(fastmath=True)`. Unless it `allocates`, its caller passes in any scratch
    space. It then needs none of numba's runtime, and so compiles and loads in half the time.
    """
    if function is None:
        return functools.partial(kernel, fastmath=fastmath, allocates=allocates)
    dispatcher = numba.njit(nogil=True, fastmath=fastmath, _nrt=allocates, **_OPTIONS)(function)
    dispatcher._cache = _KernelCache(function, allocates)
    return dispatcher


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function into the kernels that call it. Python cannot call it."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)


def kernel_folder() -> Path:
    """Return the folder in which compiled kernels are kept."""
    return Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder()) / "kernels"


class _KernelCache(caching.NullCache):
    """The cache that a numba dispatcher asks before it compiles a signature, and tells afterwards."""

    def __init__(self, function: Callable[..., Any], allocates: bool) -> None:
        self._name = function.__name__
        self._allocates = allocates
        # Taken on import, as the files may be upgraded while this process still runs the old code.
        self._source = digest(function.__qualname__, *_ingredients(sys.modules[function.__module__], set()))

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the kernel as compiled for this signature, or None if its file is missing or damaged."""
        if self._allocates:
            context.refresh()
        path = self._path(signature, context.codegen())
        try:
            checksum, _, code = path.read_bytes().partition(b"\n")
        except OSError:
            return None
        if checksum != digest(code).encode():
            return None
        with suppress(OSError):
            os.utime(path)
        return compiler.CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store a compiled kernel below a line with its checksum."""
        if compiled.library.has_dynamic_globals:
            raise TypeError(f"{self._name} holds an address, which cannot be cached; pass large arrays as arguments")
        path = self._path(signature, compiled.codegen)
        code = serialize.dumps(compiled._reduce())
        try:
            with atomic_write(path) as stream:
                stream.write(digest(code).encode() + b"\n" + code)
        except (RecogError, OSError):
            _warn_unwritable(path.parent)
        else:
            _remove_unused(path.parent)

    def _path(self, signature: Any, codegen: Any) -> Path:
        """Return the file for this source, signature, processor and compiler."""
        processor = codegen.magic_tuple()
        settings = (numba.config.OPT, numba.config.BOUNDSCHECK, _OPTIONS)
        key = digest(self._source, str(signature), repr((processor, settings, _TOOLCHAIN)))
        return kernel_folder() / f"{self._name}-{key}{_SUFFIX}"


class _CompilationProgress(event.Listener):
    """Shows all compiling as one step, since many short waits add up to a long one.

    numba compiles under a lock, so only one thread is ever in here.
    """

    def __init__(self) -> None:
        self._outermost: Any = None
        self._shown = ExitStack()
        self._seconds = 0.0

    def on_start(self, compilation: Any) -> None:
        """Start the step when a kernel begins to compile, unless it is being compiled into another."""
        dispatcher = compilation.data["dispatcher"]
        if self._outermost is None and isinstance(getattr(dispatcher, "_cache", None), _KernelCache):
            self._outermost = dispatcher
            self._step = self._shown.enter_context(progress("compiling kernels, once", elapsed=self._seconds))

    def on_end(self, compilation: Any) -> None:
        """End the step with the kernel that started it, and remember the time so far."""
        if compilation.data["dispatcher"] is self._outermost:
            self._outermost = None
            self._seconds = self._step.seconds
            self._shown.close()


event.register("numba:compile", _CompilationProgress())


def _ingredients(module: ModuleType, seen: set[ModuleType]) -> Iterator[str | bytes]:
    """Yield a module's source and constants, and those of each module whose compiled functions it imports."""
    seen.add(module)
    yield module.__name__
    yield _source_of(module)
    for name, value in vars(module).items():
        if is_jitted(value) or isinstance(value, _Intrinsic):
            home = sys.modules[value.__module__]
            if home not in seen:
                yield from _ingredients(home, seen)
        elif isinstance(value, np.ndarray):
            yield f"{name} {value.dtype} {value.shape}"
            yield value.tobytes()
        elif _is_constant(value):
            yield f"{name} {value!r}"


def _is_constant(value: object) -> bool:
    """Return whether a global is a number, or a tuple of numbers, which numba freezes into the machine code."""
    if isinstance(value, tuple):
        return all(_is_constant(part) for part in value)
    return isinstance(value, int | float | complex | np.generic)


@functools.cache
def _source_of(module: ModuleType) -> bytes:
    return module.__loader__.get_data(inspect.getfile(module))  # type: ignore[union-attr]


@functools.cache
def _warn_unwritable(folder: Path) -> None:
    log.warning("%s cannot be written, so every run compiles its kernels; set RECOG_CACHE to a writable folder", folder)


def _remove_unused(folder: Path) -> None:
    """Remove the kernels that have not been loaded for a month."""
    for path in folder.glob(f"*{_SUFFIX}"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _UNUSED_SECONDS:
                path.unlink()
