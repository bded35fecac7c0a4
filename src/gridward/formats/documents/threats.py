"""The cyber side of a study as JSON: devices, attack paths, and what the numbers rest on."""

from collections import Counter
from collections.abc import Iterable
from typing import Literal, TypedDict

from gridward.base.wording import listing
from gridward.cyber.assess import Assessment, DeviceThreat
from gridward.cyber.findings import Basis, Cleared, DeviceStatus, Finding, Fix
from gridward.cyber.inventory import Device, Inventory
from gridward.formats.documents.definition import Part, Table, definition
from gridward.formats.documents.statuses import DeviceStatusPart, device_status_part


class FindingRow(TypedDict):
    cve: str | None
    title: str | None
    vector: str | None
    score: float | None
    probability: float
    basis: Basis
    host: str | None
    product: str | None
    possibly_affected: bool
    kev: bool
    epss: float | None
    fix: Fix
    matched_by: str
    file: str
    record: str
    rated_in: str | None


class ClearedRow(FindingRow):
    device: str | None
    cleared_by: str


class UnmatchedRow(TypedDict):
    file: str
    host: str | None
    findings: int


class DeviceRow(TypedDict):
    name: str
    bus: int | None
    probability: float
    basis: Basis
    entry: bool
    controls: list[int]
    operates_branches: list[int]
    operates_units: list[int]
    bays: list[str]
    hosts: list[str]
    compromised: bool
    findings: int
    status: DeviceStatus
    nearest: list[str]
    vulnerability: FindingRow | None
    patched: bool


LinkRow = TypedDict("LinkRow", {"from": str, "to": str, "observed": bool})


class ZoneRow(TypedDict):
    name: str
    devices: list[str]


class AttackPathRow(TypedDict):
    bus: int
    probability: float
    devices: list[str]


class BusThreatRow(TypedDict):
    bus: int
    probability: float
    basis: Basis
    error: float


@definition
class ThreatPart(Part):
    threat: Literal["all", "availability", "integrity"]
    device_status: DeviceStatusPart
    devices: Table[DeviceRow]
    links: Table[LinkRow]
    zones: Table[ZoneRow]
    attack_paths: Table[AttackPathRow]
    buses: Table[BusThreatRow]
    default_probability: float
    assumed_buses: list[int]
    estimated_buses: list[int]
    blind_buses: list[int]
    unmatched: Table[UnmatchedRow]
    cleared: Table[ClearedRow]


def threat_part(
    inventory: Inventory, assessment: Assessment, path_buses: Iterable[int]
) -> ThreatPart:
    """`path_buses` are the buses whose likeliest attack path is wanted, if they have one."""
    patched, buses = set(assessment.settings.patched), sorted(assessment.buses.items())
    name_at, observed = inventory.name_at, inventory.observed
    return ThreatPart(
        threat=assessment.settings.threat,
        device_status=device_status_part(inventory),
        devices=[
            _device(device, threat, inventory, device.name in patched)
            for device, threat in zip(inventory.devices, assessment.devices, strict=True)
        ],
        links=[
            {"from": name_at(link[0]), "to": name_at(link[1]), "observed": link in observed}
            for link in inventory.links
        ],
        zones=[{"name": at.name, "devices": [*map(name_at, at.members)]} for at in inventory.zones],
        attack_paths=[
            {"bus": int(bus), "probability": path.probability, "devices": list(path.devices)}
            for bus in path_buses
            if (path := assessment.likeliest_path(bus))
        ],
        buses=[
            {"bus": bus, "probability": at.probability, "basis": at.basis, "error": at.error}
            for bus, at in buses
        ],
        default_probability=assessment.default.probability,
        assumed_buses=[bus for bus, threat in buses if threat.basis == "assumed"],
        estimated_buses=[bus for bus, threat in buses if threat.basis == "estimated"],
        blind_buses=list(assessment.blind_buses),
        unmatched=unmatched_records(inventory.unmatched),
        cleared=[cleared_record(cleared, inventory) for cleared in inventory.cleared],
    )


def finding_record(finding: Finding, inventory: Inventory) -> FindingRow:
    """One finding, with the file and record that its probability comes from."""
    flaw = finding.vulnerability
    return {
        "cve": flaw.cve or None,
        "title": flaw.title or None,
        "vector": flaw.vector.text if flaw.vector else None,
        "score": flaw.score,
        "probability": flaw.probability,
        "basis": flaw.basis,
        "host": finding.hosts[0] if finding.hosts else None,
        "product": finding.product or _claimed_products(finding) or None,
        "possibly_affected": finding.is_possible,
        "kev": flaw.cve in inventory.exploited,
        "epss": inventory.epss.get(flaw.cve),
        "fix": _fix(finding),
        "matched_by": finding.matched_by,
        "file": finding.file,
        "record": finding.record,
        "rated_in": flaw.rated_in or None,
    }


def cleared_record(cleared: Cleared, inventory: Inventory) -> ClearedRow:
    statement = cleared.statement
    return {
        **finding_record(cleared.finding, inventory),
        "device": cleared.device or None,
        "cleared_by": f"{statement.file}, {statement.record}",
    }


def unmatched_records(findings: Iterable[Finding]) -> list[UnmatchedRow]:
    """A count for each scanned host and each advisory file: a feed may hold 100,000 records."""
    counts = Counter((finding.file, *finding.hosts[:1]) for finding in findings)
    return [
        {"file": file, "host": host[0] if host else None, "findings": count}
        for (file, *host), count in counts.items()
    ]


def _claimed_products(finding: Finding) -> str:
    """The products that an advisory's record speaks of, without their versions."""
    if not finding.claims:
        return ""
    named = (
        claim.product for claim in finding.claims if claim.status not in ("mentioned", "platform")
    )
    return listing(dict.fromkeys(str(product._replace(version="")) for product in named), 3)


def _fix(finding: Finding) -> Fix:
    """An advisory's record has a fix only if it has the same answer for all its products."""
    fixes = {claim.remedy.fix for claim in finding.claims if claim.status == "affected"}
    return fixes.pop() if len(fixes) == 1 else finding.remedy.fix


def _device(
    device: Device, threat: DeviceThreat, inventory: Inventory, is_patched: bool
) -> DeviceRow:
    return {
        "name": device.name,
        "bus": device.bus,
        "probability": threat.probability,
        "basis": threat.basis,
        "entry": device.is_entry or threat.basis == "compromised",
        "controls": list(device.controls),
        "operates_branches": list(device.opens.branches),
        "operates_units": list(device.opens.units),
        "bays": list(device.bays),
        "hosts": list(device.hosts),
        "compromised": threat.basis == "compromised",
        "findings": len(device.findings),
        "status": device.status,
        "nearest": list(device.nearest),
        "vulnerability": finding_record(threat.finding, inventory) if threat.finding else None,
        "patched": is_patched,
    }
