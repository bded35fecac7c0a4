"""The document of a command that ended without a result."""

from dataclasses import asdict

from gridward.base.errors import GridwardError, InputError, NoSolutionError
from gridward.formats.documents.records import Document, finished


def error_document(error: GridwardError) -> Document:
    body: Document = {"status": "bad_input", "message": str(error)}
    if isinstance(error, InputError):
        body["faults"] = [asdict(fault) for fault in error.faults]
    elif isinstance(error, NoSolutionError):
        body |= {
            "status": "no_solution",
            "reasons": list(error.reasons),
            "details": list(error.details),
        }
    return finished("error", body, error.warnings)
