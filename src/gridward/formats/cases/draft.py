"""What every case reader shares: the faults and notes so far, and the last step to a `Grid`."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

import numpy as np

from gridward.base.arrays import Bools, Columns, Floats, Ints, Texts
from gridward.base.errors import Fault, InputError, raise_faults
from gridward.base.wording import counted, listing
from gridward.formats.cases.switches import jumpers_as_switches, merge_switched_buses
from gridward.grid.assemble import assemble
from gridward.grid.model import Grid

Table = TypeVar("Table", bound=Columns)

MAX_BUS_NUMBER = 2**53
MAX_FAULTS = 1000


@dataclass
class Draft:
    """A case that is being read."""

    source: str
    faults: list[Fault] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # "bus", "generator", "branch" or "DC line" → its number or row → where the file has it.
    places: dict[str, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    _garbled: set[int] = field(default_factory=set)
    _garbling: list[Fault] = field(default_factory=list)

    def refuse(self, place: str, problem: str, cure: str) -> None:
        self.faults.append(Fault(self.source, place, problem, cure))

    def refuse_line(self, line: int, problem: str, cure: str) -> None:
        """A line that cannot be read. What later checks make of its remains is not reported."""
        self._garbled.add(line)
        self._garbling.append(Fault(self.source, f"line {line}", problem, cure))

    def warn(self, sentence: str) -> None:
        self.warnings.append(f"{self.source}: {sentence}")

    def warn_of(self, what: str, items: Iterable[object]) -> None:
        """One warning for all the items, if there are any."""
        if named := list(items):
            self.warn(f"{what}: {listing(named)}.")

    def stop_at_faults(self) -> None:
        later = [fault for fault in self.faults if _line_of(fault) not in self._garbled]
        faults = sorted(dict.fromkeys([*self._garbling, *later]), key=_line_of)
        if len(faults) > MAX_FAULTS:
            problem = f"it has {counted(len(faults) - MAX_FAULTS, 'more fault')}"
            faults[MAX_FAULTS:] = [Fault(self.source, "", problem, "Mend those above first.")]
        raise_faults(faults)

    def finish(self, bus_in_service: Bools, closed_switches: Ints, **tables: Any) -> Grid:
        """The grid of these tables. Its own faults are raised together with the reader's.

        `closed_switches` has a row of two bus positions for each.
        """
        tables["buses"], tables["branches"], jumpers = jumpers_as_switches(
            tables["buses"], tables["branches"], tables["base_mva"], bus_in_service
        )
        self.warn_of(
            "branches of no impedance join their buses into one, and are not rated or taken out",
            (f"branch {row}" for row in jumpers.row),
        )
        ends = np.column_stack([jumpers.from_bus, jumpers.to_bus])
        closed_switches = np.concatenate([closed_switches.reshape(-1, 2), ends]).astype(np.int64)
        try:
            whole = Grid(source=self.source, warnings=tuple(self.warnings), **tables)
        except InputError as error:
            self.faults += map(self._located, error.faults)
        self.stop_at_faults()
        if len(closed_switches):
            whole, bus_in_service = merge_switched_buses(whole, bus_in_service, closed_switches)
        return assemble(whole, bus_in_service)

    def _located(self, fault: Fault) -> Fault:
        named = re.match(r"(\D+) (-?\d+)", fault.place)
        if not named:
            return fault
        kind = "generator" if named[1] in ("controllable load", "DC terminal") else named[1]
        place = self.places.get(kind, {}).get(int(named[2]))
        return replace(fault, place=f"{place}, {fault.place}") if place else fault


def positions_among(numbers: Ints, wanted: Floats | Ints) -> Ints:
    """The position of each wanted bus number, or -1 where there is no such bus."""
    if not len(numbers):
        return np.full(len(wanted), -1)
    order = np.argsort(numbers, kind="stable")
    found = order[np.searchsorted(numbers, wanted, sorter=order).clip(max=len(numbers) - 1)]
    return np.where(numbers[found] == wanted, found, -1)


def circuit_ids(start: Ints, end: Ints) -> Texts:
    """1, 2, … among the branches between the same two buses, in their order."""
    low, high = np.minimum(start, end), np.maximum(start, end)
    order, place = np.lexsort((high, low)), np.arange(len(start))
    is_first = np.diff([low[order], high[order]], prepend=-2).any(axis=0)
    count = np.empty_like(place)
    count[order] = place - np.maximum.accumulate(place * is_first)
    return np.array([str(n + 1) for n in range(count.max(initial=0) + 1)], dtype=object)[count]


def table_of(kind: type[Table], rows: Sequence[Mapping[str, Any]]) -> Table:
    """Rows as a table. What a row leaves out takes the column's default."""
    return kind(**{c.name: [row.get(c.name, c.default) for row in rows] for c in fields(kind)})


def _line_of(fault: Fault) -> int:
    line = re.match(r"line (\d+)", fault.place)
    return int(line[1]) if line else 0
