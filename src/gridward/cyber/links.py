"""From the rows of links, which name devices, zones, subnets and addresses, to positions."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

from gridward.base.errors import Fault
from gridward.base.wording import listing, suggestion
from gridward.cyber.diagram import strong_components
from gridward.cyber.evidence import Evidence, ZoneRow
from gridward.cyber.hosts import HostIndex, span_of
from gridward.cyber.inventory import EVERYWHERE, Zone, with_junctions

# As the start of a link: any attacker. As its end: every device.
ANYWHERE = frozenset({"any", "any4", "any6", "all", "*", "internet", "0.0.0.0/0", "::/0"})
# Finding the nearest of many thousand names takes a good part of a second.
_MOST_SUGGESTIONS = 10
_LIST = re.compile(r"\s*[,;|]\s*")


class Node(NamedTuple):
    """A device, as far as links can name it."""

    name: str
    bus: int | None
    hosts: tuple[str, ...]
    zones: tuple[str, ...]
    is_entry: bool | None  # as stated


class Links:
    """The links of all files, and the defaults that follow from them."""

    def __init__(
        self, evidence: Sequence[Evidence], nodes: Sequence[Node], repeated: Collection[str]
    ) -> None:
        self._nodes, self._repeated = nodes, repeated
        self._position = {node.name: at for at, node in enumerate(nodes)}
        self._defined: dict[str, list[tuple[str, ZoneRow]]] = defaultdict(list)
        self._resolved: dict[str, list[int]] = {}
        self._outside: set[int] = set()  # zones from which an attacker needs no device
        self._anywhere = -1
        self.zones: list[Zone] = []
        self.faults: list[Fault] = []
        self.pairs: dict[tuple[int, int], bool] = {}  # → whether it was only observed
        self._strangers: dict[str, None] = {}  # hosts seen to reach a device, but not listed
        self._empty: dict[str, dict[str, None]] = {"from": {}, "to": {}}
        self._exposed: set[int] = set()  # devices and zones that are reached from outside
        for file in evidence:
            for row in file.zones:
                self._defined[row.name.casefold()].append((file.file, row))
        for file in evidence:
            for link in file.links:
                if link.is_observed:
                    self._add_observed(link.start, link.end)
                else:
                    self._add(file.file, link.record, link.start, link.end)

    def members(self, at: int) -> Sequence[int]:
        return (at,) if at < len(self._nodes) else self.zones[at - len(self._nodes)].members

    def entries(self) -> list[bool]:
        """As stated; or else if it is reached from outside, or nothing links to it."""
        exposed, linked = self._devices_in(self._exposed), self._linked_to(self.pairs)
        entries = [
            at in exposed or at not in linked if node.is_entry is None else node.is_entry
            for at, node in enumerate(self._nodes)
        ]
        if any(self.pairs.values()):
            declared = self._linked_to(pair for pair, seen in self.pairs.items() if not seen)
            for at in self._closed_circles(entries):
                entries[at] |= self._nodes[at].is_entry is None and at not in declared
        return entries

    def passing_on(self) -> set[int]:
        """The devices that link to another of their bus. Observed traffic decides nothing here,
        and links of zones only where they leave some device of the bus as its last.
        """
        size, nodes = len(self._nodes), self._nodes
        plain: set[int] = set()
        zoned: set[int] = set()
        at_bus: dict[int, dict[int | None, list[int]]] = {}
        for (start, end), is_observed in self.pairs.items():
            if is_observed or start == self._anywhere:
                continue
            if start < size and end < size:
                if nodes[start].bus == nodes[end].bus:
                    plain.add(start)
                continue
            for at in {start, end} - at_bus.keys():
                at_bus[at] = defaultdict(list)
                for member in self.members(at):
                    at_bus[at][nodes[member].bus].append(member)
            for bus in at_bus[start].keys() & at_bus[end].keys() - {None}:
                zoned.update(at for at in at_bus[start][bus] if at_bus[end][bus] != [at])
        ended = {node.bus for at, node in enumerate(nodes) if at not in plain and at not in zoned}
        return plain | {at for at in zoned if nodes[at].bus in ended}

    def linking(self) -> set[int]:
        return self._devices_in({start for start, _ in self.pairs})

    def warnings(self) -> list[str]:
        exposed = sorted(self._devices_in(self._exposed))
        denied = [self._nodes[at].name for at in exposed if self._nodes[at].is_entry is False]
        notes = {
            "Links start at these, where the inventory has no device, so what they lead to "
            "counts as an entry point": self._empty["from"],
            "Links lead to these, where the inventory has no device": self._empty["to"],
            "These hosts were seen to reach a device and are not in the inventory, so what they "
            "reached counts as an entry point": self._strangers,
            "These devices can be reached from outside the inventory, but are no entry points "
            "because their 'entry' says no": denied,
        }
        return [f"{note}: {listing(names)}." for note, names in notes.items() if names]

    def _add(self, source: str, record: str, first: str, second: str) -> None:
        position = self._position
        if first in position and second in position:
            starts, ends = [position[first]], [position[second]]
        else:
            starts = self._find(first, source, f"{record}, column 'from'")
            ends = self._find(second, source, f"{record}, column 'to'")
            for side, found in (("from", starts), ("to", ends)):
                for at in self._outside.intersection(found) - {self._anywhere}:
                    self._empty[side][self.zones[at - len(self._nodes)].name] = None
            if not self._outside.isdisjoint(starts):
                self._exposed.update(ends)
            # A list of many to a list of many would cost every pair.
            if len(starts) * len(ends) > 4 * (len(starts) + len(ends)):
                ends = [self._zone(second, self._devices_in(ends))]
        for start, end in product(starts, ends):
            if start != end or start >= len(self._nodes):
                self.pairs[start, end] = False

    def _add_observed(self, first: str, second: str) -> None:
        starts, ends = self._at_address(first), self._at_address(second)
        if ends and not starts:
            self._strangers[first] = None
            self._exposed.update(ends)
        for start, end in product(starts, ends):
            if start != end:
                self.pairs.setdefault((start, end), True)

    def _at_address(self, address: str) -> list[int]:
        if (key := f"\0{address}") not in self._resolved:
            found = self._index.devices([address])
            self._resolved[key] = [self._zone(address, found)] if found[1:] else found
        return self._resolved[key]

    def _find(self, cell: str, source: str, place: str) -> list[int]:
        """The devices and zones that a cell names. It may be a list."""
        if found := self._named(cell):
            return found
        names = list(filter(None, _LIST.split(cell))) or [cell]
        if len(names) == 1 and all(map(span_of, cell.split())):
            names = cell.split()
        for name in names:
            if not self._named(name):
                self.faults.append(Fault(source, place, *self._unknown(name)))
        return [at for name in names for at in self._named(name)]

    def _named(self, name: str) -> list[int]:
        if name in self._position:
            return [self._position[name]]
        if (key := name.casefold()) not in self._resolved:
            found = self._members_of(name)
            if found is None:
                return []
            is_one = len(found) == 1 and key not in self._zoned and "/" not in key
            if key in ANYWHERE and key not in self._zoned:
                self._resolved[key] = [self._everywhere()]
            else:
                self._resolved[key] = list(found) if is_one else [self._zone(name, found)]
        return self._resolved[key]

    def _members_of(self, name: str) -> Collection[int] | None:
        if (key := name.casefold()) in self._zoned:
            return self._zoned[key]
        if key in ANYWHERE:
            return ()
        return self._hosted(name)

    def _hosted(self, name: str) -> Collection[int] | None:
        if span := span_of(name):
            return self._index.within(*span)
        # A device's own name must be written exactly, since two may differ only in case.
        found = self._index.devices([name])
        return [at for at in found if self._nodes[at].name.casefold() != name.casefold()] or None

    def _everywhere(self) -> int:
        if self._anywhere < 0:
            self._anywhere = self._zone(EVERYWHERE, range(len(self._nodes)))
            self._outside.add(self._anywhere)
        return self._anywhere

    def _zone(self, name: str, members: Iterable[int]) -> int:
        self.zones.append(Zone(name, tuple(sorted(members))))
        at = len(self._nodes) + len(self.zones) - 1
        if not self.zones[-1].members:
            self._outside.add(at)
        return at

    def _unknown(self, name: str) -> tuple[str, str]:
        if name in self._repeated:
            cure = f"Write {name}@BUS; or, if it is one shared device, leave its bus empty."
            return f"{name!r} names a device at each of several buses", cure
        cure = "Add it to the inventory, or write 'any' for a network outside it."
        if re.match(r"[\d.]+[./]\d|[0-9a-f]*:", name, re.IGNORECASE):
            cure = "Write a subnet as 10.1.2.0/24, and a range as 10.1.2.5-10.1.2.9."
        elif self._position and len(self.faults) < _MOST_SUGGESTIONS:
            near = suggestion(name, [*self._position, *self._zoned])
            cure = near if near.startswith("Did") else cure
        return f"the inventory has no device or zone {name!r}", cure

    @cached_property
    def _index(self) -> HostIndex:
        return HostIndex(self._nodes)

    @cached_property
    def _zoned(self) -> dict[str, set[int]]:
        """Each zone's members, by the inventory's column and by the tables of zones."""
        zones: dict[str, set[int]] = defaultdict(set)
        for at, node in enumerate(self._nodes):
            for zone in node.zones:
                zones[zone.casefold()].add(at)
        for key, rows in self._defined.items():
            for source, row in rows:
                for name in filter(None, _LIST.split(row.members)):
                    found = [self._position[name]] if name in self._position else self._hosted(name)
                    zones[key].update(found or ())
                    if found is None:
                        problem = f"{name!r} is neither a subnet nor a device"
                        self.faults.append(Fault(source, row.record, problem, "Write 10.1.2.0/24."))
        return zones

    def _devices_in(self, positions: Iterable[int]) -> set[int]:
        return {member for at in positions for member in self.members(at)}

    def _linked_to(self, pairs: Iterable[tuple[int, int]]) -> set[int]:
        """A device that alone starts the links to its own zone is not linked to by them."""
        starts: dict[int, set[int]] = defaultdict(set)
        for start, end in pairs:
            starts[end].update(self.members(start)[:2])
        return {at for end, some in starts.items() for at in self.members(end) if some - {at}}

    def _closed_circles(self, entries: list[bool]) -> list[int]:
        """The devices in rings that nothing else leads to, and that have no entry point."""
        size = len(self._nodes)
        before: dict[int, list[int]] = {at: [] for at in range(size + 2 * len(self.zones))}
        for start, end in with_junctions(size, self.pairs, self.zones):
            before[end].append(start)
        closed = []
        for ring in map(set, strong_components(before, list(range(size)))):
            if all(ring.issuperset(before[at]) and not (at < size and entries[at]) for at in ring):
                closed += [at for at in ring if at < size]
        return closed
