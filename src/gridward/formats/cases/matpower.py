"""From the matrices of a MATPOWER case to a `Grid`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from gridward.base.arrays import Bools, Floats, Ints, joined
from gridward.base.wording import counted
from gridward.formats.cases.cost_curves import Curve, costs_of, curve_of_row
from gridward.formats.cases.draft import MAX_BUS_NUMBER, Draft, circuit_ids, positions_among
from gridward.grid.costs import Costs
from gridward.grid.elements import Branches, Buses, CapabilityLimits, DcLines, Generators, UnitKind
from gridward.grid.model import Grid

# Each matrix: how many columns it must have, and the names of those that are read.
COLUMNS = {
    "bus": (13, "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"),
    "gen": (
        10,
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
        "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    ),
    "branch": (
        11,
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
    ),
    "dcline": (
        17,
        "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1",
    ),
    "switch": (7, "F_BUS T_BUS PSW QSW STATE RATING STATUS"),  # PowerModels.jl's addition
    "gencost": (4, "MODEL STARTUP SHUTDOWN NCOST"),
    "dclinecost": (4, "MODEL STARTUP SHUTDOWN NCOST"),
}
_LOAD_BUS, _REFERENCE_BUS, _ISOLATED_BUS = 1, 3, 4


class _Matrix:
    """One matrix of the case, with its columns by name. Absent optional columns are 0."""

    def __init__(self, name: str, values: Floats, lines: Ints | None, draft: Draft) -> None:
        self.name, self.values, self.lines, self.draft = name, values, lines, draft
        self.row = np.arange(1, len(values) + 1)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, column: str) -> Floats:
        at = COLUMNS[self.name][1].split().index(column)
        return self.values[:, at] if at < self.values.shape[1] else np.zeros(len(self))

    def places(self, keys: Ints) -> dict[int, str]:
        lines = [] if self.lines is None else self.lines.tolist()
        return {key: f"line {line}" for key, line in zip(keys.tolist(), lines, strict=False)}

    def refuse_row(self, at: int, problem: str, cure: str) -> None:
        line = "" if self.lines is None else f"line {self.lines[at]}, "
        self.draft.refuse(f"{line}{self.name} row {at + 1}", problem, cure)

    def refuse(self, bad: Bools, column: str, problem: str, cure: str) -> None:
        for at in np.flatnonzero(bad).tolist():
            self.refuse_row(at, problem.format(f"{self[column][at]:.15g}"), cure)

    def buses(self, column: str, numbers: Ints) -> Ints:
        at = positions_among(numbers, self[column])
        self.refuse(at < 0, column, "there is no bus {}", "Correct the number, or add the bus.")
        return at

    def status(self, column: str) -> Bools:
        self.refuse(np.isnan(self[column]), column, "its status is {}", "Give 1 or 0.")
        return self[column] > 0

    def amounts(self, column: str) -> Floats:
        """An optional column that cannot be negative, with 0 where it is not given."""
        self.draft.warn_of(
            f"{column} is negative, and was taken as not given in these {self.name} rows",
            self.row[self[column] < 0],
        )
        return np.where(self[column] > 0, self[column], 0.0)

    def curves(self) -> list[Curve]:
        rows = enumerate(self.values.tolist())
        return [curve_of_row(row, partial(self.refuse_row, at)) for at, row in rows]


def grid_from_matpower(case: Mapping[str, Any], lines: Mapping[str, Ints], draft: Draft) -> Grid:
    """`case` has MATPOWER's fields, numbers as 2-D arrays; `lines` has each row's line."""
    matrices = {name: _matrix(case, name, lines.get(name), draft) for name in COLUMNS}
    base = case.get("baseMVA")
    if not (isinstance(base, np.ndarray) and base.size == 1):
        draft.refuse("baseMVA", "it is missing or not one number", "Add: mpc.baseMVA = 100;")
    if any(fault.place.endswith(("matrix", "baseMVA")) for fault in draft.faults):
        draft.stop_at_faults()
    bus, gen, branch, dcline = (matrices[name] for name in ("bus", "gen", "branch", "dcline"))
    buses = _buses(bus, case.get("bus_name"))
    generators = _generators(gen, bus, buses.number)
    terminals, dc_lines = _dc_lines(dcline, buses.number, len(gen))
    active, reactive = _costs(matrices, dc_lines)
    draft.places = {
        "bus": bus.places(buses.number),
        "generator": gen.places(gen.row),
        "branch": branch.places(branch.row),
        "DC line": dcline.places(dcline.row),
    }
    return draft.finish(
        bus["BUS_TYPE"] != _ISOLATED_BUS,
        _closed_switches(matrices["switch"], buses.number),
        base_mva=float(np.asarray(base).item()),
        buses=buses,
        generators=joined(generators, terminals),
        branches=_branches(branch, buses.number),
        dc_lines=dc_lines,
        capability=_capability(gen),
        active_costs=active,
        reactive_costs=reactive,
    )


def _matrix(case: Mapping[str, Any], name: str, lines: Ints | None, draft: Draft) -> _Matrix:
    values, least = case.get(name, np.zeros((0, 0))), COLUMNS[name][0]
    place = (
        f"{name} matrix" if lines is None or not len(lines) else f"line {lines[0]}, {name} matrix"
    )
    if not isinstance(values, np.ndarray):
        draft.refuse(place, "it is not a matrix of numbers", "Write it between [ and ].")
    elif values.size and values.shape[1] < least:
        problem = f"it has {counted(values.shape[1], 'column')}, but needs {least}"
        draft.refuse(place, problem, f"Give: {' '.join(COLUMNS[name][1].split()[:least])}.")
    elif values.size:
        known = lines is not None and len(lines) == len(values)
        return _Matrix(name, values, lines if known else None, draft)
    elif name in ("bus", "gen") or (name == "branch" and name not in case):
        draft.refuse(place, "it is missing or empty", "Check that this is a whole MATPOWER case.")
    return _Matrix(name, np.zeros((0, least)), None, draft)


def _buses(bus: _Matrix, names: Any) -> Buses:
    given, kind = bus["BUS_I"], bus["BUS_TYPE"]
    whole = (np.abs(given) < MAX_BUS_NUMBER) & (given == np.round(given))
    bus.refuse(~whole, "BUS_I", "its bus number is {}", "Give a whole number.")
    bus.refuse(~np.isin(kind, range(5)), "BUS_TYPE", "its type is {}", "Use 1, 2, 3 or 4.")
    number = np.where(whole, given, -MAX_BUS_NUMBER - bus.row).astype(np.int64)
    bus.draft.warn_of(
        "type 0 is not a bus type, and was read as 2 at these buses", number[kind == 0]
    )
    if names is not None and not (isinstance(names, list) and len(names) == len(bus)):
        bus.draft.warn("bus_name does not have one name for each bus, so it was left out.")
        names = None
    unlimited = (bus["VMIN"] == 0) & (bus["VMAX"] == 0)
    bus.draft.warn_of(
        "Vmin and Vmax are both 0, so an OPF uses 0.9 and 1.1 pu at these buses", number[unlimited]
    )
    return Buses(
        number=number,
        load_mw=bus["PD"],
        load_mvar=bus["QD"],
        shunt_mw=bus["GS"],
        shunt_mvar=bus["BS"],
        vm_pu=bus["VM"],
        va_deg=bus["VA"],
        vm_min_pu=np.where(unlimited, 0.9, bus["VMIN"]),
        vm_max_pu=np.where(unlimited, 1.1, bus["VMAX"]),
        is_reference=kind == _REFERENCE_BUS,
        base_kv=np.where(np.isfinite(bus["BASE_KV"]), bus["BASE_KV"], 0).clip(min=0),
        area=np.where(np.abs(bus["BUS_AREA"]) < MAX_BUS_NUMBER, bus["BUS_AREA"], 0).astype(int),
        name=np.array([str(name).strip() for name in names or [""]], dtype=object),
    )


def _generators(gen: _Matrix, bus: _Matrix, numbers: Ints) -> Generators:
    at = gen.buses("GEN_BUS", numbers)
    is_load = (gen["PMAX"] == 0) & (gen["PMIN"] < 0)
    ramp, factor = gen.amounts("RAMP_10"), gen.amounts("APF")
    gen.refuse(np.isinf(factor), "APF", "its participation factor is {}", "Give a finite one.")
    return Generators(
        bus=at,
        row=gen.row,
        p_mw=gen["PG"],
        q_mvar=gen["QG"],
        p_min_mw=gen["PMIN"],
        p_max_mw=gen["PMAX"],
        q_min_mvar=gen["QMIN"],
        q_max_mvar=gen["QMAX"],
        vm_setpoint_pu=gen["VG"],
        regulates_voltage=bus["BUS_TYPE"][at] != _LOAD_BUS,
        in_service=gen.status("GEN_STATUS") & (at >= 0),
        kind=np.where(is_load, UnitKind.CONTROLLABLE_LOAD, UnitKind.GENERATOR),
        machine_base_mva=np.where(np.isfinite(gen["MBASE"]), gen["MBASE"], 0).clip(min=0),
        ramp_10_mw=np.where(ramp > 0, ramp, np.nan),
        # Beside others' factors, a 0 means that the unit takes no part.
        participation=np.where(factor.any(), factor, np.nan),
    )


def _branches(branch: _Matrix, numbers: Ints) -> Branches:
    start, end = branch.buses("F_BUS", numbers), branch.buses("T_BUS", numbers)
    low, high = branch["ANGMIN"], branch["ANGMAX"]
    free = (low == 0) & (high == 0)
    rate_b, rate_c = branch.amounts("RATE_B"), branch.amounts("RATE_C")
    return Branches(
        from_bus=start,
        to_bus=end,
        row=branch.row,
        circuit=circuit_ids(start, end),
        r_pu=branch["BR_R"],
        x_pu=branch["BR_X"],
        b_from_pu=branch["BR_B"] / 2,
        b_to_pu=branch["BR_B"] / 2,
        tap=np.where(branch["TAP"] == 0, 1, branch["TAP"]),
        shift_deg=branch["SHIFT"],
        rating_mva=np.where(branch["RATE_A"] == 0, np.inf, branch["RATE_A"]),
        rating_b_mva=np.where(rate_b > 0, rate_b, np.inf),
        rating_c_mva=np.where(rate_c > 0, rate_c, np.inf),
        angle_min_deg=np.where(free | (low <= -360), -np.inf, low),
        angle_max_deg=np.where(free | (high >= 360), np.inf, high),
    ).take(branch.status("BR_STATUS") & (start >= 0) & (end >= 0))


def _closed_switches(switch: _Matrix, numbers: Ints) -> Ints:
    ends = np.column_stack([switch.buses("F_BUS", numbers), switch.buses("T_BUS", numbers)])
    closed = switch.status("STATE") & switch.status("STATUS")
    switch.draft.warn_of(
        "these closed switches join their buses, and their ratings are not enforced",
        switch.row[closed],
    )
    return ends[closed]


def _dc_lines(line: _Matrix, numbers: Ints, generator_count: int) -> tuple[Generators, DcLines]:
    """Two terminals for each line in service. A limit binds at the end that sends the power."""
    start, end = line.buses("F_BUS", numbers), line.buses("T_BUS", numbers)
    live = line.status("BR_STATUS") & (start >= 0) & (end >= 0)
    low, high = line["PMIN"], line["PMAX"]
    line.refuse(live & ~(low <= high), "PMIN", "its Pmin of {} is not below Pmax", "Correct it.")

    def both(at_from: Any, at_to: Any) -> Any:
        return np.column_stack([at_from, at_to])[live].ravel()

    with np.errstate(all="ignore"):
        delivered = line["PF"] * (1 - line["LOSS1"]) - line["LOSS0"]
    terminals = Generators(
        bus=both(start, end),
        row=generator_count + both(2 * line.row - 1, 2 * line.row),
        p_mw=both(-line["PF"], delivered),
        q_mvar=both(line["QF"], line["QT"]),
        p_min_mw=both(np.where(high >= 0, -high, -np.inf), np.where(low < 0, low, -np.inf)),
        p_max_mw=both(np.where(low >= 0, -low, np.inf), np.where(high < 0, high, np.inf)),
        q_min_mvar=both(line["QMINF"], line["QMINT"]),
        q_max_mvar=both(line["QMAXF"], line["QMAXT"]),
        vm_setpoint_pu=both(line["VF"], line["VT"]),
        kind=np.array(UnitKind.DC_TERMINAL),
    )
    first = generator_count + 2 * np.arange(live.sum())
    return terminals, DcLines(
        first, first + 1, line.row[live], line["LOSS0"][live], line["LOSS1"][live]
    )


def _capability(gen: _Matrix) -> CapabilityLimits:
    """The lines through (PC1, QC1) and (PC2, QC2) that cut a corner off the unit's limits."""
    has_curve = ((gen["PC1"] != 0) | (gen["PC2"] != 0)) & (gen["GEN_STATUS"] > 0)
    usable = np.isfinite(gen.values[:, 10:16]).all(axis=1) & (gen["PC1"] < gen["PC2"])
    gen.refuse(
        has_curve & ~usable,
        "PC1",
        "its capability curve needs finite points with PC1 ({}) below PC2",
        "Correct the curve, or set PC1 and PC2 to 0.",
    )
    sides = []
    for at in np.flatnonzero(has_curve & usable).tolist():
        p_first, p_second = gen["PC1"][at], gen["PC2"][at]
        for sign, limit in ((1, "MAX"), (-1, "MIN")):
            q_first, q_second = gen[f"QC1{limit}"][at], gen[f"QC2{limit}"][at]
            normal = sign * np.array([q_first - q_second, p_second - p_first])
            normal /= np.hypot(*normal)
            bound = normal @ [p_first, q_first]
            corner = [gen["PMAX" if normal[0] > 0 else "PMIN"][at], gen[f"Q{limit}"][at]]
            if q_first != q_second and sum(map(float, normal * corner)) > bound:
                sides.append((at, *normal, bound))
    return CapabilityLimits(*np.reshape(sides, (-1, 4)).T)


def _costs(matrices: Mapping[str, _Matrix], dc_lines: DcLines) -> tuple[Costs | None, Costs | None]:
    gencost, dclinecost, count = matrices["gencost"], matrices["dclinecost"], len(matrices["gen"])
    dc_curves = [Curve()] * len(matrices["dcline"])
    if len(dclinecost) == len(dc_curves):
        dc_curves = dclinecost.curves()
    elif len(dclinecost):
        problem = f"there are {len(dclinecost)} rows for {counted(len(dc_curves), 'DC line')}"
        dclinecost.refuse_row(0, problem, "Give each DC line one row.")
    if len(gencost) not in (count, 2 * count):
        if len(gencost):
            problem = f"there are {len(gencost)} cost rows for {counted(count, 'generator')}"
            gencost.refuse_row(0, problem, "Give each one row, or two with reactive costs.")
        elif len(dclinecost):
            gencost.draft.warn("dclinecost was left out, because the generators have no costs.")
        return None, None
    curves = gencost.curves()
    terminals = [end for row in dc_lines.row for end in (dc_curves[row - 1].mirrored(), Curve())]
    reactive = curves[count:] + [Curve()] * len(terminals)
    return costs_of(curves[:count] + terminals), costs_of(reactive) if curves[count:] else None
