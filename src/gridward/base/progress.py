"""Timings and progress messages, without passing a reporter through every call."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter
from typing import Protocol


class Listener(Protocol):
    def status(self, text: str) -> None:
        """Say what is being done now. The next status replaces it."""

    def notice(self, text: str) -> None:
        """Say something that should stay on the screen."""


_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_timings: ContextVar[dict[str, float] | None] = ContextVar("timings", default=None)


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
    token, start = _timings.set(timings), perf_counter()
    try:
        yield timings
    finally:
        timings["total"] = perf_counter() - start
        _timings.reset(token)


@contextmanager
def stage(name: str, doing: str) -> Iterator[None]:
    """Announce a stage and add its seconds to `timings[name]`. Stages inside it count to it."""
    status(doing)
    timings, start = _timings.get(), perf_counter()
    token = _timings.set(None)
    try:
        yield
    finally:
        _timings.reset(token)
        if timings is not None:
            timings[name] = timings.get(name, 0.0) + perf_counter() - start


def counter(doing: str, total: int) -> Callable[[int], None]:
    """A function that reports 'doing: 3 of 40' when given the number done."""
    return lambda done: status(f"{doing}: {done:,} of {total:,}")
