"""The table of SCADA and PMU measurements: one reading a row."""

from collections import defaultdict
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from gridward.base.arrays import Bools, Floats, Ints
from gridward.base.errors import Fault, InputError
from gridward.base.wording import counted, listing, named_buses, suggestion
from gridward.formats.tables.cells import CellError, quoted
from gridward.formats.tables.read import read_table
from gridward.formats.tables.table import Table, column_key
from gridward.grid.estimation.measurements import WHOLE_BUS, Measurements, Quantity, Readings
from gridward.grid.model import Grid
from gridward.grid.numbering import find_unit

_TYPE, _BUS = ("type", "quantity", "kind"), ("bus", "from_bus")
_SIGMA, _TIME = ("sigma", "std_dev"), ("time", "timestamp")
_NAME, _UNIT = ("name", "tag"), ("unit", "units")
_OTHER_COLUMNS = ("value", "to_bus", "branch", "generator", "machine_id", "valid")
_KNOWN_COLUMNS = (*_TYPE, *_BUS, *_SIGMA, *_TIME, *_NAME, *_UNIT, *_OTHER_COLUMNS)

_QUANTITIES = {quantity.name.lower(): quantity for quantity in Quantity}
_MAX_AGE_MINUTES = 5
# Historians write the largest float for a lost reading, and its square would overflow.
_NO_VALUE = 1e15


def read_measurements(path: Path, grid: Grid) -> Measurements:
    try:
        return _read(path, grid)
    except MemoryError:
        pass  # raised below, once the traceback no longer holds the table
    cure = "Keep one snapshot in the file, or allow more memory."
    raise InputError(Fault(path.name, "", "the table does not fit in memory", cure))


def _read(path: Path, grid: Grid) -> Measurements:
    table = read_table(path, _TYPE, _BUS, "value")
    if unknown := [table.heading(key) for key in table.columns if key not in _KNOWN_COLUMNS]:
        table.warn(f"columns that are not used: {listing(map(quoted, unknown))}.")
    kinds = table.values(_TYPE, _parse_quantity, required=True)
    quantity = np.array([-1 if kind is None else kind for kind in kinds], dtype=np.int64)
    bus = table.bus_positions(_BUS, grid, required=True)
    scale = _unit_scales(table, grid, quantity, bus)
    sigma = table.numbers(_SIGMA)
    for row in np.flatnonzero(sigma <= 0).tolist():
        table.refuse(row, _SIGMA, f"it is {sigma[row]:g}", "Give a positive standard deviation.")
    element, is_modelled = _elements(table, grid, quantity, bus)
    readings = Readings(
        quantity=quantity,
        bus=bus,
        value=table.numbers("value") * scale,
        sigma=sigma * scale,
        element=element,
        place=np.array([table.place(row) for row in range(len(table))], dtype=object),
        name=np.array(table.texts(_NAME), dtype=object),
    )
    is_valid = np.array([valid is not False for valid in table.yes_no("valid")], dtype=bool)
    times = table.timestamps(_TIME, required=True)
    table.raise_faults()

    written_bus = np.array(table.bus_numbers(_BUS, grid), dtype=np.int64)
    usable = (bus >= 0) & is_modelled & _is_current(table, readings, written_bus, times)
    usable &= _unless(table, usable & ~is_valid, "marked as not valid")
    usable &= _unless(table, usable & np.isnan(readings.value), "without a value")
    usable &= _unless(table, usable & (np.abs(readings.value) > _NO_VALUE), "with a filler value")
    if not usable.any():
        raise InputError(Fault(table.source, "", "it has no usable reading", "Add some rows."))
    readings = _summed_across_switches(table, grid, readings.take(usable), written_bus[usable])
    _refuse_wrong_units(table, grid, readings)
    newest = max(filter(None, times), default=None)
    time = newest.isoformat() if newest else None
    return Measurements(table.source, readings, time, len(table), table.warnings)


def _parse_quantity(cell: str) -> Quantity:
    key = column_key(cell)
    if key not in _QUANTITIES:
        cure = suggestion(key, _QUANTITIES)
        raise CellError(f"{quoted(cell)} is not a type of measurement", cure)
    return _QUANTITIES[key]


def _unless(table: Table, left_out: Bools, why: str) -> Bools:
    if left_out.any():
        rows = listing(np.array(table.row_numbers)[left_out].tolist())
        table.warn(f"left out {counted(int(left_out.sum()), 'row')} {why}: {rows}.")
    return ~left_out


