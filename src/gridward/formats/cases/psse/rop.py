"""Generator costs from PSS/E's optimal power flow data (.rop).

A machine names a dispatch table, and that names a cost table of one of three kinds.
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import islice
from pathlib import Path

import numpy as np

from gridward.base.arrays import Floats
from gridward.formats.cases.cost_curves import Curve, curve_through, with_curves
from gridward.formats.cases.draft import Draft
from gridward.formats.cases.psse.machine_files import by_unit, read_records, with_names
from gridward.formats.cases.psse.records import Record
from gridward.grid.model import Grid

_MACHINES, _DISPATCH = "generator dispatch", "active power dispatch"
_POLYNOMIAL, _LINEAR = "polynomial cost", "piecewise-linear cost"
_QUADRATIC = "piecewise-quadratic cost"
_COST_KINDS = {1: _POLYNOMIAL, 2: _LINEAR, 3: _QUADRATIC}  # by CTYP
# The sections in their order, with the fields of those that are read.
_SECTIONS = {
    "bus voltage limits": "",
    "adjustable bus shunts": "",
    "adjustable bus loads": "",
    "adjustable load tables": "",
    _MACHINES: "BUS ID DISP DSPTBL",
    _DISPATCH: "TBL PMAX PMIN FUELCOST CTYP STATUS CTBL",
    "generation reserves": "",
    "reactive capability": "",
    "adjustable branch reactances": "",
    _LINEAR: "TBL LABEL NPAIRS",
    _QUADRATIC: "TBL LABEL COST NPAIRS",
    _POLYNOMIAL: "TBL LABEL COST COSTLIN COSTQUAD COSTEXP EXPN",
    "period reserves": "",
    "branch flow limits": "",
    "interface flow limits": "",
    "further constraints": "",
}
_CHORDS = 16  # for each piece of a piecewise-quadratic cost
_NO_LIMIT_MW = 9999.0


def with_rop_costs(grid: Grid, path: Path) -> Grid:
    """Generators that the file leaves out keep the case's costs, and must have them."""
    records, draft = read_records(path)
    sections = _sections(records, draft)
    tables = {name: _by_number(sections[name], name) for name in (_DISPATCH, *_COST_KINDS.values())}
    machines = by_unit(sections[_MACHINES], grid, draft)
    members = defaultdict(list)
    for unit, machine in machines.items():
        if table := _named(machine, "DSPTBL", _DISPATCH, tables):
            members[table.number("TBL")].append(unit)
    curves: dict[int, Curve] = {}
    limits = np.full((len(grid.generators), 2), np.nan)
    for number, units in members.items():
        table = tables[_DISPATCH][number]
        curve, fuel_cost = _curve(table, tables), table.positive("FUELCOST", 1.0)
        shares = np.array([machines[unit].number("DISP", 1.0) for unit in units])
        # Unless the machines split the table's power among them, each has the whole curve.
        if abs(shares.sum() - 1) > 0.01 or shares.min() <= 0:
            shares[:] = 1
        for unit, share in zip(units, shares.tolist(), strict=True):
            curves[unit] = curve.scaled(share, share * fuel_cost)
            given = np.array([table.limit("PMIN", np.nan), table.limit("PMAX", np.nan)])
            limits[unit] = np.where(np.abs(given) < _NO_LIMIT_MW, share * given, np.nan)
    draft.stop_at_faults()
    used = [(tables[_DISPATCH][number], units) for number, units in members.items()]
    draft.warn_of(
        "machines that share a dispatch table are dispatched one by one, at these lines",
        (table.line for table, units in used if len(units) > 1),
    )
    draft.warn_of(
        "dispatch tables with STATUS 0 are used like the others, at these lines",
        (table.line for table, _ in used if not table.is_on("STATUS")),
    )
    draft.warn_of(
        "only costs are read, so these sections were left out",
        (name for name, fields in _SECTIONS.items() if not fields and sections[name]),
    )
    return with_curves(_with_limits(grid, limits, draft), curves, draft)


