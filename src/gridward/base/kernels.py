"""Compiled kernels: Numba with a disk cache, and plain threads to run them on every core.

Kernels release the interpreter lock and are spread over threads from Python. Numba's own
`prange` is avoided: it compiles slowly, and its default thread pool aborts the process when two
threads of a server enter it at once.
"""

import os
import pickle
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from enum import Enum
from functools import cache, partial
from hashlib import sha256
from inspect import getfile, isclass, ismodule
from numbers import Number
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import is_jitted

from gridward.base import progress
from gridward.base.quick_compile import compile_quickly

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Output = TypeVar("Output")

# Lets loops vectorise, but keeps NaN and infinity meaningful, which "fastmath=True" would not.
_REORDERING = {"contract", "reassoc", "nsz", "arcp"}
# Without Numba's runtime a kernel can make no array, and counts no references to those it is
# given. With tuples of dozens of arrays, that counting would be most of the code to compile.
_COMMON = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def _compile(function: Function, **options: Any) -> Function:
    options = _COMMON | {"nogil": True} | options
    try:
        compiled = numba.njit(cache=True, **options)(function)
        # Numba watches only the kernel's own file, and so after an upgrade would keep old code
        # that the kernel takes from another. It has no public way to watch more.
        index = compiled._cache._cache_file
        index._source_stamp = (index._source_stamp, _fingerprint(function.__module__))
    except (RuntimeError, AttributeError):
        # No cache folder can be written, or this Numba keeps its stamp elsewhere.
        compiled = numba.njit(**options)(function)
    if is_jitted(compiled):  # not with NUMBA_DISABLE_JIT
        compiled.compile = partial(compile_quickly, compiled.compile)
    return cast(Function, compiled)


@cache
def _fingerprint(module: str) -> str:
    """A digest of a module's source, and of the code and constants that it imports for kernels."""
    digest = sha256(_source(module))
    for name, value in vars(sys.modules[module]).items():
        home = value.__name__ if ismodule(value) else getattr(value, "__module__", None)
        if not name.startswith("__") and _is_constant(value):
            digest.update(pickle.dumps(value))
        elif isinstance(home, str) and home.startswith("gridward.") and home != module:
            if ismodule(value) or is_jitted(value) or b"numba" in _source(home):
                digest.update(_fingerprint(home).encode())
            elif isclass(value) and issubclass(value, Enum | tuple):
                digest.update(_source(home))
    return digest.hexdigest()


def _is_constant(value: object) -> bool:
    """Whether Numba would build it into a kernel's code."""
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return isinstance(value, Number | np.ndarray)


@cache
def _source(module: str) -> bytes:
    return Path(getfile(sys.modules[module])).read_bytes()


def kernel(function: Function) -> Function:
    """Compile `function` on first use, in strict arithmetic. It can slice arrays, not make any."""
    return _compile(function)


def allocating_kernel(function: Function) -> Function:
    """A kernel that may make and return arrays. It compiles more slowly."""
    return _compile(function, _nrt=True)


def inner_kernel(function: Function, **options: Any) -> Function:
    """A kernel that only kernels may call. With no entry from Python, it compiles much faster."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_COMMON, **options)(function))


def vector_kernel(function: Function) -> Function:
    """Like `kernel`, but the compiler may reorder sums and fuse products."""
    return _compile(function, fastmath=_REORDERING)


def inner_vector_kernel(function: Function) -> Function:
    """A `vector_kernel` that only kernels may call."""
    return inner_kernel(function, fastmath=_REORDERING)


def thread_count() -> int:
    """The cores that this process may use, or GRIDWARD_THREADS."""
    wanted = os.environ.get("GRIDWARD_THREADS", "")
    if wanted.isdecimal() and int(wanted) > 0:
        return int(wanted)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_in_threads(work: Callable[[Item], Output], items: Iterable[Item]) -> list[Output]:
    """`[work(item) for item in items]`, on every core."""
    jobs = list(items)
    threads = min(thread_count(), len(jobs))
    if threads <= 1:
        return [work(job) for job in jobs]
    with ThreadPoolExecutor(threads) as pool:
        futures = [pool.submit(copy_context().run, work, job) for job in jobs]
        try:
            return [future.result() for future in futures]
        finally:  # after an error or Ctrl-C, the jobs not yet begun are not waited for
            pool.shutdown(cancel_futures=True)


@cache
def _say_compiling() -> None:
    progress.notice("Compiling the numerical kernels. This happens once; later runs reuse them.")


class _CompileListener(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("gridward"):
            _say_compiling()

    def on_end(self, ended: Any) -> None:
        """Numba requires both ends of the event."""


class _LoadListener(event.Listener):  # type: ignore[misc]
    """Numba holds its compiler lock while it compiles a kernel or loads one from its cache."""

    def on_start(self, started: Any) -> None:
        progress.clock.pause()

    def on_end(self, ended: Any) -> None:
        progress.clock.resume()


event.register("numba:compile", _CompileListener())
event.register("numba:compiler_lock", _LoadListener())
