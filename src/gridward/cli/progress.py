"""Progress on standard error: one changing line on a terminal, a few plain ones in a log."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Lock, Thread
from time import monotonic

from gridward.base import progress
from gridward.base.wording import safe


class _Display:
    def __init__(self) -> None:
        self.live = sys.stderr.isatty()
        self.start, self.current, self.shown, self.lock = monotonic(), "", "", Lock()

    def status(self, text: str) -> None:
        self.current = safe(text)

    def notice(self, text: str) -> None:
        with self.lock:
            self.erase()
            print(safe(text), file=sys.stderr, flush=True)

    def erase(self) -> None:
        if self.live and self.shown:
            print("\r" + " " * len(self.shown), end="\r", file=sys.stderr, flush=True)
            self.shown = ""

    def refresh_until(self, done: Event) -> None:
        # Quick work ends before the first refresh, and so prints nothing.
        while not done.wait(0.5 if self.live else 3.0):
            with self.lock:
                line = f"[{monotonic() - self.start:.0f} s] {self.current}"
                if self.live and self.current:
                    self.erase()
                    self.shown = line[: shutil.get_terminal_size().columns - 1]
                    print(self.shown, end="", file=sys.stderr, flush=True)
                elif self.current and self.current != self.shown:
                    self.shown = self.current
                    print(line, file=sys.stderr, flush=True)


@contextmanager
def showing_progress() -> Iterator[None]:
    display, done = _Display(), Event()
    refresher = Thread(target=display.refresh_until, args=(done,), daemon=True)
    refresher.start()
    try:
        with progress.listening(display):
            yield
    finally:
        done.set()
        refresher.join()
        display.erase()