def _unit_scales(table: Table, grid: Grid, quantity: Ints, bus: Ints) -> Floats:
    """What turns each row's unit into its quantity's own. A voltage in kV needs the bus's base."""
    factors = {
        "pu": {"pu": 1.0, "%": 0.01, "kv": 1.0, "v": 1e-3},
        "deg": {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "°": 1.0, "rad": 180 / np.pi},
        "MW": {"mw": 1.0, "kw": 1e-3, "w": 1e-6, "gw": 1e3, "pu": grid.base_mva},
        "MVAr": {"mvar": 1.0, "kvar": 1e-3, "var": 1e-6, "pu": grid.base_mva},
    }
    scale = np.ones(len(table))
    for row, text in enumerate(table.texts(_UNIT)):
        if not text or quantity[row] < 0:
            continue
        kind, unit = Quantity(quantity[row]), text.lower().replace(".", "")
        if unit not in factors[kind.unit]:
            problem = f"{quoted(text)} is not a unit of {kind.name.lower()}"
            table.refuse(row, _UNIT, problem, f"Use one of: {listing(factors[kind.unit])}.")
            continue
        scale[row] = factors[kind.unit][unit]
        if unit in ("kv", "v") and bus[row] >= 0:
            if base_kv := grid.buses.base_kv[bus[row]]:
                scale[row] /= base_kv
            else:
                problem = f"{grid.source} has no base voltage for this bus"
                table.refuse(row, _UNIT, problem, "Give the voltage in pu.")
    return scale


class _ElementFinder:
    """Finds the branch or the generator that a row names."""

    def __init__(self, grid: Grid) -> None:
        self._grid, lines = grid, grid.branches
        # Bus → (position, row in the case, bus at the other end) of each of its branches.
        self._branches_at: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
        columns = zip(
            lines.row.tolist(), lines.from_bus.tolist(), lines.to_bus.tolist(), strict=True
        )
        for at, (row, start, end) in enumerate(columns):
            self._branches_at[start].append((at, row, end))
            self._branches_at[end].append((at, row, start))

    def branch(self, bus: int, far_bus: int, row: int | None) -> int:
        if far_bus < 0 and row is None:
            raise CellError("a flow needs its branch", "Give to_bus, or branch.")
        found = {
            at: its_row
            for at, its_row, end in self._branches_at[bus]
            if far_bus in (-1, end) and row in (None, its_row)
        }
        if len(found) == 1:
            return next(iter(found))
        number = self._grid.buses.number
        route = f"from bus {number[bus]}" + (f" to bus {number[far_bus]}" if far_bus >= 0 else "")
        if found:
            cure = f"Say which in the column 'branch': {listing(found.values())}."
            raise CellError(f"{len(found)} branches run {route}", cure)
        which = "no branch" if row is None else f"no branch {row}"
        there = listing(self._grid.describe_branch(at) for at, _, _ in self._branches_at[bus])
        raise CellError(f"{which} in service runs {route}", f"That bus has: {there or 'none'}.")

    def generator(self, bus: int, row: int | None) -> int:
        units = self._grid.generators
        here = np.flatnonzero((units.bus == bus) & units.in_service)
        number = self._grid.buses.number[bus]
        if not len(here):
            cure = "Put one in service in the case, or remove the row."
            raise CellError(f"bus {number} has no generator in service", cure)
        if row is None:
            return WHOLE_BUS
        if row not in units.row[here]:
            cure = f"Those in service there are: {listing(units.row[here])}."
            raise CellError(f"generator {row} is not in service at bus {number}", cure)
        return int(here[units.row[here] == row][0])


def _elements(table: Table, grid: Grid, quantity: Ints, bus: Ints) -> tuple[Ints, Bools]:
    """Each row's branch or generator, and whether the model has a place for the row."""
    finder, far_bus = _ElementFinder(grid), table.bus_positions("to_bus", grid)
    branch, generator = table.integers("branch"), _generator_rows(table, grid)
    has_far_bus = np.array([bool(text) for text in table.texts("to_bus")], dtype=bool)
    is_flow = quantity >= Quantity.P_FLOW
    is_generation = np.isin(quantity, (Quantity.P_GENERATION, Quantity.Q_GENERATION))
    names_far_bus = is_flow & has_far_bus & np.array([row is None for row in branch], dtype=bool)
    in_switch = names_far_bus & (bus >= 0) & (far_bus == bus) & np.isin(bus, _joined_buses(grid))
    is_modelled = _unless(table, in_switch, "for flows through closed switches")
    is_modelled &= ~(names_far_bus & (far_bus < 0))
    element = np.full(len(table), WHOLE_BUS)
    for row in np.flatnonzero(is_modelled & (bus >= 0) & (quantity >= 0)).tolist():
        try:
            if is_flow[row]:
                element[row] = finder.branch(int(bus[row]), int(far_bus[row]), branch[row])
            elif far_bus[row] >= 0 or branch[row] is not None:
                raise CellError("only a flow has a branch", "Use p_flow or q_flow, or remove it.")
            elif is_generation[row]:
                element[row] = finder.generator(int(bus[row]), generator[row])
            elif generator[row] is not None:
                cure = "Use p_generation or q_generation, or remove it."
                raise CellError("only generation has a generator", cure)
        except CellError as error:
            table.refuse(row, None, error.problem, error.cure)
    return element, is_modelled


