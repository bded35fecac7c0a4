"""From an inventory to the probability that an attacker controls each bus."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from gridward.base.errors import Fault, raise_faults
from gridward.base.wording import counted, listing, named_buses, suggestion
from gridward.cyber.findings import Basis, Finding
from gridward.cyber.graph import AttackGraph, build_graph
from gridward.cyber.inventory import Device, Inventory
from gridward.cyber.settings import AttackerSettings
from gridward.cyber.vectors import WELL_PROTECTED

Kept = TypeVar("Kept")

# A path is as well founded as its least founded device.
_DOUBT: dict[Basis, int] = {
    "compromised": 0,
    "vector": 1,
    "exploited": 2,
    "estimated": 3,
    "assumed": 4,
}
_MEMO_SIZE = 8


class DeviceThreat(NamedTuple):
    probability: float  # that it falls once an attacker can try it
    basis: Basis
    finding: Finding | None = None  # the one that decides


@dataclass(frozen=True, slots=True)
class BusThreat:
    probability: float  # 1 only if `compromised`
    basis: Basis  # of the least founded device on its likeliest path
    error: float = 0.0  # half-width of the 95% interval if sampled; 0 if exact
    compromised: bool = False  # a device that controls it is known to be


class AttackPath(NamedTuple):
    devices: tuple[str, ...]  # from the entry point to the controller
    probability: float  # that all of them fall


_UNKNOWN = DeviceThreat(WELL_PROTECTED, "assumed")
_COMPROMISED = DeviceThreat(1.0, "compromised")


@dataclass(frozen=True, eq=False)
class Assessment:
    inventory: Inventory
    settings: AttackerSettings
    devices: Sequence[DeviceThreat] = ()  # in the inventory's order
    buses: Mapping[int, BusThreat] = field(default_factory=dict)  # those that a device controls
    default: BusThreat = BusThreat(WELL_PROTECTED, "assumed")
    blind_buses: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()
    graph: AttackGraph | None = None
    ways: Mapping[int, tuple[float, int]] = field(default_factory=dict)

    def likeliest_path(self, bus: int) -> AttackPath | None:
        """None if no device controls the bus, or no path leads to one."""
        controllers = self.graph.controllers.get(bus, ()) if self.graph else ()
        device = likeliest(controllers, self.ways)
        if device < 0:
            return None
        probability, names = self.ways[device][0], []
        while device >= 0:
            names.append(self.inventory.devices[device].name)
            device = self.ways[device][1]
        return AttackPath(tuple(reversed(names)), probability)


def assess(inventory: Inventory, settings: AttackerSettings = AttackerSettings()) -> Assessment:
    """Rate every device, then every bus. What a later call can reuse stays with the inventory."""
    _check_names(inventory, settings)
    if not inventory.devices:
        return assess_devices(inventory, settings, ())
    rated = remembered(
        inventory,
        (settings.threat, settings.kev_probability, settings.unknown_probability),
        lambda: _rate_devices(inventory, settings),
    )
    devices = list(rated)
    for at in map(inventory.position_of.__getitem__, settings.patched):
        if devices[at].basis != "compromised":
            devices[at] = after_patching(
                devices[at], at_least(inventory.devices[at], _UNKNOWN, settings)
            )
    for name in settings.compromised:
        devices[inventory.position_of[name]] = _COMPROMISED
    return assess_devices(inventory, settings, devices)


def _rate_devices(inventory: Inventory, settings: AttackerSettings) -> list[DeviceThreat]:
    # Devices of one product and version share their findings.
    distinct = {id(device.findings): device.findings for device in inventory.devices}
    rated = {key: worst(findings, inventory, settings) for key, findings in distinct.items()}
    return [
        _COMPROMISED
        if device.is_compromised
        else at_least(device, rated[id(device.findings)], settings)
        for device in inventory.devices
    ]


def at_least(device: Device, threat: DeviceThreat, settings: AttackerSettings) -> DeviceThreat:
    """A scan or an advisory never rates a device lower than it stands without their findings."""
    floor = max(WELL_PROTECTED, 0.0 if device.is_known else settings.unknown_probability)
    # The inventory's own findings come first, and are the user's word on the device.
    is_rated = device.findings and device.findings[0].matched_by == "inventory"
    return threat if is_rated or threat.probability >= floor else DeviceThreat(floor, "assumed")


def assess_devices(
    inventory: Inventory, settings: AttackerSettings, devices: Sequence[DeviceThreat]
) -> Assessment:
    """The assessment that follows from these ratings of the devices."""
    blind = tuple(sorted({*inventory.blind_buses, *settings.blind_buses}))
    if not devices:
        return Assessment(inventory, settings, blind_buses=blind)
    entries = tuple(
        at
        for at, device in enumerate(inventory.devices)
        if device.is_entry or devices[at].basis == "compromised"
    )
    graph = remembered(inventory, entries, lambda: _graph(inventory, entries))
    falls = [device.probability for device in devices]
    ways = graph.likeliest_ways(falls)
    basis: dict[int, Basis] = {-1: "compromised"}
    for device, (_, before) in ways.items():
        own, earlier = devices[device].basis, basis[before]
        basis[device] = own if _DOUBT[own] > _DOUBT[earlier] else earlier
    basis[-1] = "unreachable"
    reached = graph.reach(falls, settings)
    buses = {
        bus: BusThreat(
            reached[bus][0],
            basis[likeliest(controllers, ways)],
            reached[bus][1],
            compromised=reached[bus][0] == 1,
        )
        for bus, controllers in graph.controllers.items()
    }
    return Assessment(
        inventory,
        settings,
        tuple(devices),
        buses,
        blind_buses=blind,
        warnings=_warnings(buses, ways, inventory, settings),
        graph=graph,
        ways=ways,
    )


def rate(finding: Finding, inventory: Inventory, settings: AttackerSettings) -> float:
    """The probability of one finding, or 0 if it does not count for this threat."""
    flaw = finding.vulnerability
    if settings.threat != "all" and flaw.vector and not getattr(flaw.vector, settings.threat):
        return 0.0
    if settings.kev_probability and flaw.cve in inventory.exploited:
        return max(flaw.probability, settings.kev_probability)
    return flaw.probability


def worst(
    findings: Iterable[Finding], inventory: Inventory, settings: AttackerSettings
) -> DeviceThreat:
    """A device takes the largest probability among its findings; of equals, a sure one."""
    highest, deciding = 0.0, None
    for finding in findings:
        probability = rate(finding, inventory, settings)
        if probability > highest or (probability == highest and deciding and deciding.is_possible):
            highest, deciding = probability, finding
    if deciding is None:
        return _UNKNOWN
    flaw = deciding.vulnerability
    return DeviceThreat(
        highest, "exploited" if highest > flaw.probability else flaw.basis, deciding
    )


def after_patching(before: DeviceThreat, remaining: DeviceThreat) -> DeviceThreat:
    """Patches take a device no lower than the well-protected profile, and never raise it."""
    if remaining.probability > WELL_PROTECTED:
        return remaining
    return _UNKNOWN if before.probability >= WELL_PROTECTED else before


def _check_names(inventory: Inventory, settings: AttackerSettings) -> None:
    raise_faults(
        Fault(
            "",
            f"attacker.{key}",
            f"the inventory has no device '{name}'",
            suggestion(name, inventory.position_of)
            if inventory.devices
            else "Give an inventory that lists it.",
        )
        for key, names in (("compromised", settings.compromised), ("patched", settings.patched))
        for name in names
        if name not in inventory.position_of
    )


def remembered(inventory: Inventory, key: object, make: Callable[[], Kept]) -> Kept:
    memo = inventory.memo
    if (kept := memo.get(key)) is None:
        if len(memo) >= _MEMO_SIZE:
            memo.clear()
        kept = memo[key] = make()
    return kept


def _graph(inventory: Inventory, entries: Sequence[int]) -> AttackGraph:
    controllers: dict[int, list[int]] = {}
    for at, device in enumerate(inventory.devices):
        for bus in device.controls:
            controllers.setdefault(bus, []).append(at)
    size, junctions = len(inventory.devices), 2 * len(inventory.zones)
    return build_graph(size, inventory.graph_links(), entries, controllers, junctions)


def likeliest(controllers: Iterable[int], ways: Mapping[int, tuple[float, int]]) -> int:
    """The controller at the end of the likeliest path, or −1."""
    return max((at for at in controllers if at in ways), key=lambda at: ways[at][0], default=-1)


def _warnings(
    buses: Mapping[int, BusThreat],
    reached: Collection[int],
    inventory: Inventory,
    settings: AttackerSettings,
) -> tuple[str, ...]:
    notes = []
    if cut_off := sorted(bus for bus, threat in buses.items() if threat.basis == "unreachable"):
        notes.append(
            f"No path leads from an entry point to {named_buses(cut_off)}, so the probability "
            "there is 0. Where links run both ways or in a ring, mark the way in with the "
            "inventory's 'entry' column."
        )
    if stranded := [
        device.name
        for at, device in enumerate(inventory.devices)
        if at not in reached
        and device.findings
        and not any(buses[bus].basis == "unreachable" for bus in device.controls)
    ]:
        notes.append(
            "No path leads from an entry point to these devices, so their vulnerabilities count "
            f"for nothing: {listing(stranded)}. Add the link to them, or mark one in the "
            "inventory's 'entry' column."
        )
    if errors := [threat.error for threat in buses.values() if threat.error]:
        notes.append(
            f"The attack graph is too tangled to solve exactly at "
            f"{counted(len(errors), 'bus', 'buses')}. The probabilities there come from "
            f"{settings.samples:,} simulated attacks, each within ±{max(errors):.2g} at 95% "
            "confidence; raise attacker.samples to narrow that."
        )
    if settings.kev_probability and not inventory.exploited:
        notes.append("attacker.kev_probability has no effect: no KEV catalogue is loaded.")
    return tuple(notes)
