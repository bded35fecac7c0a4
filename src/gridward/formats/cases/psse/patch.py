"""A state written into the RAW file that its grid came from. All other text stays as it is."""

import math
from collections import defaultdict

import numpy as np

from gridward.base.arrays import Complexes
from gridward.base.wording import named_buses
from gridward.formats.cases.draft import Draft
from gridward.formats.cases.psse.network import SWING_BUS
from gridward.formats.cases.psse.read import read_raw
from gridward.formats.cases.psse.records import Record, field_spans, split_raw
from gridward.formats.cases.psse.transformers import star_numbers
from gridward.formats.cases.psse.write import notes_on_controls, written
from gridward.grid.assemble import slack_buses
from gridward.grid.elements import Branches, UnitKind
from gridward.grid.model import Grid
from gridward.grid.state import State

_GENERATOR_BUS = 2
_NEGLIGIBLE_PU, _SLIGHT_FACTOR = 1e-6, 1e-4


class _Editor:
    def __init__(self, text: str, source: str) -> None:
        self.lines, self.raw = text.split("\n"), split_raw(text, Draft(source))

    @property
    def text(self) -> str:
        return "\n".join(self.lines)

    def put(self, record: Record, name: str, value: float) -> None:
        """Replace one field. A line that stops short of it is extended with empty fields."""
        if record.text(name) and math.isclose(
            record.number(name), value, abs_tol=1e-11, rel_tol=1e-11
        ):
            return
        line, at = self.lines[record.line - 1], record.positions[name]
        spans = field_spans(line)
        start, end = spans[at] if at < len(spans) else (spans[-1][1],) * 2
        commas = "," * (at + 1 - len(spans))
        self.lines[record.line - 1] = line[:start] + commas + written(value) + line[end:]

    def add_load(self, bus: int, mva: complex) -> None:
        """As the first record of its section, under an id that no load of the bus has."""
        taken = {
            load.text("ID", "1") for load in self.raw.sections["load"] if load.number("I") == bus
        }
        load_id = next(
            str(number) for number in range(1, len(taken) + 2) if str(number) not in taken
        )
        after_buses = range(self.raw.sections["bus"][-1].line, len(self.lines))
        end = next(at for at in after_buses if self.lines[at].lstrip().startswith("0"))
        self.lines[end] += (
            f"\n{bus},'{load_id}',1,,,{written(mva.real)},{written(mva.imag)},0,0,0,0"
        )


def patched(text: str, before: Grid, state: State, notes: list[str]) -> str:
    """`before` is the grid as read from `text`. What the user should know goes into `notes`."""
    editor, grid = _Editor(text, before.source), state.as_case()
    _put_voltages(editor, grid)
    _move_swing(editor, grid, notes)
    _put_machines(editor, grid, notes)
    _put_dc_schedules(editor, before, grid)
    for shunt in grid.switched_shunts:
        editor.put(editor.raw.sections["switched shunt"][shunt.row - 1], "BINIT", shunt.mvar)
    _balance_loads(editor, grid, notes)
    notes += notes_on_controls(grid)
    return editor.text


def switched_off(text: str, opened: Branches) -> str:
    """Rows count the lines and then the transformers, each of three windings as three."""
    editor = _Editor(text, "the case")
    records = [(record, "ST") for record in editor.raw.sections["branch"]]
    for record in editor.raw.sections["transformer"]:
        records += [(record, "STAT")] * (3 if record.number("K") else 1)
    for row in opened.row.tolist():
        record, status = records[row - 1]
        editor.put(record, status, 0)
    return editor.text


def _put_voltages(editor: _Editor, grid: Grid) -> None:
    buses, sections = grid.buses, editor.raw.sections
    places = [
        (bus, grid.position_of.get(int(bus.number("I"))), "VM", "VA") for bus in sections["bus"]
    ]
    stars = {int(buses.number[at]): at for at in np.flatnonzero(buses.is_auxiliary).tolist()}
    numbers = star_numbers(int(bus.number("I")) for bus in sections["bus"])
    places += [
        (record.following[0], stars.get(next(numbers)), "VMSTAR", "ANSTAR")
        for record in sections["transformer"]
        if record.number("K")
    ]
    for record, at, magnitude, angle in places:
        if at is not None:
            editor.put(record, magnitude, buses.vm_pu[at])
            editor.put(record, angle, buses.va_deg[at])


def _move_swing(editor: _Editor, grid: Grid, notes: list[str]) -> None:
    """PSS/E cannot solve a case whose swing bus has no machine in service."""
    slack = slack_buses(grid)
    lost = np.setdiff1d(np.flatnonzero(grid.buses.is_reference), slack)
    if not lost.size:
        return
    new = grid.buses.number[slack[~grid.buses.is_reference[slack]]].tolist()
    for record in editor.raw.sections["bus"]:
        if record.number("I") in new:
            editor.put(record, "IDE", SWING_BUS)
        elif (
            record.number("IDE") == SWING_BUS
            and grid.position_of.get(int(record.number("I"))) in lost
        ):
            editor.put(record, "IDE", _GENERATOR_BUS)
    instead = f", and {named_buses(new)} took over" if new else ""
    notes.append(f"No unit is left at the swing {named_buses(grid.buses.number[lost])}{instead}.")


