"""From the rows of inventory and link tables to devices, with the defaults for what is left out."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from gridward.base.errors import Fault, raise_faults
from gridward.base.wording import counted, listing, named_buses, suggestion
from gridward.cyber.evidence import AssetRow, Evidence
from gridward.cyber.inventory import Device, Elements, Inventory

_MOST_FAULTS = 200
# Finding the nearest of many thousand names takes a good part of a second.
_MOST_SUGGESTIONS = 10
_COLUMNS = {"is_entry": "entry", "controls": "controls", "is_compromised": "compromised"}


class _Draft(NamedTuple):
    name: str
    bus: int | None
    rows: list[tuple[str, AssetRow]]  # each with its file


def gather_devices(evidence: Sequence[Evidence], dead_buses: Collection[int] = ()) -> Inventory:
    """The inventory that the tables give by themselves. Raises all their faults together."""
    faults: list[Fault] = []
    drafts, repeated = _drafts(evidence, faults)
    links = _links(evidence, drafts, repeated, faults)
    linked_to = {end for _, end in links}
    passes_on = {start for start, end in links if drafts[start].bus == drafts[end].bus}
    devices = [
        _device(draft, at not in linked_to, at not in passes_on, faults)
        for at, draft in enumerate(drafts)
    ]
    if len(faults) > _MOST_FAULTS:
        more = counted(len(faults) - _MOST_FAULTS, "more fault")
        faults[_MOST_FAULTS:] = [Fault("", "", f"The tables have {more}", "Mend these first.")]
    raise_faults(faults)
    warnings = _warnings(devices, links, repeated, dead := set(dead_buses))
    if dead:
        devices = [_without_buses(device, dead) for device in devices]
    blind = {row.bus for file in evidence for row in file.assets if row.is_blind}
    return Inventory(
        tuple(devices),
        tuple(links),
        blind_buses=tuple(sorted(bus for bus in blind - dead if bus is not None)),
        warnings=warnings,
    )


def _drafts(evidence: Sequence[Evidence], faults: list[Fault]) -> tuple[list[_Draft], list[str]]:
    """The rows of each device. A name used at several buses is one device at each: 'rtu@16'."""
    rows_of: dict[str, list[tuple[str, AssetRow]]] = defaultdict(list)
    for file in evidence:
        for row in file.assets:
            rows_of[row.device].append((file.file, row))
    drafts, repeated = [], []
    for name, rows in rows_of.items():
        buses = [bus for bus in dict.fromkeys(row.bus for _, row in rows) if bus is not None]
        if len(buses) <= 1:
            drafts.append(_Draft(name, buses[0] if buses else None, rows))
            continue
        repeated.append(name)
        at_bus = {bus: _Draft(f"{name}@{bus}", bus, []) for bus in buses}
        drafts += at_bus.values()
        for source, row in rows:
            if row.bus is None or at_bus[row.bus].name in rows_of:
                problem = f"{name!r} names a device at each of {named_buses(buses)}"
                cure = "Give this row its bus, or each device a name of its own."
                faults.append(Fault(source, row.record, problem, cure))
            else:
                at_bus[row.bus].rows.append((source, row))
    return drafts, repeated


def _links(
    evidence: Sequence[Evidence], drafts: list[_Draft], repeated: list[str], faults: list[Fault]
) -> list[tuple[int, int]]:
    position = {draft.name: at for at, draft in enumerate(drafts)}
    links, ambiguous = [], set(repeated)
    for file in evidence:
        for link in file.links:
            if link.start in position and link.end in position:
                links.append((position[link.start], position[link.end]))
                continue
            for column, name in (("from", link.start), ("to", link.end)):
                if name in position:
                    continue
                problem, cure = f"the inventory has no device {name!r}", "Add it to the inventory."
                if name in ambiguous:
                    problem = f"{name!r} names a device at each of several buses"
                    cure = f"Write {name}@BUS; or, if it is one shared device, leave its bus empty."
                elif position and len(faults) < _MOST_SUGGESTIONS:
                    cure = suggestion(name, position)
                faults.append(Fault(file.file, f"{link.record}, column {column!r}", problem, cure))
    return [(start, end) for start, end in dict.fromkeys(links) if start != end]


def _device(draft: _Draft, is_first: bool, is_last: bool, faults: list[Fault]) -> Device:
    """`is_first`: nothing links to it. `is_last`: it links to no other device of its bus."""
    is_entry, controls, is_compromised = (_agreed(draft, key, faults) for key in _COLUMNS)
    if controls is True and draft.bus is None:
        source, row = next(pair for pair in draft.rows if pair[1].controls)
        problem = f"{draft.name!r} controls its bus, but has none"
        cure = "Give it a bus, or name the buses that it controls: 'bus 1' or '15 16'."
        faults.append(Fault(source, f"{row.record}, column 'controls'", problem, cure))
    rows = [row for _, row in draft.rows]
    is_stated = controls is not None
    if not isinstance(controls, tuple):
        controls_own = controls if is_stated else is_last
        controls = (draft.bus,) if controls_own and draft.bus is not None else ()
    operates = None
    if named := [row.operates for row in rows if row.operates]:
        plants, branches, units = Elements.union(named)
        operates = Elements(controls if is_stated else (), branches, units)
        if not is_stated:
            # The score knows nothing finer than a bus, and must not fall for a fuller inventory.
            controls = tuple(sorted({*controls, *plants}))
    return Device(
        draft.name,
        draft.bus,
        controls,
        is_entry=is_first if is_entry is None else is_entry,
        is_compromised=bool(is_compromised),
        findings=tuple(finding for row in rows for finding in row.findings),
        hosts=tuple(dict.fromkeys(host for row in rows for host in row.hosts)),
        products=tuple(dict.fromkeys(row.product for row in rows if row.product)),
        operates=operates,
    )


def _without_buses(device: Device, dead: set[int]) -> Device:
    def live(buses: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(bus for bus in buses if bus not in dead)

    named = device.operates
    return device._replace(
        controls=live(device.controls), operates=named and named._replace(buses=live(named.buses))
    )


def _agreed(draft: _Draft, key: str, faults: list[Fault]) -> Any:
    """The value that the device's rows give, which must be one; None if none gives any."""
    first, agreed = "", None
    for source, row in draft.rows:
        if (value := getattr(row, key)) is None:
            continue
        if agreed is None:
            first, agreed = f"{source}, {row.record}", value
        elif value != agreed:
            place = f"{row.record}, column {_COLUMNS[key]!r}"
            problem = f"this differs from what {first} says of {draft.name!r}"
            faults.append(Fault(source, place, problem, "Make them agree, or leave one empty."))
    return agreed


