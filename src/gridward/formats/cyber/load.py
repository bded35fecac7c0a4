"""Any mix of cyber files and folders, read and joined."""

import gc
import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from gridward.base import progress
from gridward.base.errors import Fault, InputError, raise_faults
from gridward.base.wording import listing
from gridward.cyber.devices import gather_devices
from gridward.cyber.evidence import Evidence
from gridward.cyber.inventory import Inventory
from gridward.cyber.join import join
from gridward.formats.cyber.kinds import read_file
from gridward.formats.cyber.streams import UnknownKindError
from gridward.grid.model import Grid


@dataclass(frozen=True)
class Reading:
    evidence: tuple[Evidence, ...]
    files: tuple[Path, ...]  # those really read
    warnings: tuple[str, ...]  # about folders; each file's own are with its evidence


class _File(NamedTuple):
    path: Path
    source: str  # its name in messages and traces
    folder: Path | None  # the folder that the user gave, if not the file itself


class ParsedFiles:
    """What each file said. Given to `read_inventory` again, it saves parsing unchanged files."""

    def __init__(self) -> None:
        self._kept: dict[_File, tuple[bytes, object, list[Evidence]]] = {}

    def read(self, file: _File, grid: Grid | None) -> list[Evidence]:
        try:
            with file.path.open("rb") as opened:
                digest = hashlib.file_digest(opened, "sha256").digest()
        except OSError:
            return read_file(file.path, file.source, grid)  # which explains the failure
        buses = grid and _numbering(grid)
        old_digest, old_buses, evidence = self._kept.get(file, (b"", None, []))
        if digest != old_digest or (buses != old_buses and any(map(_names_buses, evidence))):
            evidence = read_file(file.path, file.source, grid)
            self._kept[file] = (digest, buses, evidence)
        return evidence

    def keep_only(self, files: Sequence[_File]) -> None:
        self._kept = {file: self._kept[file] for file in files if file in self._kept}


def _names_buses(evidence: Evidence) -> bool:
    return bool(evidence.assets or evidence.ieds or evidence.bays)


@lru_cache(maxsize=1)
def _numbering(grid: Grid) -> object:
    """All of a grid that an inventory's cells are checked against."""
    lines, units = grid.branches, grid.generators
    of_lines = (grid.buses.name, grid.branch_buses, lines.row, lines.circuit, lines.label)
    columns = (*of_lines, grid.generator_buses, units.row, units.label)
    return grid.position_of, grid.dead_buses, [column.tolist() for column in columns]


def read_inventory(
    paths: Sequence[Path], grid: Grid, parsed: ParsedFiles | None = None
) -> Inventory:
    """The devices of the inventory tables, with all that the other files say of them."""
    if not paths:
        return Inventory()
    with collector_paused():
        reading = read_evidence(paths, grid, parsed)
        progress.status("Joining findings to devices")
        inventory = join(gather_devices(reading.evidence, grid.dead_buses), reading.evidence)
    warnings = reading.warnings + inventory.warnings
    if not any(file.kind in ("inventory", "scd") for file in reading.evidence):
        warnings += (
            "None of the cyber files is an inventory, so nothing ties their findings to a bus. "
            "Add a table with the columns bus, device, and host or product.",
        )
    return replace(inventory, files=reading.files, warnings=warnings)


def read_evidence(
    paths: Sequence[Path], grid: Grid | None, parsed: ParsedFiles | None = None
) -> Reading:
    """Read every file, and raise the faults of all of them together."""
    files = _files(paths)
    evidence: list[Evidence] = []
    faults: list[Fault] = []
    read, passed_over = [], []
    for file in files:
        progress.status(f"Reading {file.source}")
        try:
            evidence += parsed.read(file, grid) if parsed else read_file(*file[:2], grid)
            read.append(file)
        except InputError as error:
            if file.folder and isinstance(error, UnknownKindError):
                passed_over.append(file.source)
            else:
                faults += error.faults
    if parsed:
        parsed.keep_only(files)
    raise_faults(faults)
    known = [file.path.resolve() for file in read]
    raise_faults(
        Fault(str(path), "", "the folder has no inventory, scan, advisory or feed", "Add one.")
        for path in paths
        if path.is_dir()
        and not any(file.folder == path for file in read)
        and not any(file.is_relative_to(path.resolve()) for file in known)
    )
    note = f"These files are of no known kind, and were passed over: {listing(passed_over)}."
    return Reading(tuple(evidence), tuple(file.path for file in read), (note,) * bool(passed_over))


@contextmanager
def collector_paused() -> Iterator[None]:
    """Reading makes millions of objects and no cycles; looking for cycles would double its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _files(paths: Sequence[Path]) -> list[_File]:
    """Each file once. Hidden files in folders, and the lock files of spreadsheets, are left out."""
    found: dict[Path, _File] = {}
    for path in paths:
        if not path.is_dir():
            found[path.resolve()] = _File(path, path.name, None)
            continue
        for member in sorted(path.rglob("*")):
            inside = member.relative_to(path)
            if member.is_file() and not any(part.startswith((".", "~$")) for part in inside.parts):
                source = (path.name / inside).as_posix()
                found.setdefault(member.resolve(), _File(member, source, path))
    uses = Counter(file.source for file in found.values())
    return [
        file._replace(source=str(file.path)) if uses[file.source] > 1 else file
        for file in found.values()
    ]
