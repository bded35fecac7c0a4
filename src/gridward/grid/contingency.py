"""The loss of any set of branches, units and buses at once, and the grid that is left."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from gridward.base.arrays import Bools, Ints
from gridward.base.errors import Fault, collecting, raise_faults
from gridward.base.wording import listing
from gridward.grid.assemble import part_of, reached_from, slack_buses
from gridward.grid.model import Grid
from gridward.grid.numbering import BranchName, UnitName, find_branches, find_bus, find_unit


@dataclass(frozen=True)
class Contingency:
    """Elements by their positions in one grid. Two that take out the same elements are equal."""

    branches: tuple[int, ...] = ()
    units: tuple[int, ...] = ()
    buses: tuple[int, ...] = ()
    name: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        for kind in ("branches", "units", "buses"):
            object.__setattr__(self, kind, tuple(sorted(set(map(int, getattr(self, kind))))))

    @classmethod
    def of(
        cls,
        grid: Grid,
        branches: Iterable[BranchName] = (),
        units: Iterable[UnitName] = (),
        buses: Iterable[int] = (),
        name: str = "",
        where: tuple[str, str] | None = None,
    ) -> "Contingency":
        """From the user's numbering. `where` is the file and the place that its faults name."""
        faults: list[Fault] = []
        lines: list[int] = []
        machines: list[int] = []
        nodes: list[int] = []
        for branch in branches:
            with collecting(faults):
                lines += find_branches(grid, branch)
        for unit in units:
            with collecting(faults):
                machines.append(find_unit(grid, unit))
        for bus in buses:
            with collecting(faults):
                nodes.append(find_bus(grid, bus))
        if where:
            faults = [replace(f, source=where[0], place=f"{where[1]}, {f.place}") for f in faults]
        raise_faults(faults)
        return cls(tuple(lines), tuple(machines), tuple(nodes), name)

    def __or__(self, other: "Contingency") -> "Contingency":
        """Both at once."""
        return Contingency(
            self.branches + other.branches, self.units + other.units, self.buses + other.buses
        )

    def moved(self, source: Grid, target: Grid) -> "Contingency":
        """The same elements in another version of the grid. Those that it lacks are already out."""
        if source is target:
            return self
        branches = np.isin(target.branches.row, source.branches.row[list(self.branches)])
        units = np.isin(target.generators.row, source.generators.row[list(self.units)])
        buses = np.isin(target.buses.number, source.buses.number[list(self.buses)])
        lines, machines, nodes = (
            tuple(np.flatnonzero(at).tolist()) for at in (branches, units, buses)
        )
        return Contingency(lines, machines, nodes, self.name)

    def describe(self, grid: Grid) -> str:
        """What it takes out, in the user's numbering."""
        parts = [f"bus {grid.buses.number[at]}" for at in self.buses]
        parts += map(grid.describe_branch, self.branches)
        parts += map(grid.describe_generator, self.units)
        return listing(parts) or "nothing"

    def apply(self, grid: Grid) -> "Aftermath":
        """What is left of `grid`. A DC line that loses one terminal loses the other too."""
        lines, standing = grid.branches, _without(len(grid.buses), self.buses)
        closed = _without(len(lines), self.branches)
        closed &= standing[lines.from_bus] & standing[lines.to_bus]
        cut = _tripped(grid, self.units, standing)
        if not closed.all():
            cut = cut.unchecked(branches=lines.take(closed))
        live = standing & reached_from(cut, _sources(grid) & cut.generators.in_service)
        left = None
        if live.any():
            left = cut if live.all() else part_of(cut, live)
            left = _with_references(left)
        return Aftermath(
            original=grid,
            contingency=self,
            grid=left,
            buses=np.flatnonzero(live),
            branches=np.flatnonzero(closed & live[lines.from_bus]),
            units=np.flatnonzero(live[grid.generators.bus]),
        )


@dataclass(frozen=True, eq=False)
class Aftermath:
    """A grid after a contingency. Bus numbers and rows in `grid` are still the user's.

    `buses`, `branches` and `units` give the position in `original` of each element of `grid`.
    A tripped unit whose bus lives on stays in `grid`, out of service. Every island of `grid`
    has a source and a reference bus, though not always enough power.
    """

    original: Grid
    contingency: Contingency
    grid: Grid | None  # None if nothing survives
    buses: Ints
    branches: Ints
    units: Ints

    @property
    def island(self) -> Ints:
        """For each bus of `original`, its AC island counted from 0, or -1 if it is dead."""
        island = np.full(len(self.original.buses), -1)
        if self.grid is not None:
            island[self.buses] = self.grid.island
        return island

    @property
    def islands(self) -> list[Ints]:
        """The buses of each island that lives on, as positions in `original`."""
        island = self.island
        return [np.flatnonzero(island == label) for label in range(island.max() + 1)]

    @property
    def is_dead(self) -> Bools:
        """The buses of `original` that were taken out, or are left with no source."""
        return _without(len(self.original.buses), self.buses)

    @property
    def load_cut_off_mw(self) -> float:
        """The fixed load of the dead buses. A negative load counts as 0.

        What controllable loads lose depends on the dispatch: see `State.consumption_mw`.
        """
        return float(self.original.buses.load_mw[self.is_dead].clip(min=0).sum())


def _without(count: int, positions: tuple[int, ...] | Ints) -> Bools:
    kept = np.ones(count, bool)
    kept[np.asarray(positions, int)] = False
    return kept


def _tripped(grid: Grid, out: tuple[int, ...], standing: Bools) -> Grid:
    units, dc_lines = grid.generators, grid.dc_lines
    running = units.in_service & _without(len(units), out) & standing[units.bus]
    linked = running[dc_lines.from_terminal] & running[dc_lines.to_terminal]
    running[dc_lines.from_terminal[~linked]] = running[dc_lines.to_terminal[~linked]] = False
    if (running == units.in_service).all():
        return grid
    return grid.unchecked(
        generators=units.changed(in_service=running), dc_lines=dc_lines.take(linked)
    )


def _sources(grid: Grid) -> Bools:
    """Plants that can produce power: a condenser alone keeps no island alive.

    Where a case states no capacity in a whole island, any plant there counts.
    """
    units = grid.generators
    produces, island = units.in_service & (units.p_max_mw > 0), grid.island[units.bus]
    return grid.is_plant & (produces | ~np.isin(island, island[produces]))


def _with_references(grid: Grid) -> Grid:
    is_reference = ~_without(len(grid.buses), slack_buses(grid))
    if (is_reference == grid.buses.is_reference).all():
        return grid
    return grid.unchecked(buses=grid.buses.changed(is_reference=is_reference))
