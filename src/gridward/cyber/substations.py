"""The IEDs of substation descriptions, as rows of the inventory.

An SCD knows bays and addresses, but no bus numbers. Those come from the inventory, from a table
of bays, from a name that the case shares, or from the other IEDs of the same place.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gridward.base.wording import listing
from gridward.cyber.evidence import AssetRow, BayRow, Evidence, Ied
from gridward.cyber.hosts import host_key
from gridward.cyber.inventory import Elements


class _Listed(NamedTuple):
    """A device of the inventory tables."""

    name: str
    bus: int | None


def ied_rows(evidence: Sequence[Evidence]) -> tuple[list[tuple[str, AssetRow]], list[str]]:
    """A row for each IED, with its file; and warnings."""
    ieds = [(file.file, ied) for file in evidence for ied in file.ieds]
    bays = {row.path.casefold(): row for file in evidence for row in file.bays}
    if not ieds and not bays:
        return [], []
    # A CID repeats one IED of its SCD, often without the substation.
    placed = {ied.name for _, ied in ieds if ied.substation}
    ieds = [(source, ied) for source, ied in ieds if ied.substation or ied.name not in placed]
    tables = _Tables(evidence, [ied for _, ied in ieds])
    found = [_buses(ied, bays) for _, ied in ieds]
    listed = [tables.find(ied, buses) for (_, ied), buses in zip(ieds, found, strict=True)]
    neighbours: dict[str, set[int]] = defaultdict(set)
    for (_, ied), own in zip(ieds, listed, strict=True):
        if own and own.bus is not None:
            levels = {"/".join(place.split("/")[:2]) for place in ied.places}
            for level in {ied.substation, *(levels if len(levels) == 1 else ())} - {""}:
                neighbours[level].add(own.bus)
    rows, renamed = [], []
    unplaced: dict[str, None] = {}
    for (source, ied), buses, own in zip(ieds, found, listed, strict=True):
        for place in (place for place in buses if buses[place] is None):
            near = (neighbours[path] for path in _prefixes(place))
            buses[place] = next((min(some) for some in near if len(some) == 1), None)
        row = _row(ied, buses, bays, own or tables.new(ied, buses), tables.rows.get(own, []))
        rows.append((source, row))
        if not own and row.bus is None:
            unplaced[f"{ied.name} ({next(iter(ied.places), source)})"] = None
        elif own and own.name.casefold() != ied.name.casefold():
            renamed.append(f"{ied.name} as {own.name}")
    paths = {path.casefold() for _, ied in ieds for at in ied.places for path in _prefixes(at)}
    notes = {
        "No bus is known for these IEDs. Give each a row in the inventory, or add a table with "
        "the columns bay and bus": unplaced,
        "These IEDs were taken for devices of the inventory by their address alone": renamed,
        "No IED of an SCD file belongs to these bays": [
            row.path for path, row in bays.items() if path not in paths
        ],
    }
    return rows, [f"{note}: {listing(names)}." for note, names in notes.items() if names]


class _Tables:
    """Finds the device of the inventory tables that an IED is."""

    def __init__(self, evidence: Sequence[Evidence], ieds: list[Ied]) -> None:
        self.rows: dict[_Listed | None, list[AssetRow]] = defaultdict(list)
        self._named: dict[str, set[_Listed]] = defaultdict(set)
        self._hosted: dict[str, set[_Listed]] = defaultdict(set)
        rows = [row for file in evidence for row in file.assets]
        buses = {row.device: row.bus for row in rows if row.bus is not None}
        for row in rows:
            device = _Listed(row.device, buses.get(row.device) if row.bus is None else row.bus)
            self.rows[device].append(row)
            self._named[row.device.casefold()].add(device)
            for host in row.hosts:
                self._hosted[host_key(host)].add(device)
        distinct = {(ied.substation, ied.name): ied for ied in ieds}.values()
        self._names = Counter(ied.name.casefold() for ied in distinct)
        self._hosts = Counter(host_key(host) for ied in distinct for host in ied.hosts)

    def find(self, ied: Ied, buses: dict[str, int | None]) -> _Listed | None:
        """Substations reuse names and addresses, so one that is not unique needs its bus too."""
        known = set(buses.values()) - {None}
        hosts = list(map(host_key, ied.hosts))
        named = self._named.get(ied.name.casefold(), set())
        hosted = {device for host in hosts for device in self._hosted.get(host, ())}
        hosted = {at for at in hosted if at in named or at.name.casefold() not in self._names}
        has_own_name = self._names[ied.name.casefold()] == 1
        has_own_address = all(self._hosts[host] == 1 for host in hosts)
        for devices, is_enough in (
            (self._named.get(f"{ied.substation}/{ied.name}".casefold(), set()), True),
            ({at for at in named if at.bus in known}, True),
            (named & hosted, has_own_address),
            (named, has_own_name),
            ({at for at in hosted if at.bus in known}, True),
            (hosted, has_own_address and not known),
        ):
            if is_enough and len(devices) == 1:
                return min(devices)
        return None

    def new(self, ied: Ied, buses: dict[str, int | None]) -> _Listed:
        is_taken = self._names[ied.name.casefold()] > 1 or ied.name.casefold() in self._named
        name = f"{ied.substation}/{ied.name}" if is_taken else ied.name
        return _Listed(name, next((bus for bus in buses.values() if bus is not None), None))


def _prefixes(place: str) -> Iterator[str]:
    """'S1/E1/Q1', 'S1/E1', 'S1'."""
    while place:
        yield place
        place = place.rpartition("/")[0]


def _buses(ied: Ied, bays: dict[str, BayRow]) -> dict[str, int | None]:
    def bus_of(place: str, named: int | None) -> int | None:
        rows = (bays.get(path.casefold()) for path in _prefixes(place))
        return next((row.bus for row in rows if row and row.bus is not None), named)

    return {place: bus_of(place, named) for place, named in ied.places.items()}


def _row(
    ied: Ied,
    buses: dict[str, int | None],
    bays: dict[str, BayRow],
    device: _Listed,
    stated: list[AssetRow],
) -> AssetRow:
    """What the inventory states is left as it is. A place whose branches and units no table
    names counts as its whole bus.
    """
    named = {at: row.operates for at in ied.bays if (row := bays.get(at.casefold()))}
    whole = {device.bus if buses[at] is None else buses[at] for at in buses if not named.get(at)}
    opened = tuple(sorted(bus for bus in whole if bus is not None))
    operates = Elements.union(filter(None, named.values())) if any(named.values()) else None
    is_told = any(row.controls is not None or row.operates for row in stated)
    return AssetRow(
        device.name,
        device.bus,
        f"IED {ied.name}",
        hosts=ied.hosts,
        product=None if any(row.product for row in stated) else ied.product,
        controls=opened if not is_told and len(opened) > (operates is None) else None,
        operates=operates,
        zones=ied.networks,
        bays=ied.bays,
    )
