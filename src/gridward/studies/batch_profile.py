"""Loads over time."""

from dataclasses import dataclass, replace

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.grid.model import Grid

UNTOUCHED = -1


@dataclass(frozen=True, eq=False)
class Spread:
    """How series of values become loads. A bus follows one series, or keeps the case's load."""

    series_of_bus: Ints  # UNTOUCHED where it follows none
    mw_per_value: Floats  # by bus

    def load_mw(self, grid: Grid, values: Floats) -> Floats:
        follows = self.series_of_bus != UNTOUCHED
        return np.where(follows, values[self.series_of_bus] * self.mw_per_value, grid.buses.load_mw)

    def applied(self, grid: Grid, values: Floats) -> Grid:
        """Each load keeps its power factor. One with no MW in the case keeps its MVAr."""
        buses, load_mw = grid.buses, self.load_mw(grid, values)
        ratio = np.divide(load_mw, buses.load_mw, out=np.ones(len(buses)), where=buses.load_mw != 0)
        return grid.with_buses(load_mw=load_mw, load_mvar=buses.load_mvar * ratio)


@dataclass(frozen=True, eq=False)
class Steps:
    """Steps of a profile, in order of time."""

    number: Ints  # from 1, or the profile's own hour numbers
    time_s: Ints | None  # since 1970; None for numbered hours
    duration_h: Floats
    values: Floats  # a row for each step, a column for each series

    def __len__(self) -> int:
        return len(self.number)

    def __getitem__(self, rows: slice) -> "Steps":
        time_s = None if self.time_s is None else self.time_s[rows]
        return replace(
            self,
            number=self.number[rows],
            time_s=time_s,
            duration_h=self.duration_h[rows],
            values=self.values[rows],
        )


@dataclass(frozen=True, eq=False)
class Profile:
    spread: Spread
    steps: Steps
    is_utc: bool  # or else the times are clock times of no stated zone
    warnings: tuple[str, ...] = ()
