"""What goes into a writer, and what comes out."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from gridward.grid.model import Grid
from gridward.grid.settings import CaseSettings
from gridward.grid.state import State


class WrittenCase(NamedTuple):
    path: Path
    warnings: tuple[str, ...]  # what the file could not hold


@dataclass(frozen=True, eq=False)
class SolvedCase:
    """A state, with what it takes to write it into the case that it came from."""

    state: State
    studied: Grid  # before any cap or estimate
    source: Any  # the case's path, a pandapower network, or None
    sha256: str | None  # of that file when it was read
    inputs: Sequence[Path]  # never to be overwritten
    settings: CaseSettings
