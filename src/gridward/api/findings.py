"""The verb findings."""

from collections.abc import Sequence

from gridward.api.result import Result
from gridward.api.source import File, as_paths
from gridward.base import progress
from gridward.cyber.survey import survey
from gridward.formats.cyber.load import collector_paused, read_evidence
from gridward.formats.documents.findings import FindingsDocument, findings_document
from gridward.formats.documents.provenance import input_records, versions
from gridward.formats.documents.records import finished


class FindingsResult(Result, FindingsDocument):
    """What each scan and advisory says, and the device that it was matched to."""

    kind = "findings"
    _facts = tuple(
        f"device_status.{key}" for key in ("affected", "possibly_affected", "clear", "unknown")
    )
    _preview = ("files", "file", "kind", "records", "findings")


def findings(files: File | Sequence[File]) -> FindingsResult:
    """Read scans, advisories and feeds, or folders of them. No grid is needed.

    With an inventory among the files, each finding also names the devices that it reaches.
    """
    with collector_paused():
        reading = read_evidence(as_paths(files), None)
        with progress.timed() as timings, progress.stage("join", "Joining the findings"):
            body = findings_document(survey(reading.evidence))
    provenance = {"versions": dict(versions()), "inputs": input_records("cyber", reading.files)}
    body |= {"timings": timings, "provenance": provenance}
    return FindingsResult(finished(FindingsResult.kind, body, reading.warnings))
