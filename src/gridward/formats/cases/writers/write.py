"""Chooses the writer, guards the inputs, and checks what was made before it is written."""

import hashlib
from dataclasses import fields, replace
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridward.base.arrays import Ints
from gridward.base.errors import (
    Fault,
    GridwardError,
    InputError,
    MissingExtraError,
    NoSolutionError,
)
from gridward.base.wording import listing
from gridward.formats.cases.pypsa.files import pypsa_folder
from gridward.formats.cases.read import Format, parse_case
from gridward.formats.cases.writers.open_branches import opened_in, positions_in, with_closed
from gridward.formats.cases.writers.same_encoding import like_source
from gridward.formats.cases.writers.solved_case import SolvedCase, WrittenCase
from gridward.formats.readers.text import decode, read_bytes
from gridward.formats.writers.output import prepare_folder, write_atomically
from gridward.grid.model import Grid
from gridward.grid.power_flow.solve import solve_power_flow
from gridward.grid.settings import CaseSettings, PowerFlowSettings
from gridward.grid.state import State


class _Writer(NamedTuple):
    """The modules with `patched(source, before, state, notes)` and with `fresh(state, notes)`.

    The first also has `switched_off(source, branches)`. Both of its functions give None for a
    source that they cannot edit.
    """

    patching: str
    anew: str
    format: Format
    lowest_bus: int


FORMATS = {
    ".m": _Writer("writers.matpower_m", "writers.matpower_m", "m", 1),
    ".mat": _Writer("writers.matpower_mat", "writers.matpower_mat", "mat", 1),
    ".raw": _Writer("psse.patch", "psse.write", "raw", 1),
    ".json": _Writer("writers.pandapower", "writers.pandapower", "pandapower", 0),
}
TOLERANCE_PU = 1e-5
_LIMITS = {
    "buses": ("vm_min_pu", "vm_max_pu"),
    "generators": ("p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar"),
}
# A patch carries these, or they came from another file and stay there.
_MAY_DIFFER = (
    *("load_mw", "load_mvar", "vm_pu", "va_deg", "x", "y"),
    *("p_mw", "q_mvar", "vm_setpoint_pu", "remote_vm_pu", "in_service"),
    *("participation", "p_min_mw", "p_max_mw"),
)


def check_target(path: Path) -> None:
    """What can be refused before the work."""
    if path.suffix.lower() not in FORMATS:
        cure = f"End it in one of {listing(FORMATS)}. JSON is pandapower's."
        raise InputError(Fault(str(path), "", "its ending names no format that is written", cure))
    if path.is_dir():
        raise InputError(Fault(str(path), "", "this is a folder", "Name a file."))


def write_case(case: SolvedCase, path: Path) -> WrittenCase:
    check_target(path)
    # Resolved, since making the folders of "new/../case.m" would bring that path to life.
    target = path.resolve()
    for kept in case.inputs:
        if target == kept or (target.exists() and kept.exists() and target.samefile(kept)):
            problem = f"it is the input {kept.name}, which is never overwritten"
            raise InputError(Fault(str(path), "", problem, "Choose another name."))
    prepare_folder(target.parent)
    notes: list[str] = []
    content, state = _content(case, path.suffix.lower(), notes)
    _check(content, path, state, case.settings, notes)
    write_atomically(target, content)
    return WrittenCase(path, tuple(f"{path.name}: {note}" for note in notes))


def _content(case: SolvedCase, suffix: str, notes: list[str]) -> tuple[bytes, State]:
    writer = FORMATS[suffix]
    try:
        patching, anew = (import_module(f"gridward.formats.cases.{name}") for name in writer[:2])
    except ImportError:
        raise MissingExtraError("pandapower", "Writing a pandapower network") from None
    state = _as_set_points(case)
    opened = opened_in(state, case.studied)
    if own := _own_format(case, writer, notes):
        data, before = own
        source = data if writer.format == "mat" else decode(data, before.source).content
        content = patching.patched(source, before, state, notes)
        if content is not None and len(opened):
            content = patching.switched_off(content, opened_in(state, before))
        if content is not None:
            return (like_source(content, data) if isinstance(content, str) else content), state
        notes.append("the source could not be edited in place, so this is a whole new case.")
    state = _renumbered(state, writer.lowest_bus, notes)
    if writer.format == "raw":  # the only one with a highest number
        state = _with_numbers(state, anew.bus_numbers(state.grid, notes), writer.lowest_bus)
    content = anew.fresh(with_closed(state, opened), notes)
    notes += _losses_of_a_new_case(state.grid)
    if len(opened):
        closed = parse_case(_encoded(content), "new" + suffix, case.settings)[0]
        at = positions_in(closed, state, opened)
        content = patching.switched_off(content, closed.branches.take(np.array(at)))
        notes.append("of the branches out of service, it has only those that the result opens.")
    return _encoded(content), state


def _encoded(content: str | bytes) -> bytes:
    return content.encode(errors="replace") if isinstance(content, str) else content


def _as_set_points(case: SolvedCase) -> State:
    """The state on a grid that gives it back, within the case's own limits and not the caps."""
    grid = case.state.as_case()
    for table, columns in _LIMITS.items():
        own = {name: getattr(getattr(case.studied, table), name) for name in columns}
        grid = replace(grid, **{table: getattr(grid, table).changed(**own)})
    return replace(case.state, grid=grid)


