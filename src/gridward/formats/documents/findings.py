"""The document of what was read from scans, advisories and feeds."""

from collections.abc import Sequence
from typing import Literal, TypedDict

from gridward.cyber.evidence import Evidence
from gridward.cyber.findings import DeviceStatus, Match
from gridward.cyber.inventory import Device
from gridward.cyber.survey import Survey
from gridward.formats.documents.definition import Part, Table, definition, with_warnings
from gridward.formats.documents.records import Document
from gridward.formats.documents.statuses import DeviceStatusPart, device_status_part
from gridward.formats.documents.threats import (
    ClearedRow,
    FindingRow,
    UnmatchedRow,
    cleared_record,
    finding_record,
    unmatched_records,
)

_DECISIONS: dict[str, Literal["confirm", "reject"]] = {"confirmed": "confirm", "rejected": "reject"}


class FileRow(TypedDict):
    file: str
    kind: str
    records: int
    findings: int
    informational: int


class ReachingFindingRow(FindingRow):
    devices: Sequence[str]
    possible_devices: Sequence[str]  # those of them that it may or may not reach


class SurveyedDeviceRow(TypedDict):
    name: str
    product: str | None
    status: DeviceStatus
    findings: int
    nearest: Sequence[str]


class MatchRow(TypedDict):
    vendor: str
    product: str
    advisory_vendor: str
    advisory_product: str
    match: Literal["possible", "nearest", "confirmed", "rejected"]
    decision: Literal["confirm", "reject"] | None


@definition
class FindingsDocument(Part):
    files: Table[FileRow]
    """Each file's kind and counts."""
    findings: Table[ReachingFindingRow]
    """A row for each CVE of each scan result, advisory record and inventory row."""
    device_status: DeviceStatusPart
    devices: Table[SurveyedDeviceRow]
    """Each device's status, with the nearest advisory names if its product is unknown."""
    matches: Table[MatchRow]
    """The names to confirm or reject. With `decision` filled in, it is an input for later runs."""
    cleared: Table[ClearedRow]
    unmatched: Table[UnmatchedRow]


def findings_document(survey: Survey) -> Document:
    inventory = survey.inventory
    body = FindingsDocument(
        files=list(map(_file, survey.evidence)),
        findings=[
            {**finding_record(finding, inventory), "devices": devices, "possible_devices": unsure}
            for finding, devices, unsure in survey.findings
        ],
        device_status=device_status_part(inventory),
        devices=list(map(_device, inventory.devices)),
        matches=list(map(_match, inventory.matches)),
        cleared=[cleared_record(cleared, inventory) for cleared in survey.cleared],
        unmatched=unmatched_records(survey.unmatched),
    )
    return with_warnings(body, survey.warnings)


def _device(device: Device) -> SurveyedDeviceRow:
    return {
        "name": device.name,
        "product": "; ".join(map(str, device.products)) or None,
        "status": device.status,
        "findings": len(device.findings),
        "nearest": list(device.nearest),
    }


def _match(match: Match) -> MatchRow:
    return {
        "vendor": match.product.vendor,
        "product": match.product.name,
        "advisory_vendor": match.advisory.vendor,
        "advisory_product": match.advisory.name,
        "match": match.state,
        "decision": _DECISIONS.get(match.state),
    }


def _file(file: Evidence) -> FileRow:
    reported = sum(not (finding.claims and finding.only_clears) for finding in file.findings)
    return {
        "file": file.file,
        "kind": file.kind,
        "records": file.records,
        "findings": reported + sum(len(row.findings) for row in file.assets),
        "informational": file.informational,
    }
