"""The grid: the energised network as immutable arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from gridward.base.arrays import Bools, Floats, Ints, read_only
from gridward.base.errors import raise_faults
from gridward.grid.checks import find_faults
from gridward.grid.constraints import LinearConstraint
from gridward.grid.costs import Costs
from gridward.grid.elements import Branches, Buses, CapabilityLimits, DcLines, Generators, UnitKind
from gridward.grid.feeders import Feeder
from gridward.grid.islands import label_islands
from gridward.grid.switched_shunts import SwitchedShunt


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The operating point that a redispatch starts from. `dispatch.redispatch` makes one."""

    vm_pu: Floats
    p_mw: Floats
    q_mvar: Floats
    case: "Grid"  # as it was then
    room: "Grid"  # the same, with its limits widened to hold this point


@dataclass(frozen=True, eq=False)
class Grid:
    """A network that has passed its checks. Readers make one with `grid.assemble.assemble`.

    It holds the energised buses and the branches in service between them. Generators out of
    service stay, with `in_service` false, so that results list them. Code refers to buses and
    generators by position; users see `buses.number` and the `row` of the other tables.
    """

    source: str  # the file's name, for messages
    base_mva: float
    buses: Buses
    generators: Generators
    branches: Branches
    dc_lines: DcLines = field(default_factory=DcLines)
    capability: CapabilityLimits = field(default_factory=CapabilityLimits)
    active_costs: Costs | None = None  # None where the case has no costs
    reactive_costs: Costs | None = None
    frequency_hz: float | None = None  # None where the case does not say
    geographic: bool = False  # the buses' x and y are longitude and latitude
    # Bus number → number of the bus that a closed switch joins it to.
    aliases: Mapping[int, int] = field(default_factory=dict)
    # Row → the numbers that the file gives, for the units and branches at such buses.
    joined_units: Mapping[int, int] = field(default_factory=dict)
    joined_branches: Mapping[int, tuple[int, int]] = field(default_factory=dict)
    # Numbers of the file's buses that are out of service or reached by no source.
    dead_buses: tuple[int, ...] = ()
    # Bus number → name, for aliases and dead buses, which have no row in `buses`.
    other_names: Mapping[int, str] = field(default_factory=dict)
    # Bus number → MW, for buses that the file has in service, with load, but with no source.
    unsupplied_mw: Mapping[int, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    constraints: tuple[LinearConstraint, ...] = ()  # the user's own, for every OPF
    feeders: tuple[Feeder, ...] = ()
    switched_shunts: tuple[SwitchedShunt, ...] = ()
    is_psse: bool = False  # its power flow takes PSS/E's defaults
    snapshot: Snapshot | None = None  # with one, an OPF minimises the MW moved from it

    def __post_init__(self) -> None:
        raise_faults(find_faults(self))

    @property
    def most_load_mw(self) -> float:
        """The fixed loads, and the most that the controllable ones can take."""
        units = self.generators
        is_load = units.in_service & (units.kind == UnitKind.CONTROLLABLE_LOAD)
        most = -units.p_min_mw[is_load]
        return float(self.buses.load_mw.clip(min=0).sum() + most[np.isfinite(most)].sum())

    @cached_property
    def position_of(self) -> dict[int, int]:
        """Bus number → position, for every energised bus that the user knows, in their order."""
        numbers, auxiliary = self.buses.number.tolist(), self.buses.is_auxiliary
        positions = {number: at for at, number in enumerate(numbers) if not auxiliary[at]}
        if self.aliases:
            positions |= {alias: positions[bus] for alias, bus in self.aliases.items()}
            return dict(sorted(positions.items()))
        return positions

    @cached_property
    def generator_buses(self) -> Ints:
        """The number of each unit's bus in the file, even where a switch joins it to another."""
        units = self.generators
        numbers = self.buses.number[units.bus]
        if self.joined_units:
            numbers[:] = list(map(self.joined_units.get, units.row.tolist(), numbers))
        return read_only(numbers)

    @cached_property
    def branch_buses(self) -> Ints:
        """The same for the branches: a row of the from and to bus for each."""
        lines = self.branches
        numbers = self.buses.number[np.column_stack([lines.from_bus, lines.to_bus])]
        for at in np.flatnonzero(np.isin(lines.row, list(self.joined_branches))):
            numbers[at] = self.joined_branches[lines.row[at]]
        return read_only(numbers)

    @cached_property
    def remote_positions(self) -> Ints:
        """The bus that each unit regulates from afar, or -1 if there is none in this grid."""
        units = self.generators
        positions, remote = np.full(len(units), -1), ~np.isnan(units.remote_vm_pu)
        positions[remote] = [
            self.position_of.get(bus, -1) for bus in units.remote_bus[remote].tolist()
        ]
        return read_only(positions)

    @cached_property
    def island(self) -> Ints:
        """Each bus's AC island, counted from 0."""
        return read_only(
            label_islands(len(self.buses), self.branches.from_bus, self.branches.to_bus)
        )

    @property
    def is_plant(self) -> Bools:
        """Which units are generators or condensers in service, not loads or DC terminals."""
        return self.generators.in_service & (self.generators.kind == UnitKind.GENERATOR)

    @property
    def is_source(self) -> Bools:
        """The plants and the DC terminals in service: all that can feed power in."""
        return self.generators.in_service & (self.generators.kind != UnitKind.CONTROLLABLE_LOAD)

    def sum_by_bus(self, by_generator: Floats) -> Floats:
        """Add up a value of the generators in service at each bus."""
        units = self.generators
        values = np.where(units.in_service, by_generator, 0.0)
        return np.bincount(units.bus, values, len(self.buses)).astype(float)

    def describe_generator(self, position: int) -> str:
        units = self.generators
        noun = ("generator", "controllable load", "DC terminal")[units.kind[position]]
        return f"{noun} {units.row[position]} at bus {self.generator_buses[position]}"

    def describe_branch(self, position: int) -> str:
        start, end = self.branch_buses[position]
        return f"branch {self.branches.row[position]} ({start}–{end})"

    def unchecked(self, **changes: Any) -> "Grid":
        """Like `dataclasses.replace`, for changes that cannot add a fault, such as taking rows."""
        grid = object.__new__(Grid)
        vars(grid).update({f.name: getattr(self, f.name) for f in fields(self)}, **changes)
        return grid

    def with_buses(self, **columns: Any) -> "Grid":
        return replace(self, buses=self.buses.changed(**columns))

    def with_generators(self, **columns: Any) -> "Grid":
        return replace(self, generators=self.generators.changed(**columns))
