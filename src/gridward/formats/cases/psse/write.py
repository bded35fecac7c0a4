"""A whole RAW case of version 33, from a state of any grid."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import count

import numpy as np

from gridward.base.arrays import Bools, Floats, Ints
from gridward.base.errors import Fault, InputError
from gridward.base.wording import listing, named_buses
from gridward.formats.cases.psse.layouts import section_order
from gridward.formats.cases.psse.machines import NO_LIMIT
from gridward.grid.assemble import slack_buses
from gridward.grid.elements import UnitKind
from gridward.grid.model import Grid
from gridward.grid.power_flow.shunts import ShuntBank
from gridward.grid.state import State

_VERSION, _LARGEST_BUS_NUMBER, _NAME_LENGTH = 33, 999_997, 12


def written(value: float) -> str:
    return f"{value:z.12g}".upper()


def fresh(state: State, notes: list[str]) -> str:
    """What RAW cannot hold is named in `notes`."""
    grid = state.as_case()
    numbers, lines = bus_numbers(grid, notes), grid.branches
    legs = np.array([lines.g_from_pu, lines.b_from_pu, lines.g_to_pu, lines.b_to_pu]).any(axis=0)
    steps = grid.buses.base_kv[lines.from_bus] != grid.buses.base_kv[lines.to_bus]
    is_transformer = (lines.tap != 1) | (lines.shift_deg != 0) | (steps & ~legs)
    rated = np.isfinite(lines.rating_mva)
    currents = [lines.rates_current[rated & kind] for kind in (is_transformer, ~is_transformer)]
    if any(kind.any() and not kind.all() for kind in currents):
        notes.append("RAW cannot mix ratings in MVA with currents, so all are written as MVA.")
    if (legs & is_transformer).any():
        notes.append("The charging and magnetising of transformers are written as fixed shunts.")
    if ((np.argsort(is_transformer, kind="stable") + 1) != lines.row).any():
        notes.append("RAW lists lines before transformers, so the branches have other rows.")
    buses, branches = grid.buses, list(_branches(grid, numbers, is_transformer))
    loaded = np.flatnonzero((buses.load_mw != 0) | (buses.load_mvar != 0))
    sections = {
        "bus": _buses(grid, numbers, notes),
        "load": (
            _record(numbers[at], "1", 1, _area(grid, at), 1, buses.load_mw[at], buses.load_mvar[at])
            + ",0,0,0,0,1,1,0"
            for at in loaded
        ),
        "fixed shunt": _shunts(grid, numbers, is_transformer),
        "generator": _machines(grid, numbers),
        "branch": (branches[at] for at in np.flatnonzero(~is_transformer)),
        "transformer": (branches[at] for at in np.flatnonzero(is_transformer)),
    }
    units = (int(kind.any() and kind.all()) for kind in currents)
    text = [_record(0, grid.base_mva, _VERSION, *units, grid.frequency_hz or 60.0)]
    text += [_plain(grid.source, 60), "Written by gridward"]
    names = [*section_order(_VERSION), "GNE", "induction machine"]
    for name, following in zip(names, [*names[1:], ""], strict=True):
        begin = f", BEGIN {following} DATA" if following else ""
        text += [*sections.get(name, ()), f"0 / END OF {name} DATA{begin}".upper()]
    if lost := list(_not_held(grid)):
        notes.append(f"The RAW file does not hold: {'; '.join(lost)}.")
    notes += notes_on_controls(
        grid.unchecked(switched_shunts=()).with_generators(remote_vm_pu=np.nan)
    )
    return "\n".join([*text, "Q", ""])


def notes_on_controls(grid: Grid) -> Iterator[str]:
    """The controls that would take PSS/E away from the set points of `grid`."""
    units, bank = grid.generators, ShuntBank(grid)
    if (at := bank.bus[bank.wanting(grid.buses.vm_pu, bank.mvar, 1e-5)]).size:
        yield (
            f"Solve it with switched shunts locked: those at {named_buses(grid.buses.number[at])} "
            "have voltages outside their bands."
        )
    beyond = np.maximum(units.q_mvar - units.q_max_mvar, units.q_min_mvar - units.q_mvar) > 1e-3
    beyond &= units.in_service & ~np.isin(units.bus, slack_buses(grid))
    if beyond.any():
        yield (
            "Solve it with reactive limits off, which is not the default for RAW: they are passed "
            f"at {named_buses(np.unique(grid.generator_buses[beyond]))}."
        )
    regulating = units.in_service & units.regulates_voltage
    regulated = np.where(grid.remote_positions >= 0, grid.remote_positions, units.bus)
    plants = np.unique(np.array([regulated, units.bus])[:, regulating], axis=1)[0]
    if (shared := np.flatnonzero(np.bincount(plants) > 1)).size:
        yield (
            f"Several plants regulate {named_buses(grid.buses.number[shared])}. RMPCT is as it "
            "was, so PSS/E may share their reactive power differently."
        )


def bus_numbers(grid: Grid, notes: list[str]) -> Ints:
    numbers = grid.buses.number.copy()
    if len(numbers) > _LARGEST_BUS_NUMBER:
        problem = f"RAW holds at most {_LARGEST_BUS_NUMBER:,} buses"
        raise InputError(Fault(grid.source, "", problem, "Write it as MATPOWER."))
    bad = (numbers < 1) | (numbers > _LARGEST_BUS_NUMBER)
    if bad.any():
        known = np.r_[numbers, list(grid.aliases), grid.dead_buses]
        free = np.setdiff1d(np.arange(1, 2 * len(known) + 1), known)
        numbers[bad] = free[: bad.sum()]
        pairs = zip(grid.buses.number[bad], numbers[bad], strict=True)
        notes.append(
            f"RAW numbers buses from 1 to {_LARGEST_BUS_NUMBER:,}, so an inventory must follow "
            f"these changes: {listing(f'{old} is now {new}' for old, new in pairs)}."
        )
    return numbers


def _buses(grid: Grid, numbers: Ints, notes: list[str]) -> list[str]:
    buses, kind = grid.buses, np.ones(len(numbers), int)
    kind[grid.generators.bus[grid.generators.in_service]] = 2
    kind[slack_buses(grid)] = 3
    names = [_plain(name, _NAME_LENGTH) for name in buses.name]
    if changed := [
        bus for bus, new, old in zip(numbers, names, buses.name, strict=True) if new != old
    ]:
        notes.append(
            f"Names were cut to {_NAME_LENGTH} plain characters at {named_buses(changed)}."
        )
    limits = np.array([buses.vm_max_pu, buses.vm_min_pu] * 2).T.clip(0, 9.9)
    return [
        _record(numbers[at], names[at], buses.base_kv[at], kind[at], _area(grid, at), 1, 1)
        + f",{_record(buses.vm_pu[at], buses.va_deg[at], *limits[at])}"
        for at in range(len(numbers))
    ]


def _shunts(grid: Grid, numbers: Ints, is_transformer: Bools) -> Iterator[str]:
    mva, lines = (
        grid.buses.shunt_mw + 1j * grid.buses.shunt_mvar,
        grid.branches.take(is_transformer),
    )
    first = (lines.g_from_pu + 1j * lines.b_from_pu) / lines.tap**2
    np.add.at(mva, lines.from_bus, first * grid.base_mva)
    np.add.at(mva, lines.to_bus, (lines.g_to_pu + 1j * lines.b_to_pu) * grid.base_mva)
    return (_record(numbers[at], "1", 1, mva[at].real, mva[at].imag) for at in np.flatnonzero(mva))


def _machines(grid: Grid, numbers: Ints) -> Iterator[str]:
    units = grid.generators
    is_terminal = units.kind == UnitKind.DC_TERMINAL

    def bounded(limit: Floats, output: Floats) -> Floats:
        return np.where(
            np.isinf(limit), np.sign(limit) * np.maximum(NO_LIMIT, 2 * abs(output)), limit
        )

    p_mw, q_mvar = units.p_mw, units.q_mvar
    p_limits = np.where(
        is_terminal, p_mw, [bounded(units.p_max_mw, p_mw), bounded(units.p_min_mw, p_mw)]
    )
    q_limits = np.array([bounded(units.q_max_mvar, q_mvar), bounded(units.q_min_mvar, q_mvar)])
    # RAW takes equal limits for a fixed output, so these must be the output.
    q_limits = np.where((q_limits[0] == q_limits[1]) & units.in_service, q_mvar, q_limits)
    p_limits[0, np.isinf(units.p_max_mw) & ~is_terminal] = NO_LIMIT
    p_limits[1] = np.maximum(p_limits[1], np.minimum(1 - NO_LIMIT, p_mw))  # -9999 would mean 0
    p_limits, q_limits = np.nan_to_num(p_limits), np.nan_to_num(q_limits)
    for at, label in enumerate(_ids(units.bus.tolist(), units.label.tolist())):
        yield _record(
            *(numbers[units.bus[at]], label, p_mw[at], q_mvar[at], *q_limits[:, at]),
            *(units.vm_setpoint_pu[at], 0, units.machine_base_mva[at] or grid.base_mva),
            *(units.source_r_pu[at], units.source_x_pu[at] or 1.0, 0, 0, 1),
            *(int(units.in_service[at]), 100, *p_limits[:, at], 1, 1),
        )


def _branches(grid: Grid, numbers: Ints, is_transformer: Bools) -> Iterator[str]:
    lines = grid.branches
    ends = numbers[np.column_stack([lines.from_bus, lines.to_bus])].tolist()
    ratings = np.column_stack([lines.rating_mva, lines.rating_b_mva, lines.rating_c_mva])
    ratings[np.isinf(ratings)] = 0
    for at, circuit in enumerate(_ids(map(frozenset, ends), lines.circuit.tolist())):
        impedance = lines.r_pu[at], lines.x_pu[at]
        if is_transformer[at]:
            winding = _record(lines.tap[at], 0, lines.shift_deg[at], *ratings[at])
            yield (
                f"{_record(*ends[at], 0, circuit)},1,1,1,0,0,2,'',1,1,1\n"
                f"{_record(*impedance, grid.base_mva)}\n"
                f"{winding},0,0,1.1,0.9,1.1,0.9,33,0,0,0,0\n1,0"
            )
            continue
        half = min(lines.b_from_pu[at], lines.b_to_pu[at])
        at_from = lines.g_from_pu[at], lines.b_from_pu[at] - half
        at_to = lines.g_to_pu[at], lines.b_to_pu[at] - half
        yield _record(
            *ends[at], circuit, *impedance, 2 * half, *ratings[at], *at_from, *at_to, 1, 1, 0, 1, 1
        )


def _not_held(grid: Grid) -> Iterator[str]:
    units, lines = grid.generators, grid.branches
    has = {
        "costs": grid.active_costs is not None,
        "angle limits": np.isfinite([lines.angle_min_deg, lines.angle_max_deg]).any(),
        "capability curves": len(grid.capability),
        "ramp rates and participation factors": np.isfinite(
            [units.ramp_10_mw, units.participation]
        ).any(),
        "coordinates": np.isfinite(grid.buses.x).any(),
        "DC lines, whose ends are machines of fixed output": len(grid.dc_lines),
        "the fixed Q of units that do not regulate, which hold their voltage instead": (
            units.in_service & ~units.regulates_voltage & (units.q_min_mvar < units.q_max_mvar)
        ).any(),
        "switched shunts, which are fixed": grid.switched_shunts,
        "remote voltage control": (grid.remote_positions >= 0).any(),
        "closed switches, whose buses are one": grid.aliases,
        "buses that are not energised": grid.dead_buses,
        "branches out of service": lines.row.max(initial=0) > len(lines),
    }
    return (what for what, present in has.items() if present)


def _ids(places: Iterable[Hashable], wanted: Sequence[str]) -> Iterator[str]:
    """Ids of two characters that differ at each place: the wanted one where it can be."""
    taken = defaultdict[Hashable, set[str]](set)
    for place, name in zip(places, wanted, strict=True):
        chosen = name.upper()
        if not (0 < len(name) <= 2 and name == _plain(name, 2)) or chosen in taken[place]:
            # 1 to 99, then A0 to ZZ.
            spare = (str(n) if n < 100 else np.base_repr(n + 260, 36) for n in count(1))
            chosen = next(text for text in spare if text not in taken[place])
        taken[place].add(chosen)
        yield chosen


def _area(grid: Grid, at: int | np.integer) -> int:
    return int(grid.buses.area[at]) if 0 < grid.buses.area[at] < 10_000 else 1


def _plain(text: str, length: int) -> str:
    return "".join(c if " " <= c <= "~" and c not in "'\",/@" else "_" for c in text[:length])


def _record(*fields: str | float | np.number) -> str:
    return ",".join(f"'{one}'" if isinstance(one, str) else written(float(one)) for one in fields)
