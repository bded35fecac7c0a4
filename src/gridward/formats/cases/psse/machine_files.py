"""What the files that go with a RAW case share: their records name machines by bus and id."""

import re
from collections.abc import Iterable
from pathlib import Path

from gridward.base.errors import InputError
from gridward.formats.cases.draft import Draft
from gridward.formats.cases.psse.records import Record, split_fields
from gridward.formats.readers.text import read_text
from gridward.grid.model import Grid
from gridward.grid.numbering import find_unit

# Such as the label in: 1, LINEAR 1, 10
_UNQUOTED_LABEL = re.compile(r"""^([\s\d]+,)\s*([A-Za-z][^,'"]*),""")


def read_records(path: Path) -> tuple[list[Record], Draft]:
    """The lines that have fields, up to any Q. The fields have no names yet."""
    text, draft, records = read_text(path), Draft(path.name), []
    draft.warnings += text.warnings
    for number, line in enumerate(text.content.split("\n"), 1):
        if line.lstrip().startswith("@!"):
            continue
        fields = split_fields(_UNQUOTED_LABEL.sub(r"\1'\2',", line))
        if fields in (["Q"], ["q"]):
            break
        if any(fields):
            records.append(Record(number, fields, {}, draft, cure="Correct it."))
    return records, draft


def with_names(record: Record, names: str) -> Record:
    record.positions = {name: at for at, name in enumerate(names.split())}
    return record


def by_unit(records: Iterable[Record], grid: Grid, draft: Draft) -> dict[int, Record]:
    """Generator position → its record, by the fields BUS and ID."""
    found: dict[int, Record] = {}
    dead, dead_buses = [], set(grid.dead_buses)
    for record in records:
        number, machine_id = record.number("BUS", None), record.text("ID", "1")
        if number in dead_buses:
            dead.append(record.line)
            continue
        try:
            unit = find_unit(
                grid, (int(number) if number.is_integer() else str(number), machine_id)
            )
        except InputError as error:
            (fault,) = error.faults
            record.refuse(f"{fault.place} of {grid.source}: {fault.problem}", fault.cure)
            continue
        if (first := found.setdefault(unit, record)) is not record:
            record.refuse(f"line {first.line} names this generator too", "Keep one of them.")
    draft.warn_of("these lines name no generator at an energised bus", dead)
    return found
