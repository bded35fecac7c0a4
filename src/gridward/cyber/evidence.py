"""What one file says, before it is joined with the others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from gridward.cyber.findings import Finding, Match, Product
from gridward.cyber.inventory import Elements


class AssetRow(NamedTuple):
    """One row of an inventory table. None stands for an empty cell."""

    device: str
    bus: int | None
    record: str
    findings: tuple[Finding, ...] = ()
    hosts: tuple[str, ...] = ()
    product: Product | None = None
    is_entry: bool | None = None
    controls: bool | tuple[int, ...] | None = None  # its own bus or not, or these buses
    is_compromised: bool | None = None
    is_blind: bool | None = None
    operates: Elements | None = None  # with the buses of its units
    zones: tuple[str, ...] = ()
    bays: tuple[str, ...] = ()


class LinkRow(NamedTuple):
    start: str
    end: str
    record: str
    is_observed: bool = False  # between two addresses, in a log of traffic


class ZoneRow(NamedTuple):
    name: str
    members: str  # subnets, addresses or devices
    record: str


class Ied(NamedTuple):
    """A device of a substation description. A place is a path such as 'S1/E1/Q1'."""

    name: str
    substation: str
    places: Mapping[str, int | None]  # where it acts → the bus that has that place's name
    bays: tuple[str, ...]  # the places that are bays or transformers
    hosts: tuple[str, ...]
    networks: tuple[str, ...]
    product: Product | None


class BayRow(NamedTuple):
    """What a substation, a voltage level or a bay is in the case."""

    path: str
    bus: int | None
    operates: Elements | None


@dataclass(frozen=True, eq=False)
class Evidence:
    file: str
    kind: str  # such as "nessus" or "csaf"
    records: int  # rows, results or vulnerabilities, as the file counts them
    assets: Sequence[AssetRow] = ()
    links: Sequence[LinkRow] = ()
    zones: Sequence[ZoneRow] = ()
    ieds: Sequence[Ied] = ()
    bays: Sequence[BayRow] = ()
    findings: Sequence[Finding] = ()  # of a scan or an advisory
    informational: int = 0  # scan results that report no open flaw
    # The names and addresses of each host that a scan tested for flaws, whatever it found.
    scanned: Sequence[tuple[str, ...]] = ()
    decisions: Sequence[Match] = ()  # the matches that the user confirms or rejects
    vendor_names: Sequence[tuple[str, str]] = ()  # a vendor, and another name for it
    document: str = ""  # what the revisions of one advisory have in common
    revision: str = ""
    exploited: frozenset[str] = frozenset()
    epss: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
