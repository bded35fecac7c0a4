"""The document of what was read from scans, advisories and feeds."""

from collections.abc import Sequence
from typing import TypedDict

from gridward.cyber.evidence import Evidence
from gridward.cyber.survey import Survey
from gridward.formats.documents.definition import Part, Table, definition, with_warnings
from gridward.formats.documents.records import Document
from gridward.formats.documents.threats import (
    ClearedRow,
    FindingRow,
    UnmatchedRow,
    cleared_record,
    finding_record,
    unmatched_records,
)


class FileRow(TypedDict):
    file: str
    kind: str
    records: int
    findings: int
    informational: int


class ReachingFindingRow(FindingRow):
    devices: Sequence[str]


@definition
class FindingsDocument(Part):
    files: Table[FileRow]
    """Each file's kind and counts."""
    findings: Table[ReachingFindingRow]
    """A row for each CVE of each scan result, advisory record and inventory row."""
    cleared: Table[ClearedRow]
    unmatched: Table[UnmatchedRow]


def findings_document(survey: Survey) -> Document:
    inventory = survey.inventory
    body = FindingsDocument(
        files=list(map(_file, survey.evidence)),
        findings=[
            {**finding_record(finding, inventory), "devices": devices}
            for finding, devices in survey.findings
        ],
        cleared=[cleared_record(cleared, inventory) for cleared in survey.cleared],
        unmatched=unmatched_records(survey.unmatched),
    )
    return with_warnings(body, survey.warnings)


def _file(file: Evidence) -> FileRow:
    reported = sum(not (finding.claims and finding.only_clears) for finding in file.findings)
    return {
        "file": file.file,
        "kind": file.kind,
        "records": file.records,
        "findings": reported + sum(len(row.findings) for row in file.assets),
        "informational": file.informational,
    }
