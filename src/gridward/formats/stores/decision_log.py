"""The log of accepted decisions: JSON Lines, only ever added to.

Each entry goes to the disk in one write before it is confirmed. A crash can therefore tear only the
last line, which was never confirmed; the next entry starts on a fresh line after it.
"""

import json
import os
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from gridward.base.errors import Fault, InputError
from gridward.base.wording import listing
from gridward.formats.documents.records import Document
from gridward.formats.writers.output import json_text, unwritable

VERSION = 1
_OF_THE_RUN = ("case", "status", "actions", "unmet_caps", "warnings", "provenance")
_OF_SECURITY = ("moves", "unsecured")
_OF_A_DISPATCH = ("cost", "objective", "exposed_mw")
_OF_A_GENERATOR = ("generator", "bus", "p_mw", "q_mvar")


def decision_entry(run: Document, note: str, inputs_changed: bool) -> Document:
    """`inputs_changed` says that the files were already newer than this dispatch."""
    generators = run["constrained"]["generators"]
    return {
        "version": VERSION,
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "note": note,
        "inputs_changed": inputs_changed,
        **{
            name: {key: run[name][key] for key in _OF_A_DISPATCH}
            for name in ("traditional", "constrained")
        },
        **{key: run[key] for key in _OF_THE_RUN},
        "method": run.get("method", "caps"),
        **{key: run["security"][key] for key in _OF_SECURITY if "security" in run},
        "generators": [{key: unit[key] for key in _OF_A_GENERATOR} for unit in generators],
    }


def append_decision(path: Path, entry: Document) -> None:
    line = json_text(entry).encode()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a+b", buffering=0) as log:
            if log.seek(0, os.SEEK_END):
                log.seek(-1, os.SEEK_END)
                line = line if log.read(1) == b"\n" else b"\n" + line
            if log.write(line) != len(line):
                raise OSError(0, "the disk took only part of the entry")
            os.fsync(log.fileno())
    except OSError as error:
        raise unwritable(path, error) from error
    _flush_folder(path.parent)


def read_decisions(path: Path) -> tuple[list[Document], list[str]]:
    """The entries, oldest first, and a warning about any line that is not one."""
    try:
        lines = path.read_bytes().splitlines() if path.exists() else []
    except OSError as error:
        problem = f"cannot be read ({error.strerror})"
        raise InputError(
            Fault(str(path), "", problem, "Check that it is a file of yours.")
        ) from None
    entries, damaged, foreign = [], [], []
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        entry = _parsed(line)
        if entry.get("version", VERSION) != VERSION:
            foreign.append(number)
        elif entry.keys() >= {"version", "time", "note", "constrained", *_OF_THE_RUN}:
            entries.append(entry)
        else:
            damaged.append(number)
    problems = {"damaged, as by a crash": damaged, "for another version of gridward": foreign}
    return entries, [
        f"{path.name}: these lines are {problem}, and are not shown: {listing(numbers)}."
        for problem, numbers in problems.items()
        if numbers
    ]


def _parsed(line: bytes) -> Document:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return entry if isinstance(entry, dict) else {}


def _flush_folder(folder: Path) -> None:
    """A new file outlasts a power cut only once its folder is on the disk. Windows needs none."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
