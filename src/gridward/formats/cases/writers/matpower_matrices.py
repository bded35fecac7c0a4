"""A state as MATPOWER's matrices: those of its source with new set points, or new ones."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridward.base.arrays import Floats
from gridward.formats.cases.matpower import COLUMNS
from gridward.formats.cases.writers.shunts import legs_as_shunts
from gridward.grid.assemble import slack_buses
from gridward.grid.costs import Costs
from gridward.grid.elements import Branches, UnitKind
from gridward.grid.model import Grid
from gridward.grid.state import State

_FIRST_RESULT_COLUMN = {"bus": 13, "gen": 21, "branch": 13}


def updated(
    case: Mapping[str, Any], before: Grid, state: State, notes: list[str]
) -> dict[str, Floats]:
    """Copies of the matrices that change."""
    grid, units = state.grid, state.grid.generators
    new = {name: np.array(case[name], float) for name in ("bus", "gen")}

    def put(matrix: str, rows: Any, **columns: Any) -> None:
        for name, values in columns.items():
            new[matrix][rows, COLUMNS[matrix][1].split().index(name)] = values

    numbers = new["bus"][:, 0].astype(np.int64)
    at = np.array([grid.position_of.get(number, -1) for number in numbers.tolist()])
    live = at >= 0
    put("bus", live, VM=state.vm_pu[at[live]], VA=state.va_deg[at[live]])
    # Of buses that a switch joins, the first takes the change of their summed load.
    own = live & (grid.buses.number[at] == numbers)
    for column, name in enumerate(("load_mw", "load_mvar"), 2):
        new["bus"][own, column] += (getattr(grid.buses, name) - getattr(before.buses, name))[
            at[own]
        ]

    listed = units.kind != UnitKind.DC_TERMINAL
    on, was_on = listed & units.in_service, before.generators.in_service
    put(
        "gen",
        units.row[on] - 1,
        PG=state.p_mw[on],
        QG=state.q_mvar[on],
        VG=state.vm_pu[units.bus[on]],
    )
    put("gen", units.row[on & ~was_on] - 1, GEN_STATUS=1)
    put("gen", units.row[listed & ~on & was_on] - 1, GEN_STATUS=0, PG=0, QG=0)
    if len(grid.dc_lines):
        new["dcline"] = np.array(case["dcline"], float)
        put("dcline", grid.dc_lines.row - 1, **_dc_set_points(state))
    if any(case[name].shape[1] > first for name, first in _FIRST_RESULT_COLUMN.items()):
        notes.append("its columns of branch flows and prices are still the source's.")
    return new


def branches_off(case: Mapping[str, Any], opened: Branches) -> dict[str, Floats]:
    branch = np.array(case["branch"], float)
    branch[opened.row - 1, COLUMNS["branch"][1].split().index("BR_STATUS")] = 0
    return {"branch": branch}


def _dc_set_points(state: State) -> dict[str, Any]:
    units, lines = state.grid.generators, state.grid.dc_lines
    start, end = lines.from_terminal, lines.to_terminal
    return {
        "BR_STATUS": units.in_service[start] & units.in_service[end],
        "PF": -state.p_mw[start],
        "PT": state.p_mw[end],
        "QF": state.q_mvar[start],
        "QT": state.q_mvar[end],
        "VF": state.vm_pu[units.bus[start]],
        "VT": state.vm_pu[units.bus[end]],
    }


def whole_case(state: State, notes: list[str]) -> dict[str, Any]:
    grid = state.grid
    listed = np.flatnonzero(grid.generators.kind != UnitKind.DC_TERMINAL)
    branch, shunt_mva = _branch(grid, notes)
    case: dict[str, Any] = {
        "version": "2",
        "baseMVA": grid.base_mva,
        "bus": _bus(state, shunt_mva),
        "gen": _gen(grid)[listed],
        "branch": branch,
    }
    if grid.active_costs:
        costs = [c for c in (grid.active_costs, grid.reactive_costs) if c]
        case["gencost"] = _padded([_cost_row(c, at) for c in costs for at in listed.tolist()])
    if len(grid.dc_lines):
        case["dcline"] = _dcline(state)
        notes.append("MATPOWER models its DC lines only after toggle_dcline(mpc, 'on').")
        if grid.active_costs:
            starts = grid.dc_lines.from_terminal.tolist()
            case["dclinecost"] = _padded([_cost_row(grid.active_costs, at, -1) for at in starts])
    if any(grid.buses.name):
        case["bus_name"] = grid.buses.name.tolist()
    if len(grid.capability):
        notes.append("it does not hold the sloped sides of capability curves.")
    if grid.aliases:
        notes.append("buses that closed switches join are one bus in it.")
    return case


def _matrix(name: str, length: int, **columns: Any) -> Floats:
    names = COLUMNS[name][1].split()
    values = np.zeros((length, len(names)))
    for column, value in columns.items():
        values[:, names.index(column)] = value
    return values


def _bus(state: State, shunt_mva: Any) -> Floats:
    grid, buses = state.grid, state.grid.buses
    regulated = grid.sum_by_bus(grid.generators.regulates_voltage.astype(float)) > 0
    return _matrix(
        "bus",
        len(buses),
        BUS_I=buses.number,
        BUS_TYPE=np.where(np.isin(np.arange(len(buses)), slack_buses(grid)), 3, 1 + regulated),
        PD=buses.load_mw,
        QD=buses.load_mvar,
        GS=buses.shunt_mw + shunt_mva.real,
        BS=buses.shunt_mvar + shunt_mva.imag,
        BUS_AREA=buses.area,
        VM=state.vm_pu,
        VA=state.va_deg,
        BASE_KV=buses.base_kv,
        ZONE=1,
        VMAX=buses.vm_max_pu,
        VMIN=buses.vm_min_pu,
    )


def _gen(grid: Grid) -> Floats:
    units = grid.generators
    return _matrix(
        "gen",
        len(units),
        GEN_BUS=grid.buses.number[units.bus],
        PG=units.p_mw,
        QG=units.q_mvar,
        QMAX=units.q_max_mvar,
        QMIN=units.q_min_mvar,
        VG=units.vm_setpoint_pu,
        MBASE=np.where(units.machine_base_mva > 0, units.machine_base_mva, grid.base_mva),
        GEN_STATUS=units.in_service,
        PMAX=units.p_max_mw,
        PMIN=units.p_min_mw,
        RAMP_10=np.nan_to_num(units.ramp_10_mw, posinf=0),
        APF=np.nan_to_num(units.participation),
    )


def _branch(grid: Grid, notes: list[str]) -> tuple[Floats, Any]:
    """The matrix, and by bus the admittance that it has no place for."""
    lines = grid.branches
    charging = np.where(lines.b_from_pu == lines.b_to_pu, lines.b_to_pu, 0.0)
    shunt_mva = legs_as_shunts(grid, 1j * charging)
    if shunt_mva.any():
        notes.append("branches' conductance and unequal charging are bus shunts in it.")
    if lines.rates_current.any():
        notes.append("ratings that limit the current are given as MVA at 1 pu.")
    rates = zip("ABC", (lines.rating_mva, lines.rating_b_mva, lines.rating_c_mva), strict=True)
    return _matrix(
        "branch",
        len(lines),
        F_BUS=grid.buses.number[lines.from_bus],
        T_BUS=grid.buses.number[lines.to_bus],
        BR_R=lines.r_pu,
        BR_X=lines.x_pu,
        BR_B=2 * charging,
        TAP=np.where((lines.tap == 1) & (lines.shift_deg == 0), 0, lines.tap),
        SHIFT=lines.shift_deg,
        BR_STATUS=1,
        ANGMIN=lines.angle_min_deg.clip(min=-360),
        ANGMAX=lines.angle_max_deg.clip(max=360),
        **{f"RATE_{letter}": np.nan_to_num(rate, posinf=0) for letter, rate in rates},
    ), shunt_mva


def _dcline(state: State) -> Floats:
    grid, lines = state.grid, state.grid.dc_lines
    start, end = (grid.generators.take(at) for at in (lines.from_terminal, lines.to_terminal))
    return _matrix(
        "dcline",
        len(lines),
        F_BUS=grid.buses.number[start.bus],
        T_BUS=grid.buses.number[end.bus],
        PMIN=np.where(np.isfinite(start.p_max_mw), -start.p_max_mw, end.p_min_mw),
        PMAX=np.where(np.isfinite(start.p_min_mw), -start.p_min_mw, end.p_max_mw),
        QMINF=start.q_min_mvar,
        QMAXF=start.q_max_mvar,
        QMINT=end.q_min_mvar,
        QMAXT=end.q_max_mvar,
        LOSS0=lines.loss_mw,
        LOSS1=lines.loss_fraction,
        **_dc_set_points(state),
    )


def _cost_row(costs: Costs, unit: int, sign: int = 1) -> list[float]:
    """`sign` is -1 for a cost against the power that the unit draws."""
    if unit in costs.breakpoints:
        power, cost = costs.breakpoints[unit][::sign].T
        cost = cost + np.polynomial.polynomial.polyval(power, costs.polynomial[unit])
        return [1, 0, 0, len(power), *np.column_stack([sign * power, cost]).ravel()]
    coefficients = costs.polynomial[unit] * sign ** np.arange(costs.polynomial.shape[1])
    return [2, 0, 0, len(coefficients), *coefficients[::-1]]


def _padded(rows: list[list[float]]) -> Floats:
    width = max(map(len, rows))
    return np.array([row + [0.0] * (width - len(row)) for row in rows])
