"""Following a study's files: the last good study, and why it is stale if it is."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from time import monotonic
from typing import Any, Unpack

import numpy as np

from gridward.api.source import Inputs, OpenStudy, Source, load, locate, read_devices
from gridward.base.errors import Fault, InputError, collecting, raise_faults
from gridward.formats.cyber.load import ParsedFiles
from gridward.formats.documents.provenance import input_records
from gridward.formats.readers.measurements import read_measurements
from gridward.formats.readers.watched import (
    Signature,
    WholeTables,
    require_none_lost,
    retired_namesakes,
    seconds_since_written,
    signature,
)
from gridward.formats.study.study_file import StudyFiles
from gridward.grid.estimation.measurements import Measurements

# "study" stands for the study file, the case and the tables that go with it.
_ROLES = ("study", "cyber", "measurements")
_GRID_ROLES = (
    "case",
    "costs",
    "participation",
    "coordinates",
    "factors",
    "feeder",
    "contingencies",
)


class Follower:
    """Reads a study, and on each `poll` reads again the files that have changed and settled.

    `opened` is always the last good study. Its grid, inventory and measurements stay the same
    objects for as long as their files do, so what was computed from them can be kept. One bad file
    does not hold up the others. Only the first reading raises InputError.
    """

    def __init__(
        self,
        source: Source,
        flags: Mapping[str, Any] | None = None,
        settle_s: float = 0.1,
        **inputs: Unpack[Inputs],
    ) -> None:
        self._source, self._flags, self._inputs, self._settle_s = source, flags, inputs, settle_s
        self._parsed = ParsedFiles()
        self._cyber_tables, self._measurement_table = WholeTables(False), WholeTables(True)
        self._cyber_hashes: dict[Path, str] = {}
        self._retired: Signature = ()
        self._faults: dict[str, tuple[Fault, ...]] = {}
        self._files = locate(source, flags, **inputs)[0]
        self._seen = self._signatures()
        self._read, self._seen_at = dict(self._seen), dict.fromkeys(_ROLES, monotonic())
        self.opened = self._whole_study(None)
        self._read_at = dict.fromkeys(_ROLES, monotonic())
        # The feed may have died long before the start.
        self._read_at["measurements"] -= seconds_since_written(self._files.measurements)

    @property
    def faults(self) -> tuple[Fault, ...]:
        """What is wrong with the files as they are now. Empty unless `opened` is stale."""
        return tuple(dict.fromkeys(fault for found in self._faults.values() for fault in found))

    @property
    def measurements_age_s(self) -> float:
        """Seconds since the measurement file was last written."""
        return monotonic() - self._read_at["measurements"]

    def poll(self) -> tuple[str, ...]:
        """Which of study, cyber and measurements have new content or new faults. Never waits."""
        now, seen = monotonic(), self._signatures()
        self._seen_at |= {role: now for role in _ROLES if seen[role] != self._seen[role]}
        self._seen = seen
        due = [
            role
            for role in _ROLES
            if seen[role] != self._read[role] and now - self._seen_at[role] >= self._settle_s
        ]
        readers: dict[str, Callable[[OpenStudy], OpenStudy]] = {
            "study": self._whole_study,
            "cyber": self._with_cyber,
            "measurements": self._with_measurements,
        }
        # A new study may have failed for the sake of another file, which is now mended.
        if due and self._faults.get("study"):
            due = ["study", *(role for role in due if role != "study")]
        return tuple(role for role in due if self._refresh(role, readers[role]))

    def _refresh(self, role: str, read: Callable[[OpenStudy], OpenStudy]) -> bool:
        fresh, faults, files = self.opened, tuple[Fault, ...](), self._files
        old_inventory = fresh.study.inventory
        try:
            fresh = read(self.opened)
        except InputError as error:
            faults = error.faults
        if files == self._files and self._signatures()[role] != self._seen[role]:
            return False  # written to while it was read
        is_new = fresh.inputs != self.opened.inputs
        is_news = is_new or faults != self._faults.get(role, ())
        self._read[role], self._faults[role] = self._seen[role], faults
        self._read_at[role] = monotonic()
        if is_new:
            self.opened = fresh
            if role == "study" and fresh.study.inventory is not old_inventory:
                self._faults = {}  # every file was read again, and is good
        return is_news

    def _signatures(self) -> dict[str, Signature]:
        files = self._files
        tables = (
            files.costs,
            files.participation,
            files.coordinates,
            files.contingencies,
            *files.factors,
        )
        return {
            "study": signature([files.study_file, files.case, *tables, *files.feeder_paths]),
            "cyber": signature(files.cyber),
            "measurements": signature([files.measurements]),
        }

    def _whole_study(self, old: OpenStudy | None) -> OpenStudy:
        self._files, faults = locate(self._source, self._flags, **self._inputs)
        files, factors = self._files, self._inputs.get("factors")
        opened = load(
            replace(files, cyber=(), measurements=None),
            faults,
            self._source if isinstance(self._source, Mapping) else None,
            factors if isinstance(factors, Mapping) else None,
        )
        opened = replace(opened, files=files)
        if old and _makings(old) == _makings(opened):
            study = replace(old.study, settings=files.settings)
            opened = replace(opened, study=study)
            if _same_paths(old.files, files):
                kept = _records(old, "cyber", "measurements")
                return replace(opened, inputs=_ordered(*opened.inputs, *kept))
        for read in (self._with_cyber, self._with_measurements):
            with collecting(faults):
                opened = read(opened)
        raise_faults(faults)
        return opened

    def _with_cyber(self, opened: OpenStudy) -> OpenStudy:
        files = opened.files
        inventory = read_devices(files.cyber, opened.study.grid, files.held, self._parsed)
        records = input_records("cyber", inventory.files)
        hashes = {Path(record["path"]): record["sha256"] for record in records}
        require_none_lost(self._cyber_hashes, hashes, files.cyber, self._retired)
        self._cyber_tables.accept(inventory.files)
        self._cyber_hashes, self._retired = hashes, retired_namesakes(hashes)
        return _with(opened, "cyber", records, inventory=inventory)

    def _with_measurements(self, opened: OpenStudy) -> OpenStudy:
        path, measurements = opened.files.measurements, None
        if path:
            measurements = read_measurements(path, opened.study.grid)
            _require_all_rows(measurements, opened.study.measurements)
            self._measurement_table.accept([path])
        records = input_records("measurements", [path])
        return _with(opened, "measurements", records, measurements=measurements)


def _records(opened: OpenStudy, *roles: str) -> list[dict[str, Any]]:
    return [record for record in opened.inputs if record["role"] in roles]


def _makings(opened: OpenStudy) -> object:
    """All that the grid and the factors are made from."""
    return _records(opened, *_GRID_ROLES), [feeder.entry for feeder in opened.files.feeders]


def _ordered(*records: dict[str, Any]) -> tuple[dict[str, Any], ...]:
    return tuple(sorted(records, key=lambda record: record["role"]))


def _same_paths(old: StudyFiles, new: StudyFiles) -> bool:
    return (old.cyber, old.measurements) == (new.cyber, new.measurements)


def _with(opened: OpenStudy, role: str, records: list[dict[str, Any]], **parts: Any) -> OpenStudy:
    others = [record for record in opened.inputs if record["role"] != role]
    return replace(opened, study=replace(opened.study, **parts), inputs=_ordered(*others, *records))


def _require_all_rows(new: Measurements, old: Measurements | None) -> None:
    """A file cut at the end of a row still parses. Its meters are the first of the earlier ones."""
    if old is None or new.source != old.source or new.row_count >= old.row_count:
        return
    count = min(len(new.readings), len(old.readings))
    if all(
        np.array_equal(getattr(new.readings, name)[:count], getattr(old.readings, name)[:count])
        for name in ("quantity", "bus", "element")
    ):
        problem = (
            f"it ends after {new.row_count:,} of its {old.row_count:,} rows, as if half-written"
        )
        cure = "For a meter that is lost, keep the row and leave its value empty; or start again."
        raise InputError(Fault(new.source, "", problem, cure))
