"""The inventory: devices with their findings, and the links between them."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from gridward.cyber.findings import Cleared, DeviceStatus, Finding, Match, Product


class Elements(NamedTuple):
    """Parts of a grid as the user numbers them, each in rising order."""

    buses: tuple[int, ...] = ()
    branches: tuple[int, ...] = ()  # rows
    units: tuple[int, ...] = ()  # rows

    @classmethod
    def union(cls, parts: Iterable["Elements"]) -> "Elements":
        return cls(*(tuple(sorted(set().union(*kind))) for kind in zip(*parts, strict=True)))

    @property
    def size(self) -> int:
        return sum(map(len, self))


class Device(NamedTuple):
    name: str
    bus: int | None = None  # where it stands; None for a shared device
    controls: tuple[int, ...] = ()  # numbers of the buses whose score it counts for
    is_entry: bool = True
    is_compromised: bool = False
    findings: tuple[Finding, ...] = ()
    hosts: tuple[str, ...] = ()
    products: tuple[Product, ...] = ()
    is_known: bool = False  # a scan tested it, or the feeds know every one of its products
    nearest: tuple[str, ...] = ()  # advisories' names that resemble a product that none knows
    operates: Elements | None = None  # all that it can open, if it names branches or units
    bays: tuple[str, ...] = ()  # that it operates, as an SCD file names them

    @property
    def opens(self) -> Elements:
        return self.operates or Elements(self.controls)

    @property
    def status(self) -> DeviceStatus:
        if not self.findings:
            return "clear" if self.is_known else "unknown"
        is_sure = not all(finding.is_possible for finding in self.findings)
        return "affected" if is_sure else "possibly affected"


EVERYWHERE = "any"  # the zone of all devices


class Zone(NamedTuple):
    """A named zone or a subnet that a link starts or ends at."""

    name: str
    members: tuple[int, ...]


def with_junctions(
    size: int, links: Collection[tuple[int, int]], zones: Sequence[Zone]
) -> Iterator[tuple[int, int]]:
    """The links among `size` devices and two junctions for each zone: one that leads to its
    members, and one that they lead to. So a link between zones costs their sum, not their product.
    """
    for start, end in links:
        yield (start if start < size else start + len(zones)), end
    starts, ends = ({link[side] for link in links if link[side] >= size} for side in (0, 1))
    for at, zone in enumerate(zones, size):
        if at in ends:
            yield from ((at, member) for member in zone.members)
        if at in starts:
            yield from ((member, at + len(zones)) for member in zone.members)


@dataclass(frozen=True, eq=False)
class Inventory:
    """Everything known of the cyber side, joined. Code refers to devices by position."""

    devices: tuple[Device, ...] = ()
    # An attacker on the first can try the second. The zones' positions follow the devices'.
    links: tuple[tuple[int, int], ...] = ()
    blind_buses: tuple[int, ...] = ()
    exploited: frozenset[str] = frozenset()  # the CVEs in the KEV catalogue
    epss: Mapping[str, float] = field(default_factory=dict)  # CVE → EPSS probability
    unmatched: tuple[Finding, ...] = ()  # scan results and advisories that reached no device
    cleared: tuple[Cleared, ...] = ()
    matches: tuple[Match, ...] = ()  # the names that the user may want to decide, or has decided
    files: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()
    zones: tuple[Zone, ...] = ()
    observed: frozenset[tuple[int, int]] = frozenset()  # links known only from a log of traffic

    def name_at(self, position: int) -> str:
        beyond = position - len(self.devices)
        return self.devices[position].name if beyond < 0 else self.zones[beyond].name

    def graph_links(self) -> Iterator[tuple[int, int]]:
        return with_junctions(len(self.devices), self.links, self.zones)

    @cached_property
    def position_of(self) -> dict[str, int]:
        return {device.name: at for at, device in enumerate(self.devices)}

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """Work that `assess` keeps from one call to the next."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "memo"}
