"""Attacks as a PSS/E .con file, for a planner's own contingency analysis."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import or_

import numpy as np

from gridward.base.errors import InputError
from gridward.base.wording import listing
from gridward.formats.contingencies.actions import dc_line_names, outage_of
from gridward.formats.contingencies.con import words_of
from gridward.formats.tables.cells import CellError
from gridward.grid.contingency import Contingency
from gridward.grid.elements import UnitKind
from gridward.grid.model import Grid
from gridward.grid.numbering import unit_ids
from gridward.harm.attacks import Attack

_LONGEST_LABEL = 32  # PSS/E cuts a longer one short


def con_text(grid: Grid, attacks: Sequence[Attack]) -> tuple[str, tuple[str, ...]]:
    """The file, in ASCII, and a warning that names any attack that it cannot hold."""
    lines = [f"COM Credible attacks on {_plain(grid.source)}, written by gridward"]
    ids, taken, left_out = unit_ids(grid), set[str](), []
    for attack in attacks:
        name, actions = attack.name(grid), list(_actions(grid, attack.contingency, ids))
        lines.append(f"COM {_plain(name)[:200]}: probability {attack.probability:.4g}")
        if _means(grid, actions, attack.contingency):
            body = (f"  {action}" for action in actions)
            lines += [f"CONTINGENCY '{_label(name, taken)}'", *body, "END"]
        else:
            left_out.append(name)
            lines.append("COM LEFT OUT: an element of it has no name in this format")
    note = f"The .con file leaves out what it has no way to name: {listing(left_out)}."
    return "\n".join([*lines, "END", ""]), (note,) if left_out else ()


def _actions(grid: Grid, lost: Contingency, ids: Sequence[str]) -> Iterator[str]:
    yield from (f"DISCONNECT BUS {number}" for number in _with_joined(grid, lost.buses))
    yield from dict.fromkeys(_opening(grid, at, lost.branches) for at in lost.branches)
    units, dc_lines = grid.generators, grid.dc_lines
    for at in lost.units:
        if units.kind[at] != UnitKind.DC_TERMINAL:
            yield f"REMOVE UNIT {_word(ids[at])} FROM BUS {grid.generator_buses[at]}"
    for name, *ends in zip(
        dc_line_names(grid), dc_lines.from_terminal, dc_lines.to_terminal, strict=True
    ):
        if not set(ends).isdisjoint(lost.units):
            kind = "VSCDC" if units.regulates_voltage[ends].any() else "TWOTERMDC"
            yield f"BLOCK {kind} {_word(name)}"


def _with_joined(grid: Grid, buses: Sequence[int]) -> list[int]:
    numbers = grid.buses.number[list(buses)].tolist()
    return [*numbers, *(alias for alias, bus in grid.aliases.items() if bus in numbers)]


def _opening(grid: Grid, at: int, opened: Sequence[int]) -> str:
    lines, numbers = grid.branches, grid.branch_buses
    ends = np.column_stack([lines.from_bus, lines.to_bus])
    is_star = grid.buses.is_auxiliary[ends]
    if not is_star[at].any():
        earlier = (np.sort(numbers[:at]) == np.sort(numbers[at])).all(axis=1).sum()
        circuit = _word(lines.circuit[at] or str(earlier + 1))
        return f"OPEN BRANCH FROM BUS {numbers[at, 0]} TO BUS {numbers[at, 1]} CIRCUIT {circuit}"
    windings = np.flatnonzero((ends == ends[at][is_star[at]][0]).any(axis=1)).tolist()
    start = "BRANCH FROM"
    if not set(windings) <= set(opened):
        start, windings = "THREEWINDING AT", sorted(windings, key=lambda other: other != at)
    buses = " TO ".join(f"BUS {bus}" for bus in numbers[windings][~is_star[windings]])
    return f"OPEN {start} {buses} CIRCUIT {_word(lines.circuit[at] or '1')}"


def _means(grid: Grid, actions: Sequence[str], lost: Contingency) -> bool:
    """Whether the actions read back as `lost`. A DC line comes back with both its terminals."""
    try:
        read = [outage_of(words_of(action), grid) for action in actions]
    except (CellError, InputError):
        return False
    pairs = zip(grid.dc_lines.from_terminal, grid.dc_lines.to_terminal, strict=True)
    far = tuple(end for pair in pairs if not set(pair).isdisjoint(lost.units) for end in pair)
    return reduce(or_, read, Contingency()) == lost | Contingency(units=far)


def _label(name: str, taken: set[str]) -> str:
    stem = re.sub(r"[^\w.:+-]+", "_", _plain(name)).strip("_") or "attack"
    label, count = stem[:_LONGEST_LABEL], 1
    while label.upper() in taken:
        count += 1
        label = f"{stem[: _LONGEST_LABEL - len(str(count)) - 1]}~{count}"
    taken.add(label.upper())
    return label


def _word(text: str) -> str:
    plain = _plain(text).strip()
    return plain if plain.isalnum() else f'"{plain}"' if "'" in plain else f"'{plain}'"


def _plain(text: str) -> str:
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "".join(c if " " <= c <= "~" else "-" for c in letters)