def _generator_rows(table: Table, grid: Grid) -> list[int | None]:
    """The column `generator`, or else the row of the unit that `machine_id` names at the bus."""
    rows, ids = list(table.integers("generator")), table.texts("machine_id")
    if not any(ids):
        return rows
    for at, bus in enumerate(table.integers(_BUS)):
        if ids[at] and rows[at] is None and bus in grid.position_of:
            try:
                rows[at] = int(grid.generators.row[find_unit(grid, (int(bus or 0), ids[at]))])
            except InputError as error:
                table.refuse(at, "machine_id", error.faults[0].problem, error.faults[0].cure)
    return rows


def _joined_buses(grid: Grid) -> list[int]:
    return [grid.position_of[alias] for alias in grid.aliases]


def _is_current(
    table: Table, readings: Readings, written_bus: Ints, times: list[datetime | None]
) -> Bools:
    """Each meter's newest reading, unless it is too old to belong to the snapshot."""
    columns = (readings.quantity, written_bus, readings.element, readings.name)
    meters = list(zip(*(column.tolist() for column in columns), strict=True))
    stamps = [time or datetime.min for time in times]
    latest: dict[object, datetime] = {}
    for meter, stamp in zip(meters, stamps, strict=True):
        latest[meter] = max(stamp, latest.get(meter, stamp))
    last_row = {m: row for row, m in enumerate(meters) if stamps[row] == latest[m]}
    is_last = np.array([last_row[meter] == row for row, meter in enumerate(meters)], dtype=bool)
    is_latest = np.array([latest[m] == s for m, s in zip(meters, stamps, strict=True)], dtype=bool)
    if earlier := int((~is_latest).sum()):
        table.warn(f"each meter's newest row is used, not the {counted(earlier, 'earlier row')}.")
    if len(twice := np.array(table.row_numbers)[is_latest & ~is_last & (readings.bus >= 0)]):
        table.warn(
            f"a later row measures the same as row {listing(twice.tolist())}. They count as "
            "separate meters; give them different names if they are, or remove one."
        )
    newest, limit = max(stamps, default=datetime.min), timedelta(minutes=_MAX_AGE_MINUTES)
    is_old = is_latest & np.array([newest - stamp > limit for stamp in stamps], dtype=bool)
    if is_old.any():
        row = table.row_numbers[stamps.index(newest)]
        behind = f"over {_MAX_AGE_MINUTES} minutes behind"
        if 2 * is_old.sum() > is_latest.sum():
            problem = f"most meters are {behind} this row"
            cure = "Correct its time if its clock is wrong, or else bring the others up to date."
            table.refuse(stamps.index(newest), _TIME, problem, cure)
            table.raise_faults()
        _unless(table, is_old, f"{behind} the newest (row {row})")
    return is_latest & ~is_old


def _summed_across_switches(
    table: Table, grid: Grid, readings: Readings, written_bus: Ints
) -> Readings:
    """Buses that closed switches join are one bus of the model, so their powers add up."""
    is_bus_power = (readings.quantity > Quantity.VA) & (readings.element == WHOLE_BUS)
    groups: dict[tuple[int, int], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row in np.flatnonzero(is_bus_power & np.isin(readings.bus, _joined_buses(grid))).tolist():
        groups[readings.quantity[row], readings.bus[row]][written_bus[row]].append(row)
    value, sigma, keep = readings.value.copy(), readings.sigma.copy(), np.ones(len(readings), bool)
    for sections in groups.values():
        first, *others = [row for meters in sections.values() for row in meters]
        total = sum(value[meters].mean() for meters in sections.values())
        variance = sum(
            (sigma[meters] ** 2).sum() / len(meters) ** 2 for meters in sections.values()
        )
        value[first], sigma[first], keep[others] = total, np.sqrt(variance), False
    if groups:
        at = named_buses(sorted({int(grid.buses.number[bus]) for _, bus in groups}))
        table.warn(
            f"closed switches join other buses to {at}. Their powers were added up, so each "
            "section with load or generation needs its row."
        )
    return readings.changed(value=value, sigma=sigma).take(keep)


def _refuse_wrong_units(table: Table, grid: Grid, readings: Readings) -> None:
    """One odd value is bad data, for the estimator to find. If most are odd, it is the unit."""
    voltages = readings.value[readings.quantity == Quantity.VM]
    if len(voltages) and not 0.5 < (typical := np.median(voltages)) < 1.5:
        problem = f"the voltages are around {typical:.4g} pu"
        table.refuse(None, "value", problem, "If they are in kV or %, say so in a column 'unit'.")
    powers = np.abs(readings.value[readings.quantity > Quantity.VA])
    loads = np.abs(grid.buses.load_mw[grid.buses.load_mw != 0])
    if len(powers) and len(loads) and (high := np.quantile(powers, 0.75)) > 100 * loads.mean():
        problem = (
            f"a quarter of the powers pass {high:,.0f} MW, where the case's loads average "
            f"{loads.mean():,.4g} MW"
        )
        table.refuse(None, "value", problem, "If they are in kW, say so in a column 'unit'.")
    table.raise_faults()