def _own_format(case: SolvedCase, writer: _Writer, notes: list[str]) -> tuple[bytes, Grid] | None:
    """The source's bytes and grid, if it is of the writer's format and can take the state."""
    if isinstance(case.source, Path) and pypsa_folder(case.source):
        return None
    if isinstance(case.source, Path) and case.sha256:
        name, data = case.source.name, read_bytes(case.source)
        if hashlib.sha256(data).hexdigest() != case.sha256:
            cure = "Compute the result again."
            raise InputError(Fault(name, "", "it has changed since it was read", cure))
    elif hasattr(case.source, "bus") and writer.format == "pandapower":
        from gridward.formats.cases.writers.pandapower import json_text

        name, data = "network.json", json_text(case.source).encode()
    else:
        return None
    before, form = parse_case(data, name, case.settings)
    if form != writer.format:
        return None
    if not _same_network(before, case.studied):
        notes.append("the grid was changed after it was read, so this is a whole new case.")
        return None
    return data, before


def _same_network(one: Grid, other: Grid) -> bool:
    for name in ("buses", "generators", "branches", "dc_lines"):
        first, second = getattr(one, name), getattr(other, name)
        if len(first) != len(second):
            return False
        for column in (field.name for field in fields(first) if field.name not in _MAY_DIFFER):
            a, b = getattr(first, column), getattr(second, column)
            if not (np.allclose(a, b, 1e-9, 1e-12, True) if a.dtype == float else (a == b).all()):
                return False
    return True


def _renumbered(state: State, lowest: int, notes: list[str]) -> State:
    """Only the buses that the format has no number for, so that an inventory still fits."""
    grid = state.grid
    number = grid.buses.number.copy()
    low = number < lowest
    if not low.any():
        return state
    number[low] = max(0, *number, *grid.aliases, *grid.dead_buses) + 1 + np.arange(low.sum())
    pairs = zip(grid.buses.number[low], number[low], strict=True)
    moves = listing(f"bus {old} is {now}" for old, now in pairs)
    notes.append(f"this format numbers buses from {lowest}, so {moves}.")
    return _with_numbers(state, number, lowest)


def _with_numbers(state: State, number: Ints, lowest: int) -> State:
    grid = state.grid
    if (number == grid.buses.number).all():
        return state
    new = dict(zip(grid.buses.number.tolist(), number.tolist(), strict=True))
    aliases = {alias: new.get(bus, bus) for alias, bus in grid.aliases.items() if alias >= lowest}
    buses = grid.buses.changed(number=number)
    return replace(
        state, grid=replace(grid, buses=buses, aliases=aliases, joined_units={}, joined_branches={})
    )


def _losses_of_a_new_case(grid: Grid) -> list[str]:
    notes = [
        "it holds the energised grid as gridward models it, so controls, branches out of service "
        "and dead buses are not in it, and its rows may be numbered otherwise."
    ]
    if grid.constraints:
        notes.append(
            f"it does not hold the constraints {listing(c.name for c in grid.constraints)}."
        )
    return notes


def _check(
    content: bytes, path: Path, state: State, settings: CaseSettings, notes: list[str]
) -> None:
    """Read it back and solve it. A file that gives another state is not written."""
    try:
        again = parse_case(content, path.name, settings)[0]
        problem = _difference(state, _solved(again, keep_stored=True))
        if not problem and not _is_found_unaided(state, again):
            notes.append(
                "its state lies past the nose of the voltage curve, so a power flow that does not "
                "keep the stored voltages finds another."
            )
    except MissingExtraError:
        raise
    except GridwardError as error:
        problem = str(error).partition("\n")[0]
    if problem:
        problem = f"it was not written, because it would not give the result back: {problem}"
        raise InputError(Fault(str(path), "", problem, "Write another format."))


def _solved(grid: Grid, keep_stored: bool) -> State:
    settings = PowerFlowSettings(reactive_limits=False, keep_stored_solution=keep_stored)
    return solve_power_flow(grid, settings).state


def _is_found_unaided(state: State, again: Grid) -> bool:
    try:
        return not _difference(state, _solved(again, keep_stored=False))
    except NoSolutionError:
        return False


def _difference(state: State, again: State) -> str:
    grid = state.grid
    known = np.flatnonzero(~grid.buses.is_auxiliary)
    numbers = grid.buses.number[known]
    at = np.array([again.grid.position_of.get(number, -1) for number in numbers.tolist()])
    if (at < 0).any():
        return f"bus {numbers[at.argmin()]} would have no supply"
    ours, theirs = state.voltage[known], again.voltage[at]
    # A format may hold an island's reference at another angle.
    first = np.unique(grid.island[known], return_index=True, return_inverse=True)
    turn = np.exp(1j * np.angle(ours / theirs))[first[1]][first[2]]
    gap = np.abs(ours - theirs * turn)
    if gap.max() <= TOLERANCE_PU:
        return ""
    return f"the voltage at bus {numbers[gap.argmax()]} would differ by {gap.max():.2g} pu"
