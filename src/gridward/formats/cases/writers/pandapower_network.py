"""Any grid as a pandapower network with the same admittances."""

from typing import Any

import numpy as np
import pandapower as pp

from gridward.base.arrays import Bools, Complexes, Floats
from gridward.formats.cases.writers.shunts import legs_as_shunts
from gridward.grid.assemble import slack_buses
from gridward.grid.costs import Costs, segments
from gridward.grid.elements import Generators, UnitKind
from gridward.grid.model import Grid
from gridward.grid.state import State

# pandapower has no way to say that a branch is not rated.
_UNRATED_PERCENT = 1e6


def whole_network(state: State, notes: list[str]) -> Any:
    grid, buses = state.grid, state.grid.buses
    net = pp.create_empty_network(grid.source, grid.frequency_hz or 60.0, grid.base_mva)
    kv = np.where(buses.base_kv > 0, buses.base_kv, 1.0)
    if (buses.base_kv <= 0).any():
        notes.append("buses with no base voltage are given 1 kV.")
    pp.create_buses(
        net,
        len(buses),
        kv,
        index=buses.number,
        name=buses.name,
        zone=buses.area,
        min_vm_pu=buses.vm_min_pu,
        max_vm_pu=buses.vm_max_pu,
    )
    shunt = buses.shunt_mw + 1j * buses.shunt_mvar + _add_branches(net, grid, kv, notes)
    if (at := np.flatnonzero(shunt)).size:
        pp.create_shunts(net, buses.number[at], -shunt.imag[at], shunt.real[at], vn_kv=kv[at])
    if (at := np.flatnonzero(buses.load_mw + 1j * buses.load_mvar)).size:
        pp.create_loads(
            net, buses.number[at], buses.load_mw[at], buses.load_mvar[at], controllable=False
        )
    owners = _add_units(net, state) | _add_dc_lines(net, state)
    _add_costs(net, grid, owners, notes)
    net.res_bus = net.res_bus.reindex(buses.number).assign(
        vm_pu=state.vm_pu, va_degree=state.va_deg
    )
    lines = grid.branches
    if len(grid.capability) or np.isfinite([lines.angle_min_deg, lines.angle_max_deg]).any():
        notes.append("it does not hold angle limits or the sloped sides of capability curves.")
    if grid.aliases:
        notes.append("buses that closed switches join are one bus in it.")
    return net


def _add_branches(net: Any, grid: Grid, kv: Floats, notes: list[str]) -> Complexes:
    """Returns by bus the admittance that lines and transformers have no place for."""
    every, base, number = grid.branches, grid.base_mva, grid.buses.number
    is_line = (every.tap == 1) & (every.shift_deg == 0) & (kv[every.from_bus] == kv[every.to_bus])
    is_even = (every.g_from_pu == every.g_to_pu) & (every.b_from_pu == every.b_to_pu)
    leg = np.where(is_line & is_even, every.g_to_pu + 1j * every.b_to_pu, 0)
    is_rated = np.isfinite(every.rating_mva)
    mva = np.where(is_rated, every.rating_mva, base)
    normal = np.where(is_rated, 100.0, _UNRATED_PERCENT)
    after_outage = np.where(is_rated, 100 * every.emergency_mva() / mva, _UNRATED_PERCENT)

    def common(chosen: Bools) -> dict[str, Any]:
        return {
            "name": [f"branch {row}" for row in every.row[chosen]],
            "max_loading_percent": normal[chosen],
            "max_loading_percent_nminus1": after_outage[chosen],
        }

    if len(lines := every.take(is_line)):
        ohms = kv[lines.from_bus] ** 2 / base
        siemens = 2 * leg[is_line] / ohms
        pp.create_lines_from_parameters(
            net,
            number[lines.from_bus],
            number[lines.to_bus],
            length_km=1.0,
            r_ohm_per_km=lines.r_pu * ohms,
            x_ohm_per_km=lines.x_pu * ohms,
            c_nf_per_km=siemens.imag / (2 * np.pi * net.f_hz) * 1e9,
            g_us_per_km=siemens.real * 1e6,
            max_i_ka=mva[is_line] / (np.sqrt(3) * kv[lines.from_bus]),
            **common(is_line),
        )
    if len(units := every.take(~is_line)):
        percent = 100 * mva[~is_line] / base
        # A hair above the resistance, so that rounding cannot make the reactance imaginary.
        size = np.hypot(units.r_pu, units.x_pu).clip(min=np.abs(units.r_pu) * (1 + 1e-13))
        pp.create_transformers_from_parameters(
            net,
            number[units.from_bus],
            number[units.to_bus],
            sn_mva=mva[~is_line],
            vn_hv_kv=kv[units.from_bus] * units.tap,
            vn_lv_kv=kv[units.to_bus],
            vkr_percent=units.r_pu * percent,
            vk_percent=np.copysign(size, units.x_pu) * percent,
            pfe_kw=0.0,
            i0_percent=0.0,
            shift_degree=units.shift_deg,
            **common(~is_line),
        )
    shunt = legs_as_shunts(grid, leg)
    if shunt.any():
        notes.append("transformers' magnetising admittance and unequal charging are shunts in it.")
    return shunt


