"""What every computing command does around its work: progress, output, errors, exit status."""

import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from gridward.base.errors import Fault, GridwardError, InputError, NoSolutionError

if TYPE_CHECKING:
    from gridward.api.result import Result

_FAULTS_SHOWN = 200


def execute(
    work: Callable[[], "Result"],
    view: Callable[[dict[str, Any]], None],
    as_json: bool,
    out: Path | None,
    case: Path | None = None,
) -> None:
    """Run `work`, write and print its result, and leave with the right exit status."""
    from gridward.base import progress
    from gridward.cli.progress import showing_progress
    from gridward.cli.terminal import say
    from gridward.formats.documents.errors import error_document
    from gridward.formats.writers.output import json_text, prepare_folder

    try:
        with showing_progress():
            if out:
                prepare_folder(out)
            if case:
                from gridward.formats.cases.writers.write import check_target

                check_target(case)
            result = work()
            progress.status("Writing the results")
            written = result.write(out) if out else []
            case_warnings = _write_case(result, case, written) if case else ()
    except GridwardError as error:
        print_error(error)
        if as_json:
            sys.stdout.write(json_text(error_document(error)))
        raise typer.Exit(error.exit_status) from None
    print_warnings((*result.warnings, *case_warnings))
    if as_json:
        sys.stdout.write(result.to_json())
    else:
        view(result.document)
    if written:
        pages = "".join(f" Open {path}." for path in written if path.suffix == ".html")
        say(f"Wrote {len(written)} files to {out}.{pages}", errors=as_json)
    if case:
        say(f"Wrote the case {case}.", errors=as_json)
    if result.document.get("status") == "caps_not_met":
        raise typer.Exit(NoSolutionError.exit_status)


def _write_case(result: Any, path: Path, written: list[Path]) -> tuple[str, ...]:
    if path.resolve() in map(Path.resolve, written):
        raise InputError(Fault(str(path), "", "--out writes this file too", "Choose another name."))
    return result.write_case(path).warnings


def print_warnings(warnings: Iterable[str]) -> None:
    from gridward.cli.terminal import say

    for warning in warnings:
        say(f"warning: {warning}", "yellow", errors=True)


def print_error(error: GridwardError) -> None:
    from gridward.cli.terminal import say

    print_warnings(error.warnings)
    if isinstance(error, InputError):
        lines = [f"error: {fault}" for fault in error.faults[:_FAULTS_SHOWN]]
        if len(error.faults) > _FAULTS_SHOWN:
            lines.append(f"... and {len(error.faults) - _FAULTS_SHOWN:,} more; --json lists all.")
    elif isinstance(error, NoSolutionError):
        lines = [f"error: {error.summary}", *(f"  - {reason}" for reason in error.reasons)]
    else:
        lines = [f"error: {error}"]
    for line in lines:
        say(line, "red", errors=True)
