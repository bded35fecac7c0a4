"""The [[feeders]] of a study file."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationError, field_validator

from gridward.base.errors import Fault, collecting, raise_faults
from gridward.base.settings import Section
from gridward.base.wording import suggestion
from gridward.formats.study.settings import Keys, explained
from gridward.formats.tables.cells import BusFinder, CellError
from gridward.grid.model import Grid

MOST_BUSES = 2_000_000


class TransformerEntry(Section):
    rating_mva: float = Field(gt=0)
    x_pu: float = Field(gt=0, lt=1)
    r_pu: float = Field(0.0, ge=0, lt=1)
    tap: float = Field(1.0, gt=0.5, lt=2)


class FeederEntry(Section):
    name: str
    case: str
    bus: int | str | tuple[int | str, ...]
    copies: int | None = Field(None, ge=1, le=MOST_BUSES)
    replaces: float | Literal["own_load", "all"] = "all"
    costs: str | None = None
    transformer: TransformerEntry | None = None

    @field_validator("name")
    @classmethod
    def _is_a_word(cls, name: str) -> str:
        if not re.fullmatch(r"[^\W\d_][\w-]{0,39}", name):
            raise ValueError("Begin with a letter, and go on with letters, digits, - and _")
        return name

    @field_validator("case", "costs")
    @classmethod
    def _is_a_path(cls, path: str) -> str:
        if not (path.strip() and path.isprintable()):
            raise ValueError("Name a file, with forward slashes")
        return path

    @field_validator("bus", mode="before")
    @classmethod
    def _is_a_bus(cls, bus: Any) -> Any:
        listed = bus if isinstance(bus, list) else [bus]
        if not listed or any(type(one) not in (int, str) for one in listed):
            raise ValueError("Give a bus's number or name, or a list of them")
        return bus

    @field_validator("replaces", mode="before")
    @classmethod
    def _is_a_part(cls, part: Any) -> Any:
        if part not in ("own_load", "all") and not (type(part) in (int, float) and 0 <= part <= 1):
            raise ValueError('Give a fraction of the load from 0 to 1, "own_load" or "all"')
        return part


@dataclass(frozen=True)
class FeederFiles:
    entry: FeederEntry
    case: Path
    costs: Path | None
    where: tuple[str, str]  # the study file, and the entry's place in it

    @property
    def paths(self) -> dict[str, Path]:
        return {"case": self.case} | ({"costs": self.costs} if self.costs else {})


def parse_feeders(
    entries: Any, source: str, locate: Callable[[Keys], str], beside: Callable[[str], Path]
) -> tuple[tuple[FeederFiles, ...], list[Fault]]:
    if not (isinstance(entries, list) and all(isinstance(one, dict) for one in entries)):
        cure = "Begin each feeder with [[feeders]], in double brackets."
        return (), [Fault(source, locate(("feeders",)), "this is not a list of feeders", cure)]
    feeders, faults, names = [], [], Counter[str]()
    for at, table in enumerate(entries):
        try:
            entry = FeederEntry.model_validate(table)
        except ValidationError as error:
            faults += [
                Fault(source, locate(("feeders", at, *one["loc"])), *_explained(one))
                for one in error.errors()
            ]
            continue
        names[entry.name.casefold()] += 1
        if names[entry.name.casefold()] > 1:
            problem = f"an earlier feeder is called '{entry.name}' too"
            faults.append(Fault(source, locate(("feeders", at, "name")), problem, "Rename one."))
            continue
        costs = beside(entry.costs) if entry.costs else None
        feeders.append(
            FeederFiles(entry, beside(entry.case), costs, (source, locate(("feeders", at))))
        )
    return tuple(feeders), faults


def _explained(error: Mapping[str, Any]) -> tuple[str, str]:
    if error["type"] == "extra_forbidden":
        keys = (FeederEntry if len(error["loc"]) == 1 else TransformerEntry).model_fields
        cure = f"{suggestion(error['loc'][-1], keys)} The study's own keys go above [[feeders]]."
        return "a feeder has no such key", cure
    if error["type"] == "value_error":
        return f"{error['input']!r} is not allowed", f"{error['ctx']['error']}."
    return explained(error)


def with_feeder_files(
    grid: Grid, feeders: Sequence[FeederFiles], read: Callable[[Path, Path | None], Grid]
) -> Grid:
    """`read` gives the grid of a case with its costs. Raises the faults of all feeders together."""
    from gridward.grid.feeder_body import Transformer
    from gridward.grid.merge import Hanging, with_feeders

    faults: list[Fault] = []
    hangings, finder, read_once, size = [], BusFinder(grid), cache(read), len(grid.buses)
    for feeder in feeders:
        entry, buses = feeder.entry, _buses(feeder, grid, finder, faults)
        with collecting(faults):
            case = read_once(feeder.case, feeder.costs)
            if (size := size + len(case.buses) * len(buses) * (entry.copies or 1)) > MOST_BUSES:
                problem = f"the grid would have {size:,} buses, and the most is {MOST_BUSES:,}"
                raise_faults([Fault(*feeder.where, problem, "Use fewer copies.")])
            # A name shows the keys that the entry has, so that a second copy renames nothing.
            copies = [
                (f"{entry.name}{f'@{bus}' * isinstance(entry.bus, tuple)}{copy}", bus)
                for bus in buses
                for copy in ([f"#{n + 1}" for n in range(entry.copies)] if entry.copies else [""])
            ]
            tie = Transformer(**entry.transformer.model_dump()) if entry.transformer else None
            hangings.append(Hanging(entry.name, case, copies, entry.replaces, tie, feeder.where))
    raise_faults(dict.fromkeys(faults))
    return with_feeders(grid, hangings)


def _buses(feeder: FeederFiles, grid: Grid, finder: BusFinder, faults: list[Fault]) -> list[int]:
    given, numbers = feeder.entry.bus, dict[int, None]()
    for bus in given if isinstance(given, tuple) else (given,):
        try:
            number = finder.number(str(bus))
            if number not in grid.position_of:
                raise CellError(f"bus {number} is not energised", "Hang it under another.")
            if number in numbers:
                raise CellError(f"bus {number} is listed twice", 'For several there, use "copies".')
            numbers[number] = None
        except CellError as error:
            faults.append(Fault(*feeder.where, error.problem, error.cure))
    return list(numbers)
