"""From the rows of inventory and link tables to devices, with the defaults for what is left out."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from gridward.base.errors import Fault, raise_faults
from gridward.base.wording import counted, listing, named_buses
from gridward.cyber.evidence import AssetRow, Evidence
from gridward.cyber.inventory import Device, Elements, Inventory
from gridward.cyber.links import Links, Node
from gridward.cyber.substations import ied_rows

_MOST_FAULTS = 200
_COLUMNS = {"is_entry": "entry", "controls": "controls", "is_compromised": "compromised"}


class _Draft(NamedTuple):
    name: str
    bus: int | None
    rows: list[tuple[str, AssetRow]]  # each with its file


def gather_devices(evidence: Sequence[Evidence], dead_buses: Collection[int] = ()) -> Inventory:
    """The inventory that the tables give by themselves. Raises all their faults together."""
    faults: list[Fault] = []
    described, notes = ied_rows(evidence)
    rows = [(file.file, row) for file in evidence for row in file.assets]
    drafts, repeated = _drafts(rows + described, faults)
    nodes = [_node(draft, faults) for draft in drafts]
    links = Links(evidence, nodes, set(repeated))
    faults += links.faults
    entries, passing_on = links.entries(), links.passing_on()
    devices = [
        _device(draft, nodes[at].hosts, entries[at], at not in passing_on, faults)
        for at, draft in enumerate(drafts)
    ]
    if len(faults) > _MOST_FAULTS:
        more = counted(len(faults) - _MOST_FAULTS, "more fault")
        faults[_MOST_FAULTS:] = [Fault("", "", f"The tables have {more}", "Mend these first.")]
    raise_faults(faults)
    warnings = _warnings(devices, links.linking(), repeated, dead := set(dead_buses))
    if dead:
        devices = [_without_buses(device, dead) for device in devices]
    blind = {row.bus for file in evidence for row in file.assets if row.is_blind}
    return Inventory(
        tuple(devices),
        tuple(links.pairs),
        blind_buses=tuple(sorted(bus for bus in blind - dead if bus is not None)),
        warnings=(*notes, *links.warnings(), *warnings),
        zones=tuple(links.zones),
        observed=frozenset(pair for pair, is_observed in links.pairs.items() if is_observed),
    )


def only_for(inventory: Inventory, left: Elements) -> Inventory:
    """The same devices, in control of nothing but what is `left` of their grid."""
    buses, *others = map(set, left)

    def kept(device: Device) -> Device:
        named = device.operates and Elements(
            *(
                tuple(filter(alive.__contains__, own))
                for own, alive in zip(device.operates, (buses, *others), strict=True)
            )
        )
        controls = tuple(bus for bus in device.controls if bus in buses)
        return device._replace(controls=controls, operates=named)

    blind = tuple(bus for bus in inventory.blind_buses if bus in buses)
    return replace(inventory, devices=tuple(map(kept, inventory.devices)), blind_buses=blind)


def _drafts(
    assets: list[tuple[str, AssetRow]], faults: list[Fault]
) -> tuple[list[_Draft], list[str]]:
    """The rows of each device. A name used at several buses is one device at each: 'rtu@16'."""
    rows_of: dict[str, list[tuple[str, AssetRow]]] = defaultdict(list)
    for source, row in assets:
        rows_of[row.device].append((source, row))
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


def _node(draft: _Draft, faults: list[Fault]) -> Node:
    rows = [row for _, row in draft.rows]
    return Node(
        draft.name,
        draft.bus,
        tuple(dict.fromkeys(host for row in rows for host in row.hosts)),
        tuple(zone for row in rows for zone in row.zones),
        _agreed(draft, "is_entry", faults),
    )


def _device(
    draft: _Draft, hosts: tuple[str, ...], is_entry: bool, is_last: bool, faults: list[Fault]
) -> Device:
    """`is_last`: it links to no other device of its bus."""
    controls, is_compromised = (
        _agreed(draft, key, faults) for key in ("controls", "is_compromised")
    )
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
        is_entry=is_entry,
        is_compromised=bool(is_compromised),
        findings=tuple(finding for row in rows for finding in row.findings),
        hosts=hosts,
        products=tuple(dict.fromkeys(row.product for row in rows if row.product)),
        operates=operates,
        bays=tuple(dict.fromkeys(bay for row in rows for bay in row.bays)),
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
    devices: list[Device], linking: set[int], repeated: list[str], dead: set[int]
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
