"""The document of a command that ended without a result."""

from typing import Literal, TypedDict

from gridward.base.errors import Fault, GridwardError, InputError, NoSolutionError
from gridward.formats.documents.definition import Part, definition
from gridward.formats.documents.records import Document, finished


class FaultRow(TypedDict):
    source: str
    place: str
    problem: str
    cure: str


@definition
class ErrorDocument(Part):
    status: Literal["bad_input", "no_solution", "not_now", "refused"]  # the last two: the console's
    message: str
    faults: list[FaultRow] | None = None
    reasons: list[str] | None = None
    details: list[Document] | None = None


def error_document(error: GridwardError) -> Document:
    if isinstance(error, NoSolutionError):
        body = ErrorDocument(
            status="no_solution",
            message=str(error),
            reasons=list(error.reasons),
            details=list(error.details),
        )
    else:
        faults = list(map(_fault, error.faults)) if isinstance(error, InputError) else None
        body = ErrorDocument(status="bad_input", message=str(error), faults=faults)
    return finished("error", body.document, error.warnings)


def _fault(fault: Fault) -> FaultRow:
    return FaultRow(source=fault.source, place=fault.place, problem=fault.problem, cure=fault.cure)
