"""Results that end in one operating point, which can be written back as a case."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from gridward.api.result import Result
from gridward.api.source import File, OpenStudy, Source
from gridward.base.errors import Fault, InputError
from gridward.formats.cases.writers.solved_case import SolvedCase, WrittenCase
from gridward.formats.documents.records import Document
from gridward.grid.state import State
from gridward.studies.study import Study


@dataclass(frozen=True, eq=False, repr=False)
class SolvedResult(Result):
    _solved: SolvedCase | None = field(default=None, kw_only=True)

    def write_case(self, path: File) -> WrittenCase:
        """Write the resulting dispatch as MATPOWER (.m, .mat), RAW (.raw) or pandapower (.json).

        In the source's own format, only set points, statuses and voltages change. No input is
        overwritten. Returns the path, and warnings of what the file could not hold.
        """
        from gridward.formats.cases.writers.write import write_case

        if self._solved is None:
            problem = "this result was not computed here, so it has no case to write"
            raise InputError(Fault(str(path), "", problem, "Compute it again."))
        written = write_case(self._solved, Path(path))
        if (status := self.document.get("status", "solved")) != "solved":
            note = f"{written.path.name}: it holds a result whose status is {status}."
            return written._replace(warnings=(note, *written.warnings))
        return written


AnySolved = TypeVar("AnySolved", bound=SolvedResult)


def compute_solved(
    opened: OpenStudy,
    source: Source,
    result: type[AnySolved],
    work: Callable[[Study], tuple[Document, State]],
) -> AnySolved:
    """Like `opened.compute`, for work that also gives the state that `write_case` writes."""
    states = []

    def body(study: Study) -> Document:
        document, state = work(study)
        states.append(state)
        return document

    computed = opened.compute(result, body)
    case = next((record for record in opened.inputs if record["role"] == "case"), None)
    held = opened.files.held
    network = held.network if held else source if hasattr(source, "bus") else None
    if held and held.changes:
        case = network = None  # they lack the changes, so there is nothing to edit in place
    solved = SolvedCase(
        states[0],
        opened.study.grid,
        Path(case["path"]) if case else network,
        case["sha256"] if case else None,
        [Path(record["path"]) for record in opened.inputs],
        opened.study.settings.reader,
    )
    return replace(computed, _solved=solved)
