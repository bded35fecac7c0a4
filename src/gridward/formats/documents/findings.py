"""The document of what was read from scans, advisories and feeds."""

from gridward.cyber.evidence import Evidence
from gridward.cyber.survey import Survey
from gridward.formats.documents.records import Document
from gridward.formats.documents.threats import cleared_record, finding_record, unmatched_records


def findings_document(survey: Survey) -> Document:
    inventory = survey.inventory
    return {
        "files": list(map(_file, survey.evidence)),
        "findings": [
            finding_record(finding, inventory) | {"devices": devices}
            for finding, devices in survey.findings
        ],
        "cleared": [cleared_record(cleared, inventory) for cleared in survey.cleared],
        "unmatched": unmatched_records(survey.unmatched),
        "warnings": survey.warnings,
    }


def _file(file: Evidence) -> Document:
    reported = sum(not (finding.claims and finding.only_clears) for finding in file.findings)
    return {
        "file": file.file,
        "kind": file.kind,
        "records": file.records,
        "findings": reported + sum(len(row.findings) for row in file.assets),
        "informational": file.informational,
    }
