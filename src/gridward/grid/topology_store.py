"""Keeps results that depend only on the network, between the stages and the runs on one grid.

An entry's key is a hash of the arrays that it was computed from, so none can go stale. Entries
are shared between callers and threads: never change one.
"""

import hashlib
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import is_dataclass
from threading import Lock
from time import perf_counter
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridward.base.arrays import read_only

Value = TypeVar("Value")
Arrays: TypeAlias = tuple[NDArray[Any], ...]

MOST_BYTES = 128 * 2**20
MOST_ENTRIES = 256
# What is computed faster than this is not worth a file.
WORTH_SAVING_S = 0.03


class Archive(Protocol):
    """A place where entries outlive the process. Its failures must not raise."""

    def load(self, key: str) -> Arrays | None: ...
    def save(self, key: str, arrays: Arrays) -> None: ...


_lock = Lock()
_entries: OrderedDict[str, tuple[Any, int]] = OrderedDict()  # value and bytes, oldest use first
_archive: Archive | None = None


def remember(name: str, inputs: Sequence[ArrayLike], compute: Callable[[], Value]) -> Value:
    """`compute()`, or its earlier result. `inputs` must hold everything that it depends on."""
    return _remember(_key(name, inputs), compute)


def remember_arrays(
    name: str, inputs: Sequence[ArrayLike], compute: Callable[[], Arrays]
) -> Arrays:
    """Like `remember`, but a costly result also goes to the archive. The arrays are read-only."""
    key = _key(name, inputs)

    def load_or_compute() -> Arrays:
        archive = _archive
        arrays = archive.load(key) if archive else None
        if arrays is None:
            start = perf_counter()
            arrays = compute()
            if archive and perf_counter() - start >= WORTH_SAVING_S:
                archive.save(key, arrays)
        return tuple(map(read_only, arrays))

    return _remember(key, load_or_compute)


def use_archive(archive: Archive | None) -> None:
    global _archive
    _archive = archive


def clear() -> None:
    """Forget what is in memory. The archive keeps its files."""
    with _lock:
        _entries.clear()


def _remember(key: str, compute: Callable[[], Value]) -> Value:
    with _lock:
        if key in _entries:
            _entries.move_to_end(key)
            return _entries[key][0]
    # Outside the lock: two threads may compute the same entry, but neither blocks other work.
    value = compute()
    with _lock:
        _entries[key] = value, _bytes_of(value)
        total = sum(size for _, size in _entries.values())
        while total > MOST_BYTES or len(_entries) > MOST_ENTRIES:
            total -= _entries.popitem(last=False)[1][1]
    return value


def _key(name: str, inputs: Sequence[ArrayLike]) -> str:
    digest = hashlib.sha256()
    for item in inputs:
        array = np.ascontiguousarray(item)
        if array.dtype.hasobject:
            raise TypeError(f"The inputs of '{name}' must be numbers, to be hashed by content.")
        digest.update(f"{array.dtype.str}{array.shape}".encode())
        digest.update(array.data)
    return f"{name}-{digest.hexdigest()[:40]}"


def _bytes_of(value: Any) -> int:
    """The size of the arrays in a value, also inside tuples, dataclasses and sparse arrays."""
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, tuple | list):
        return sum(map(_bytes_of, value))
    if is_dataclass(value) or hasattr(value, "nnz"):
        return sum(map(_bytes_of, vars(value).values()))
    return 0