def _warnings(
    devices: list[Device], links: Iterable[tuple[int, int]], repeated: list[str], dead: set[int]
) -> tuple[str, ...]:
    notes = []
    if repeated:
        notes.append(
            f"These names stand at several buses, and are taken as a separate device at each, "
            f"called NAME@BUS: {listing(repeated)}. For one shared device, leave its bus empty."
        )
    spellings = Counter((device.name.casefold(), device.bus) for device in devices)
    if twins := [at.name for at in devices if spellings[at.name.casefold(), at.bus] > 1]:
        notes.append(
            f"These names differ only in case, and are taken as separate devices: {listing(twins)}."
        )
    controlled = {bus for device in devices for bus in device.controls}
    housing = {device.bus for device in devices if device.bus is not None}
    if on_dead := sorted(dead & (controlled | housing)):
        notes.append(
            f"The inventory names the dead {named_buses(on_dead)}. Devices there control nothing, "
            "but an attack can still pass through them."
        )
    if uncontrolled := sorted(housing - controlled - dead):
        notes.append(
            f"No device controls {named_buses(uncontrolled)}, so the well-protected profile is "
            "assumed there. Mark the controlling device in the 'controls' column."
        )
    linking = {start for start, _ in links}
    if idle := [
        device.name
        for at, device in enumerate(devices)
        if device.bus is None and not device.opens.size and at not in linking
    ]:
        notes.append(
            f"These devices have no bus and link to nothing, so they affect no score: "
            f"{listing(idle)}. Give each a bus, or a row in a table of links."
        )
    return tuple(notes)
