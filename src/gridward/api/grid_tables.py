"""A grid as pandas tables. Each is a copy: a grid is changed only through its methods."""

from typing import Any

import numpy as np
import pandas as pd

from gridward.formats.documents.feeders import feeder_columns
from gridward.grid.edits import TableName, listed, setpoints_pu
from gridward.grid.elements import UnitKind
from gridward.grid.model import Grid

_COLUMNS = {
    "buses": (
        *("name", "load_mw", "load_mvar", "shunt_mw", "shunt_mvar", "vm_min_pu", "vm_max_pu"),
        *("base_kv", "area", "is_reference", "x", "y"),
    ),
    "generators": (
        *("label", "in_service", "p_mw", "q_mvar", "vm_setpoint_pu", "p_min_mw", "p_max_mw"),
        *("q_min_mvar", "q_max_mvar", "ramp_10_mw", "participation"),
    ),
    "branches": (
        *("circuit", "label", "r_pu", "x_pu", "tap", "shift_deg"),
        *("rating_mva", "rating_b_mva", "rating_c_mva", "angle_min_deg", "angle_max_deg"),
    ),
}


def element_table(grid: Grid, table: TableName) -> pd.DataFrame:
    elements = getattr(grid, table)
    columns: dict[str, Any] = {name: getattr(elements, name) for name in _COLUMNS[table]}
    if table == "buses":
        index = pd.Index(elements.number, name="bus")
    elif table == "generators":
        index = pd.Index(elements.row, name="generator")
        is_load = elements.kind == UnitKind.CONTROLLABLE_LOAD
        columns = {"bus": grid.generator_buses, **columns, "controllable_load": is_load}
        is_own = np.isnan(elements.remote_vm_pu)
        columns["regulated_bus"] = np.where(is_own, grid.generator_buses, elements.remote_bus)
        columns["vm_setpoint_pu"] = setpoints_pu(elements)
    else:
        index, (start, end) = pd.Index(elements.row, name="branch"), grid.branch_buses.T
        charging = elements.b_from_pu + elements.b_to_pu
        columns = {"from_bus": start, "to_bus": end, **columns, "b_pu": charging}
    return pd.DataFrame(columns, index).iloc[listed(grid, table)].copy()


def cost_table(grid: Grid) -> pd.DataFrame:
    """A case without costs has NaN throughout."""
    units, costs = grid.generators, grid.active_costs
    polynomial = np.full((len(units), 3), np.nan)
    curves = costs.breakpoints if costs else {}
    if costs:
        polynomial = np.pad(costs.polynomial, ((0, 0), (0, max(0, 3 - costs.polynomial.shape[1]))))
        polynomial[[unit for unit in curves if not polynomial[unit].any()]] = np.nan
    columns = {
        "bus": grid.generator_buses,
        **{f"c{power}": column for power, column in enumerate(polynomial.T)},
        "points": [curves[at].tolist() if at in curves else None for at in range(len(units))],
    }
    index = pd.Index(units.row, name="generator")
    return pd.DataFrame(columns, index).iloc[listed(grid, "generators")].copy()


def dc_line_table(grid: Grid) -> pd.DataFrame:
    lines, units = grid.dc_lines, grid.generators
    columns = {
        "from_bus": grid.generator_buses[lines.from_terminal],
        "to_bus": grid.generator_buses[lines.to_terminal],
        "p_min_mw": -units.p_max_mw[lines.from_terminal],
        "p_max_mw": -units.p_min_mw[lines.from_terminal],
        "loss_mw": lines.loss_mw,
        "loss_fraction": lines.loss_fraction,
    }
    return pd.DataFrame(columns, pd.Index(lines.row, name="dc_line"))


def feeder_table(grid: Grid) -> pd.DataFrame:
    return pd.DataFrame(feeder_columns(grid)).set_index("feeder")


def constraint_table(grid: Grid) -> pd.DataFrame:
    rows = [
        (one.name, dict(one.units), dict(one.branches), one.lower_mw, one.upper_mw)
        for one in grid.constraints
    ]
    names = ["constraint", "generators", "branches", "lower_mw", "upper_mw"]
    return pd.DataFrame(rows, columns=names).set_index("constraint")
