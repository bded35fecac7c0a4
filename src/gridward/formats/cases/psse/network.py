"""The rows that a RAW file's records add up to."""

import math
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from gridward.formats.cases.draft import Draft
from gridward.formats.cases.psse.records import Record
from gridward.grid.switched_shunts import SwitchedShunt

LOAD_BUS, SWING_BUS, ISOLATED_BUS = 1, 3, 4

# One row of a table of `grid.elements`, by column name.
Row: TypeAlias = dict[str, Any]


@dataclass
class RawDraft:
    draft: Draft
    base_mva: float
    header: Record
    position_of: dict[float, int] = field(default_factory=dict)
    bus_types: list[int] = field(default_factory=list)
    buses: list[Row] = field(default_factory=list)
    generators: list[Row] = field(default_factory=list)
    branches: list[Row] = field(default_factory=list)
    branch_count: int = 0  # those out of service too
    dc_lines: list[Row] = field(default_factory=list)
    capability: list[Row] = field(default_factory=list)
    closed_switches: list[tuple[int, int]] = field(default_factory=list)
    switched_shunts: list[SwitchedShunt] = field(default_factory=list)
    # A warning → the things that it is about.
    notes: dict[str, list[object]] = field(default_factory=dict)

    def note(self, warning: str, about: object) -> None:
        self.notes.setdefault(warning, []).append(about)

    def ratings(self, record: Record, units: str) -> Row:
        """The first three ratings. `units` is the header's field that makes them currents."""
        normal, *others = (record.limit(f"RATE{number}", 0) for number in (1, 2, 3))
        if min(others) < 0:
            self.note("a negative rating was taken as not given at these lines", record.line)
        rate_b, rate_c = (rating if rating > 0 else math.inf for rating in others)
        return {
            "rating_mva": normal or math.inf,
            "rating_b_mva": rate_b,
            "rating_c_mva": rate_c,
            "rates_current": self.header.number(units) > 0,
        }

    def add_branch(self, place: str, in_service: bool, **columns: Any) -> None:
        self.branch_count += 1
        self.draft.places["branch"][self.branch_count] = place
        if in_service and min(columns["from_bus"], columns["to_bus"]) >= 0:
            self.branches.append({"row": self.branch_count, **columns})

    def add_generator(self, place: str, **columns: Any) -> None:
        row = len(self.generators) + 1
        self.draft.places["generator"][row] = place
        self.generators.append({"row": row, **columns})