def _add_units(net: Any, state: State) -> dict[int, tuple[str, int]]:
    """Returns each unit's table and index. They keep their order as far as their kinds allow."""
    grid, units = state.grid, state.grid.generators
    able = np.flatnonzero(grid.is_plant & np.isin(units.bus, slack_buses(grid)))
    slack = able[np.unique(grid.island[units.bus[able]], return_index=True)[1]]
    element = np.where(units.regulates_voltage, "gen", "sgen").astype(object)
    element[units.kind == UnitKind.CONTROLLABLE_LOAD] = "load"
    element[units.kind == UnitKind.DC_TERMINAL] = "dcline"
    # Only an external grid can hold an angle other than 0.
    element[slack] = np.where(state.va_deg[units.bus[slack]] == 0, "gen", "ext_grid")

    owners: dict[int, tuple[str, int]] = {}
    for name in ("ext_grid", "gen", "sgen", "load"):
        if not (chosen := np.flatnonzero(element == name)).size:
            continue
        part = units.take(chosen)
        buses, sign = grid.buses.number[part.bus], -1 if name == "load" else 1
        columns: dict[str, Any] = _limits(part, sign) | {
            "name": [f"generator {row}" for row in part.row],
            "in_service": part.in_service,
            "controllable": np.ones(len(part), bool),
        }
        if name == "ext_grid":
            made = [
                pp.create_ext_grid(
                    net,
                    buses[at],
                    part.vm_setpoint_pu[at],
                    state.va_deg[part.bus[at]],
                    **{column: values[at] for column, values in columns.items()},
                )
                for at in range(len(part))
            ]
        elif name == "gen":
            columns |= {
                "slack": np.isin(chosen, slack),
                "slack_weight": np.nan_to_num(part.participation),
            }
            made = pp.create_gens(net, buses, part.p_mw, part.vm_setpoint_pu, **columns)
        else:
            create = pp.create_loads if name == "load" else pp.create_sgens
            made = create(net, buses, sign * part.p_mw, sign * part.q_mvar, **columns)
        owners |= {at: (name, int(index)) for at, index in zip(chosen.tolist(), made, strict=True)}
    return owners


def _limits(units: Generators, sign: int) -> dict[str, Any]:
    columns = {}
    for power, unit in (("p", "mw"), ("q", "mvar")):
        low, high = [getattr(units, f"{power}_{end}_{unit}") for end in ("min", "max")][::sign]
        # JSON has no infinity, and a missing limit means different things in each table.
        columns[f"min_{power}_{unit}"] = (sign * low).clip(min=-1e9)
        columns[f"max_{power}_{unit}"] = (sign * high).clip(max=1e9)
    return columns


def _add_dc_lines(net: Any, state: State) -> dict[int, tuple[str, int]]:
    grid, units, lines = state.grid, state.grid.generators, state.grid.dc_lines
    owners = {}
    for start, end, fraction in zip(
        lines.from_terminal, lines.to_terminal, lines.loss_fraction, strict=True
    ):
        if state.p_mw[start] > 0:  # pandapower's lines send from their first bus
            start, end, fraction = end, start, 0.0
        sent = -state.p_mw[start]
        limits = {
            f"{side}_q_{name}_mvar": np.clip(getattr(units, f"q_{side}_mvar")[at], -1e9, 1e9)
            for name, at in (("from", start), ("to", end))
            for side in ("min", "max")
        }
        index = pp.create_dcline(
            net,
            *grid.buses.number[units.bus[[start, end]]],
            sent,
            100 * fraction,
            sent * (1 - fraction) - state.p_mw[end],
            *state.vm_pu[units.bus[[start, end]]],
            max_p_mw=min(-units.p_min_mw[start], 1e9),
            in_service=bool(units.in_service[start]),
            **limits,
        )
        owners[int(start)] = ("dcline", int(index))
    return owners


def _add_costs(net: Any, grid: Grid, owners: dict[int, tuple[str, int]], notes: list[str]) -> None:
    active = grid.active_costs
    if active is None:
        return
    reactive = grid.reactive_costs or Costs(np.zeros((len(grid.generators), 3)))
    if active.polynomial[:, 3:].any() or reactive.polynomial[:, 3:].any() or reactive.breakpoints:
        notes.append("it has no costs, since pandapower cannot hold these.")
        return
    plain = [at for at in owners if at not in active.breakpoints]
    signs = {at: -1 if table in ("load", "dcline") else 1 for at, (table, _) in owners.items()}
    if plain:
        mirror = np.array([signs[at] for at in plain])[:, None] ** np.arange(3)
        p, q = ((costs.polynomial[plain, :3] * mirror).T for costs in (active, reactive))
        tables, indices = zip(*(owners[at] for at in plain), strict=True)
        columns = {"cp0_eur": p[0], "cp2_eur_per_mw2": p[2], "cq0_eur": q[0]}
        columns |= {"cq1_eur_per_mvar": q[1], "cq2_eur_per_mvar2": q[2]}
        pp.create_poly_costs(net, list(indices), list(tables), p[1], check=False, **columns)
    for at in (at for at in owners if at in active.breakpoints):
        points = active.breakpoints[at][:: signs[at]] * [signs[at], 1]
        pieces = np.column_stack([points[:-1, 0], points[1:, 0], segments(points)[0]])
        pp.create_pwl_cost(net, owners[at][1], owners[at][0], pieces.tolist(), check=False)
    if len(plain) < len(owners):
        notes.append("its piecewise-linear costs keep their prices, but not their fixed part.")
