"""Compiled kernels: Numba with a disk cache, and plain threads to run them on every core.

Kernels release the interpreter lock and are spread over threads from Python. Numba's own
`prange` is avoided: it compiles slowly, and its default thread pool aborts the process when two
threads of a server enter it at once.
"""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from gridward.base import progress

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Output = TypeVar("Output")

# Lets loops vectorise, but keeps NaN and infinity meaningful, which "fastmath=True" would not.
_REORDERING = {"contract", "reassoc", "nsz", "arcp"}


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the package folder nor the user's cache folder can be written.
        return cast(Function, numba.njit(**options)(function))
    if hasattr(compiled, "_cache"):  # not with NUMBA_DISABLE_JIT
        # Numba watches only the kernel's own file, and so after an upgrade would keep old code
        # that the kernel calls from another.
        index = compiled._cache._cache_file
        index._source_stamp = (index._source_stamp, _digest_of_kernel_sources())
    return cast(Function, compiled)


@cache
def _digest_of_kernel_sources() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    return sha256(b"".join(s for s in sources if b"numba" in s or b"kernel\n" in s)).hexdigest()


def kernel(function: Function) -> Function:
    """Compile `function` on first use, with strict floating-point arithmetic."""
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """Like `kernel`, but the compiler may reorder sums and fuse products."""
    return _compile(function, fastmath=_REORDERING)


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
        return [future.result() for future in futures]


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