def _put_machines(editor: _Editor, grid: Grid, notes: list[str]) -> None:
    units, widened = grid.generators, []
    setpoint = np.where(np.isnan(units.remote_vm_pu), units.vm_setpoint_pu, units.remote_vm_pu)
    for unit in np.flatnonzero(units.kind != UnitKind.DC_TERMINAL).tolist():
        record = editor.raw.sections["generator"][units.row[unit] - 1]
        if record.is_on("STAT") != units.in_service[unit]:
            editor.put(record, "STAT", int(units.in_service[unit]))
        if not units.in_service[unit]:
            continue
        p_mw, q_mvar = float(units.p_mw[unit]), float(units.q_mvar[unit])
        editor.put(record, "PG", p_mw)
        editor.put(record, "QG", q_mvar)
        # Also where Q is fixed, for programs that hold the voltage of every bus of type 2.
        editor.put(record, "VS", setpoint[unit])
        if (mode := record.number("WMOD")) in (2, 3) and p_mw:
            factor = abs(p_mw) / math.hypot(p_mw, q_mvar)
            if mode == 3:
                editor.put(record, "WPF", math.copysign(factor, p_mw * q_mvar))
            elif factor < abs(record.number("WPF", 1.0)):
                editor.put(record, "WPF", factor)
            if abs(record.number("WPF", 1.0)) - factor > _SLIGHT_FACTOR:
                widened.append(int(record.number("I")))
    if widened:
        notes.append(
            f"WPF was lowered at {named_buses(dict.fromkeys(widened))}: gridward keeps a plant's "
            "reactive range as it is at the source's PG. Check that the plants can do that."
        )


def _put_dc_schedules(editor: _Editor, before: Grid, grid: Grid) -> None:
    sections, lines, units = editor.raw.sections, grid.dc_lines, grid.generators
    records = [*sections["two-terminal DC"], *sections["VSC DC"]]
    for row, *ends in zip(lines.row, lines.from_terminal, lines.to_terminal, strict=True):
        record, scheduled = records[row - 1], before.generators.p_mw[ends[0]]
        part = units.p_mw[ends[0]] / scheduled if scheduled else 1.0
        # Converters have losses at no load, which a smaller schedule would not cover.
        part *= abs(part * scheduled) >= min(
            before.generators.p_mw[ends].sum() * -2, abs(scheduled)
        )
        if not units.in_service[ends].all():
            editor.put(record, "MDC", 0)
        elif "SETVL" in record.positions:
            editor.put(record, "SETVL", record.number("SETVL") * part)
        else:
            for converter in record.following:
                if converter.number("TYPE") == 2:
                    editor.put(converter, "DCSET", converter.number("DCSET") * part)
                if converter.number("MODE", 1) == 1:
                    at = grid.position_of[int(abs(converter.number("IBUS")))]
                    editor.put(converter, "ACSET", grid.buses.vm_pu[at])


def _balance_loads(editor: _Editor, grid: Grid, notes: list[str]) -> None:
    """Put into the loads whatever else the file would give differently from the state.

    That is measured load, constant-current load at its new voltage, and converters' power.
    """
    again, lacking = read_raw(editor.text, Draft(grid.source)), defaultdict[int, complex](complex)
    for case, sign in ((again, 1), (grid, -1)):
        for bus, mva in zip(case.buses.number.tolist(), _injections(case).tolist(), strict=True):
            lacking[bus] += sign * mva
    least_mva = _NEGLIGIBLE_PU * grid.base_mva
    lacking_at = {bus: mva for bus, mva in lacking.items() if abs(mva) > least_mva}
    loads = {
        grid.aliases.get(int(load.number("I")), int(load.number("I"))): load
        for load in reversed(editor.raw.sections["load"])
        if load.is_on("STATUS")
    }
    for bus, mva in lacking_at.items():
        if load := loads.get(bus):
            editor.put(load, "PL", load.number("PL") + mva.real)
            editor.put(load, "QL", load.number("QL") + mva.imag)
        else:
            editor.add_load(bus, mva)
    if lacking_at:
        notes.append(
            f"Load was changed or added at {named_buses(lacking_at)}, by up to "
            f"{max(map(abs, lacking_at.values())):.3g} MVA, so that the file solves to this state. "
            "Measured or constant-current loads, or converters, would otherwise differ from it."
        )


def _injections(grid: Grid) -> Complexes:
    """By bus. A converter that holds its voltage finds its own reactive power."""
    units, buses = grid.generators, grid.buses
    is_free = (units.kind == UnitKind.DC_TERMINAL) & units.regulates_voltage
    q_mvar = grid.sum_by_bus(units.q_mvar * ~is_free) - buses.load_mvar
    return np.asarray(grid.sum_by_bus(units.p_mw) - buses.load_mw + 1j * q_mvar, complex)
