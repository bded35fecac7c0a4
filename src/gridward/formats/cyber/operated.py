"""The branches and units that a device operates, in the ways that engineers type them."""

import re
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from gridward.base.errors import InputError
from gridward.base.wording import listing
from gridward.cyber.inventory import Elements
from gridward.formats.tables.cells import BusFinder, CellError, quoted
from gridward.formats.tables.table import Table
from gridward.grid.model import Grid
from gridward.grid.numbering import find_branches, find_unit

OPERATES = "operates"
_CURE = (
    "Write a branch as 'branch 12' (its row), '15-21' or '15-21 ckt 2', and a unit as 'unit 7' "
    "(its row) or 'unit 2 at bus 23'. Part them with ';'."
)
_BRANCH_WORD = r"branch(?:es)?|lines?|transformers?|xfmrs?|trafos?|br|ln"
_UNIT_WORD = r"units?|generators?|machines?|gens?|g(?=\s*\d)"
_KIND = re.compile(rf"(?:({_BRANCH_WORD})|({_UNIT_WORD}))(?![a-z])[\s.:#]*(?:rows?\s*)?", re.I)
_BUS = r"(?:bus\s*)?(\d{1,15})"
_DASH = r"\s*(?:->|[-‐-―−→]|to)\s*"
_ID = r"['\"]?([^\s'\"()\[\]]{1,16})\s*['\"]?"
_CIRCUIT = r"(?:\s*(?:circuit|ckt|cct|id|c(?=\s*\d))[\s.:#]*|\s*[#:/(\[]\s*|\s+)"
_ENDS = re.compile(
    rf"(?:from\s*)?{_BUS}{_DASH}{_BUS}(?:{_DASH}{_BUS})?(?:{_CIRCUIT}{_ID}[)\]]?)?", re.I
)
_BUS_THEN_ID = re.compile(
    rf"(?:at\s+)?{_BUS}(?:\s*(?:{_UNIT_WORD}|id)[\s.:#]*|\s*[#:/(\[]\s*|\s*(?=['\"])){_ID}[)\]]?",
    re.I,
)
_ID_THEN_BUS = re.compile(rf"(?:id\s*)?{_ID}\s*(?:@|\sat\s|\sfrom\s)\s*{_BUS}", re.I)
_IN_FEEDERS = re.compile(r"at\s+(\S+/.+)", re.I)
_FEEDER_ENDS = re.compile(rf"(\S+)/{_BUS}{_DASH}{_BUS}(?:{_CIRCUIT}{_ID}[)\]]?)?", re.I)
_ROW = re.compile(r"\d{1,15}")
_SEPARATOR = re.compile(r"[;,|&\n]|\sand\s", re.I)


def read_operated(table: Table, buses: list[int | None], grid: Grid) -> list[Elements | None]:
    """`buses` are those that the rows' devices stand at."""
    named = table.values(
        OPERATES, partial(parse_elements, grid=grid, finder=cache(lambda: BusFinder(grid)))
    )
    if not any(named):
        return named
    lines = grid.branches
    numbers = grid.buses.number[np.column_stack([lines.from_bus, lines.to_bus])]
    ends = set(zip(lines.row.repeat(2).tolist(), numbers.ravel().tolist(), strict=True))
    # 'unit 1' is easily meant as the plant's first unit, and 'gen 16' as the one at bus 16.
    if afar := [
        table.place(row)
        for row, (bus, own) in enumerate(zip(buses, named, strict=True))
        if own and bus is not None
        if {*own.buses} - {bus} or any((branch, bus) not in ends for branch in own.branches)
    ]:
        table.warn(
            "a device operates a branch or unit away from its own bus; check that a lone number "
            f"is meant as a row of the case: {listing(afar)}."
        )
    return named


def parse_elements(
    cell: str, grid: Grid, finder: Callable[[], BusFinder], only: str = ""
) -> Elements | None:
    """The rows of the branches and units, and the buses that those units stand at.

    `only` is "branch" or "unit" where the column says so, and the cell need not.
    """
    if cell.lower() == "none":
        return None
    branches: list[int] = []
    units: list[int] = []
    for item, kind, name in _items(cell, only):
        try:
            if kind != "unit" and (ends := _ENDS.fullmatch(name)):
                branches += _between(grid, *ends.groups())
            elif kind != "branch" and (unit := _BUS_THEN_ID.fullmatch(name)):
                units.append(find_unit(grid, (int(unit[1]), unit[2])))
            elif kind == "unit" and (unit := _ID_THEN_BUS.fullmatch(name)):
                units.append(find_unit(grid, (int(unit[2]), unit[1])))
            elif kind == "branch" and _ROW.fullmatch(name):
                branches += find_branches(grid, int(name))
            elif kind == "unit" and _ROW.fullmatch(name):
                units.append(find_unit(grid, int(name)))
            elif grid.feeders and kind == "unit" and (at := _IN_FEEDERS.fullmatch(name)):
                here = grid.is_plant & np.isin(grid.generator_buses, finder().several(at[1]))
                if not here.any():
                    raise CellError(f"there are no {quoted(item)}", "Name a generator's bus.")
                units += np.flatnonzero(here).tolist()
            elif grid.feeders and kind == "branch" and (ends := _FEEDER_ENDS.fullmatch(name)):
                start, end = (str(finder().number(f"{ends[1]}/{bus}")) for bus in ends.group(2, 3))
                branches += _between(grid, start, end, None, ends[4])
            else:
                raise CellError(f"{quoted(item)} names no branch or unit", _CURE)
        except InputError as error:
            fault = error.faults[0]
            problem = f"{quoted(item)} is not found in {grid.source}: {fault.problem}"
            raise CellError(problem, fault.cure) from None
    if not branches and not units:
        raise CellError(f"{quoted(cell)} names no branch or unit", _CURE)
    plants = grid.buses.number[grid.generators.bus[units]]
    found = (plants, grid.branches.row[branches], grid.generators.row[units])
    return Elements(*(tuple(sorted(set(numbers.tolist()))) for numbers in found))


def _items(cell: str, only: str) -> Iterator[tuple[str, str, str]]:
    """Each item as typed, its kind, and the rest of it. Rows go on: 'branches 3, 4'."""
    listed = only
    for part in _SEPARATOR.split(cell):
        if not (item := " ".join(part.split())):
            continue
        if word := _KIND.match(item):
            kind, name = "branch" if word[1] else "unit", item[word.end() :]
        else:
            kind, name = listed if _ROW.fullmatch(item) else only, item
        # After '15-21' or 'unit 23:1', a lone number may be an id as well as a row.
        listed = kind if _ROW.fullmatch(name) else ""
        yield item, kind, name


def _between(
    grid: Grid, start: str, end: str, third: str | None, circuit: str | None
) -> tuple[int, ...]:
    ends = [int(start), int(end)]
    if third is None:
        return find_branches(grid, ends if circuit is None else [*ends, circuit])
    if circuit is None and int(third) not in grid.position_of:
        return find_branches(grid, [*ends, third])
    try:
        return find_branches(grid, [*ends, int(third), circuit or "1"])
    except InputError:
        if circuit is not None:
            raise
    # No transformer has these three windings, so '15-21-2' is a circuit.
    return find_branches(grid, [*ends, third])
