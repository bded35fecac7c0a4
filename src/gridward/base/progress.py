"""Timings and progress messages, without passing a reporter through every call."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Lock
from time import perf_counter
from typing import Protocol


class Listener(Protocol):
    def status(self, text: str) -> None:
        """Say what is being done now. The next status replaces it."""

    def notice(self, text: str) -> None:
        """Say something that should stay on the screen."""


_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_timings: ContextVar[dict[str, float] | None] = ContextVar("timings", default=None)


class _WorkClock:
    """Wall time that stands still while compiled code is being loaded, which is an import."""

    def __init__(self) -> None:
        self._lock, self._pauses, self._paused_at, self._skipped = Lock(), 0, 0.0, 0.0

    def __call__(self) -> float:
        with self._lock:
            return (self._paused_at if self._pauses else perf_counter()) - self._skipped

    def pause(self) -> None:
        with self._lock:
            if self._pauses == 0:
                self._paused_at = perf_counter()
            self._pauses += 1

    def resume(self) -> None:
        with self._lock:
            self._pauses -= 1
            if self._pauses == 0:
                self._skipped += perf_counter() - self._paused_at


clock = _WorkClock()


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def status(text: str) -> None:
    if listener := _listener.get():
        listener.status(text)


def notice(text: str) -> None:
    if listener := _listener.get():
        listener.notice(text)


@contextmanager
def timed() -> Iterator[dict[str, float]]:
    """Collect the seconds of every `stage` inside. `total` is added on leaving."""
    timings: dict[str, float] = {}
    token, start = _timings.set(timings), clock()
    try:
        yield timings
    finally:
        timings["total"] = clock() - start
        _timings.reset(token)


@contextmanager
def stage(name: str, doing: str) -> Iterator[None]:
    """Announce a stage and add its seconds to `timings[name]`. Stages inside it count to it."""
    status(doing)
    timings, start = _timings.get(), clock()
    token = _timings.set(None)
    try:
        yield
    finally:
        _timings.reset(token)
        if timings is not None:
            timings[name] = timings.get(name, 0.0) + clock() - start


def counter(doing: str, total: int) -> Callable[[int], None]:
    """A function that reports 'doing: 3 of 40' when given the number done."""
    return lambda done: status(f"{doing}: {done:,} of {total:,}")
