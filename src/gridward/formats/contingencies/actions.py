"""One action of a PSS/E contingency, such as OPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT 1."""

import re
from contextlib import suppress

import numpy as np

from gridward.base.wording import listing
from gridward.formats.tables.cells import BusFinder, CellError, quoted
from gridward.grid.contingency import Contingency
from gridward.grid.model import Grid
from gridward.grid.numbering import find_branches, find_bus, find_unit


class NotModelledError(Exception):
    """A valid action that is not the loss of a branch, unit, DC line or bus."""


def _pattern(text: str) -> re.Pattern[str]:
    """Words are joined by tabs, since a quoted one may hold spaces. `_` is any word."""
    return re.compile(text.replace("_", "([^ ]*)").replace(" ", "\t"), re.I)


_OUT = "(?:OPEN|TRIP|DISCONNECT|REMOVE)"
_ENDS = "(?:BUS )?_ TO (?:BUS )?_(?: TO (?:BUS )?_)?(?: (?:CIRCUITS?|CKT) _)?"
_BRANCH = _pattern(f"{_OUT} (?:BRANCH|LINE|TRANSFORMER) FROM {_ENDS}")
_WINDING = _pattern(f"{_OUT} THREEWINDING AT {_ENDS}")
_UNIT = _pattern(f"{_OUT} (?:UNIT|MACHINE|GENERATOR) _ (?:FROM|AT) (?:BUS )?_")
_BUS = _pattern(f"{_OUT} BUS _")
_DC_LINE = _pattern("BLOCK (?:TWOTERMDC|VSCDC|DCLINE) _")
_OTHER = _pattern(
    f"(?:{_OUT} (?:LOAD|SHUNT|SWSHUNT|INDUCMACHINE|FACTS)|BLOCK (?:FACTS|MULTITERMDC)"
    "|CLOSE|ADD|SET|CHANGE|ALTER|MODIFY|INCREASE|RAISE|DECREASE|REDUCE|MOVE)(?= )"
)
_CURE = (
    "Write OPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT 1, REMOVE UNIT 1 FROM BUS 2, "
    "DISCONNECT BUS 2 or BLOCK TWOTERMDC name."
)


def outage_of(words: list[str], grid: Grid) -> Contingency:
    """What the action takes out: nothing, if it is at a bus that is not energised."""
    action = "\t".join(word.replace("\t", " ") for word in words)
    if found := _BRANCH.fullmatch(action) or _WINDING.fullmatch(action):
        ends = [_bus_number(word, grid) for word in found.group(1, 2, 3) if word is not None]
        if any(bus in grid.dead_buses for bus in ends[: 2 if len(ends) == 2 else 0]):
            return Contingency()
        branches = find_branches(grid, [*ends, found[4] or "1"])
        if found.re is _WINDING:  # only the winding at the first bus
            branches = tuple(at for at in branches if ends[0] in grid.branch_buses[at])
        return Contingency(branches=branches)
    if found := _UNIT.fullmatch(action):
        bus = _bus_number(found[2], grid)
        return Contingency(
            units=() if bus in grid.dead_buses else (find_unit(grid, (bus, found[1])),)
        )
    if found := _BUS.fullmatch(action):
        bus = _bus_number(found[1], grid)
        return Contingency(buses=() if bus in grid.dead_buses else (find_bus(grid, bus),))
    if found := _DC_LINE.fullmatch(action):
        return _dc_line(found[1], grid)
    if found := _OTHER.match(action):
        raise NotModelledError(found[0].replace("\t", " ").upper())
    raise CellError(f"{quoted(' '.join(words))} is not an action that is known", _CURE)


def dc_line_names(grid: Grid) -> list[str]:
    """The case's own name for each DC line, or else its row."""
    labels = grid.generators.label[grid.dc_lines.from_terminal]
    return [label.strip() or str(row) for label, row in zip(labels, grid.dc_lines.row, strict=True)]


def _dc_line(name: str, grid: Grid) -> Contingency:
    names = dc_line_names(grid)
    chosen = [at for at, own in enumerate(names) if own.upper() == name.upper()]
    if len(chosen) != 1:
        problem = f"{quoted(name)} does not name one DC line in service in {grid.source}"
        raise CellError(problem, f"It has: {listing(map(quoted, names)) or 'none'}.")
    lines = grid.dc_lines
    return Contingency(units=(lines.from_terminal[chosen[0]], lines.to_terminal[chosen[0]]))


def _bus_number(word: str, grid: Grid) -> int:
    """From a number, a name, or a name followed by its kV."""
    if word.isascii() and word.isdigit() and len(word) < 16:
        return int(word)
    # PSS/E gives the name 12 columns, and may leave no space before the kV.
    for name, level in (word.rpartition(" ")[::2], (word[:12], word[12:])):
        with suppress(ValueError):
            level_fits = np.flatnonzero(np.isclose(grid.buses.base_kv, float(level), rtol=1e-3))
            wanted = name.strip().upper()
            fits = [at for at in level_fits if grid.buses.name[at].strip().upper() == wanted]
            if wanted and len(fits) == 1:
                return int(grid.buses.number[fits[0]])
    return BusFinder(grid).number(word)
