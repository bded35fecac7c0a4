"""Which generator each record of a DYR file describes."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from gridward.base.errors import Fault, raise_faults
from gridward.base.wording import counted, listing
from gridward.dynamics.models import SUPPORTED, DynamicData, Record, Role, is_converter, role_of
from gridward.grid.elements import UnitKind
from gridward.grid.model import Grid


def match_records(grid: Grid, data: DynamicData) -> tuple[dict[int, list[Record]], list[Record]]:
    """The records by generator position, and the unsupported ones that belong to no generator.

    Records at buses that the grid left out as dead go with their buses.
    """
    generators, dead = _generators_by_name(grid), set(grid.dead_buses)
    matched: dict[int, list[Record]] = defaultdict(list)
    others, strays, faults = [], [], []
    for record in data.records:
        candidates = generators.get((record.bus, record.identifier), [])
        if len(candidates) == 1:
            matched[candidates[0]].append(record)
        elif role_of(record.model) is None and not is_converter(record.model):
            others.append(record)
        elif candidates:
            problem = f"{len(candidates)} generators at bus {record.bus} have this machine id"
            faults.append(_fault(data, record, problem, f"Give each its own in {grid.source}."))
        elif record.bus not in dead:
            strays.append(record)
    if strays or not (matched or faults):
        faults.append(_other_grid(grid, data, strays))
    for records in matched.values():
        faults += _repeats(data, records)
    raise_faults(faults)
    return dict(matched), others


def _generators_by_name(grid: Grid) -> dict[tuple[int | None, str], list[int]]:
    """(bus number, machine id) → generators. Without ids, a bus's units count from 1."""
    units, seen = grid.generators, Counter[int]()
    named: dict[tuple[int | None, str], list[int]] = defaultdict(list)
    for generator in np.flatnonzero(units.kind == UnitKind.GENERATOR).tolist():
        bus = int(grid.generator_buses[generator])
        seen[bus] += 1
        label = str(units.label[generator]).strip().upper()
        # A machine id has at most two characters; anything longer is another format's name.
        named[bus, label if 0 < len(label) <= 2 else str(seen[bus])].append(generator)
    return named


def _other_grid(grid: Grid, data: DynamicData, strays: list[Record]) -> Fault:
    if not strays:
        problem = f"no record describes a generator of {grid.source}"
        return Fault(data.source, "", problem, "Use the DYR file that belongs to this case.")
    machines = dict.fromkeys(f"bus {record.bus} id '{record.identifier}'" for record in strays)
    return Fault(
        data.source,
        f"line {strays[0].line}",
        f"the file seems to be for another grid: it describes {counted(len(machines), 'machine')} "
        f"that {grid.source} does not have ({listing(machines)})",
        "Use the DYR file that belongs to this case, or remove these records.",
    )


def _repeats(data: DynamicData, records: list[Record]) -> Iterator[Fault]:
    first: dict[Role, Record] = {}
    for record in records:
        if record.model in SUPPORTED:
            role = SUPPORTED[record.model].role
            if (earlier := first.setdefault(role, record)) is not record:
                problem = f"this unit already has a {role}, {earlier.model} on line {earlier.line}"
                yield _fault(data, record, problem, "Keep one of the two.")


def _fault(data: DynamicData, record: Record, problem: str, cure: str) -> Fault:
    return Fault(data.source, f"line {record.line}", problem, cure)