def _sections(records: list[Record], draft: Draft) -> dict[str, list[Record]]:
    names, rest = list(_SECTIONS), iter(records[1:])  # the first line is the modification code
    sections: dict[str, list[Record]] = {name: [] for name in names}
    ended = 0
    for record in rest:
        name = names[min(ended, len(names) - 1)]
        if record.fields[0] == "0":
            ended += 1
            continue
        sections[name].append(with_names(record, _SECTIONS[name]))
        if name in (_LINEAR, _QUADRATIC):
            count = int(record.number("NPAIRS", None))
            record.following = [with_names(pair, "X Y") for pair in islice(rest, max(count, 0))]
            if not 0 < count == sum(len(pair.fields) > 1 for pair in record.following):
                problem = f"NPAIRS is {count}, but that many lines of MW and cost do not follow"
                record.refuse(problem, "Correct it, and check that the file is whole.")
                draft.stop_at_faults()
    if not sections[_MACHINES]:
        cure = "Give PSS/E OPF data: generator dispatch is its sixth section, and 0 ends each."
        draft.refuse("", "it has no generator dispatch data", cure)
    elif ended < len(names) and sections[names[ended]]:
        problem = f"the file ends in the middle of its {names[ended]} data"
        records[-1].refuse(problem, "It may be cut short. A whole file ends each section with 0.")
    draft.stop_at_faults()
    return sections


def _by_number(records: list[Record], kind: str) -> dict[float, Record]:
    found: dict[float, Record] = {}
    for record in records:
        if (first := found.setdefault(record.number("TBL", None), record)) is not record:
            record.refuse(f"the {kind} table on line {first.line} has this number", "Renumber it.")
    return found


def _named(
    record: Record, field: str, kind: str, tables: Mapping[str, Mapping[float, Record]]
) -> Record | None:
    number = record.number(field, None)
    if number not in tables[kind]:
        record.refuse(f"there is no {kind} table {number:g}", f"Correct {field}, or add the table.")
    return tables[kind].get(number)


def _curve(dispatch: Record, tables: Mapping[str, Mapping[float, Record]]) -> Curve:
    kind = _COST_KINDS[dispatch.code("CTYP", 1, _COST_KINDS)]
    if not (table := _named(dispatch, "CTBL", kind, tables)):
        return Curve()
    if kind == _POLYNOMIAL:
        if table.number("COSTEXP"):
            table.refuse("an exponential cost cannot be used", "Give it as piecewise linear.")
        return Curve([table.number(name) for name in ("COST", "COSTLIN", "COSTQUAD")])
    points = np.array([[pair.number(name, None) for name in "XY"] for pair in table.following])
    along, up = np.diff(points, axis=0).T
    # An incremental cost may jump, but a total cost may not.
    if (along < 0).any() or (kind == _LINEAR and up[along == 0].any()):
        table.refuse("the points of this cost do not rise in power", "Put them in order of MW.")
        return Curve()
    return curve_through(points) if kind == _LINEAR else _integrated(points, table)


def _integrated(points: Floats, table: Record) -> Curve:
    """The cost whose slope in $/MWh runs through `points`, and that is COST at no output."""
    (power, slope), constant = points.T, table.number("COST")
    if power[0] == power[-1]:
        return Curve([constant, slope[0]])
    bend = (slope[1] - slope[0]) / (power[1] - power[0]) if power[1] > power[0] else 0.0
    first = [constant, slope[0] - bend * power[0], bend / 2]
    if len(points) == 2:
        return Curve(first)
    table.draft.warn(f"the cost on line {table.line} is taken as {_CHORDS} chords to each piece.")
    fine_power, fine_slope = (np.linspace(v[:-1], v[1:], _CHORDS + 1).T.ravel() for v in points.T)
    steps = np.diff(fine_power) * (fine_slope[:-1] + fine_slope[1:]) / 2
    cost = np.polyval(first[::-1], power[0]) + np.r_[0, np.cumsum(steps)]
    return curve_through(np.column_stack([fine_power, cost]))


def _with_limits(grid: Grid, limits: Floats, draft: Draft) -> Grid:
    """The tables' PMIN and PMAX count only for a unit whose case leaves its Pmax open."""
    units = grid.generators
    own = np.column_stack([units.p_min_mw, units.p_max_mw])
    is_open = (units.p_max_mw >= _NO_LIMIT_MW) & ~(limits[:, 1] < limits[:, 0])
    taken = np.where(is_open[:, None] & ~np.isnan(limits), limits, own)
    differs = units.in_service & (np.abs(np.nan_to_num(limits - taken)) > 0.1).any(axis=1)
    draft.warn_of(
        "PMIN or PMAX differs from the case's, which is kept, for",
        map(grid.describe_generator, np.flatnonzero(differs).tolist()),
    )
    return grid.with_generators(p_min_mw=taken.min(axis=1), p_max_mw=taken[:, 1])
