"""The documents of a power flow and of an optimal power flow."""

from collections.abc import Mapping
from typing import Literal, NotRequired, TypedDict

import numpy as np

from gridward.base.arrays import Floats, Ints, Texts
from gridward.dispatch.blocks.cost import generation_cost
from gridward.dispatch.result import Aim, Dispatch
from gridward.formats.documents.definition import Part, Table, definition, rows
from gridward.formats.documents.feeders import FeederRow, feeder_rows
from gridward.formats.documents.records import Document, finite
from gridward.grid.elements import UnitKind
from gridward.grid.model import Grid
from gridward.grid.numbering import unit_ids
from gridward.grid.power_flow.solve import PowerFlow
from gridward.grid.state import State


class BusRow(TypedDict):
    bus: int
    name: str
    vm_pu: float
    va_deg: float
    load_mw: float
    generation_mw: float
    price_per_mwh: NotRequired[float | None]
    price_per_mvarh: NotRequired[float | None]
    vm_min_pu: float | None
    vm_max_pu: float | None
    base_kv: float
    area: int
    x: float | None
    y: float | None
    joined_to: int | None


class GeneratorRow(TypedDict):
    generator: int
    bus: int
    p_mw: float
    q_mvar: float
    p_min_mw: float | None
    p_max_mw: float | None
    q_min_mvar: float | None
    q_max_mvar: float | None
    in_service: bool
    controllable_load: bool
    label: str
    id: str
    bus_name: str


class BranchName(TypedDict):
    branch: int
    from_bus: int
    to_bus: int
    circuit: str
    from_name: str
    to_name: str


class BranchRow(BranchName):
    """Power is positive where it leaves the bus and enters the branch."""

    p_from_mw: float
    q_from_mvar: float
    p_to_mw: float
    q_to_mvar: float
    rating_mva: float | None
    loading: float | None
    label: str


class DcLineRow(TypedDict):
    dc_line: int
    from_bus: int
    to_bus: int
    p_from_mw: float
    q_from_mvar: float
    p_to_mw: float
    q_to_mvar: float


class ConstraintRow(TypedDict):
    """One of the user's own. Only an OPF holds it, and gives it a price."""

    constraint: str
    value_mw: float
    lower_mw: float | None
    upper_mw: float | None
    price_per_mwh: float | None


class BrokenLimitRow(TypedDict):
    limit: str
    bus: NotRequired[int]
    generator: NotRequired[int]
    branch: NotRequired[int]
    from_bus: NotRequired[int]
    to_bus: NotRequired[int]
    constraint: NotRequired[str]
    bound: float
    value: float
    by: float
    unit: str


@definition
class StatePart(Part):
    """An operating point."""

    generation_mw: float
    load_mw: float
    losses_mw: float
    buses: Table[BusRow]
    generators: Table[GeneratorRow]
    branches: Table[BranchRow]
    dc_lines: Table[DcLineRow]
    feeders: Table[FeederRow]
    constraints: Table[ConstraintRow]
    geographic: bool
    auxiliary_buses: list[int]
    dead_buses: list[int]


@definition
class PowerFlowPart(StatePart):
    status: Literal["solved"]
    iterations: int
    max_mismatch_pu: float


@definition
class DispatchPart(StatePart):
    """An operating point that an optimal power flow chose."""

    status: Literal["solved", "caps_not_met"]
    cost: float
    """By `objective`: $/h, the MW generated (losses), or the MW moved up and down (redispatch)."""
    objective: Aim
    solver: str
    iterations: int
    max_violation: float
    """The largest error in the power-flow equations or excess over a limit, in per unit.

    For one of `broken_limits`, it counts only what the start did not exceed already.
    """
    generation_cost: float | None = None
    """Of a redispatch, in $/h, if the case has costs."""
    broken_limits: Table[BrokenLimitRow] | None = None
    """Of a redispatch: the limits that its start broke, and that are still not met."""


def power_flow_document(flow: PowerFlow) -> Document:
    return PowerFlowPart(
        status="solved",
        iterations=flow.iterations,
        max_mismatch_pu=float(flow.max_mismatch_pu),
        **state_document(flow.state),
    ).document


def dispatch_document(dispatch: Dispatch) -> Document:
    prices = {"price_per_mwh": dispatch.price_per_mwh, "price_per_mvarh": dispatch.price_per_mvarh}
    return DispatchPart(
        status="solved",
        cost=float(dispatch.cost),
        objective=dispatch.objective,
        solver=dispatch.solver,
        iterations=dispatch.iterations,
        max_violation=float(dispatch.max_violation),
        **_redispatch_keys(dispatch),
        **state_document(dispatch.state, prices, dispatch.constraint_prices),
    ).document


def _redispatch_keys(dispatch: Dispatch) -> Document:
    if dispatch.objective != "redispatch":
        return {}
    state = dispatch.state
    return {
        "generation_cost": generation_cost(state) if state.grid.active_costs else None,
        "broken_limits": [record for _, record in dispatch.broken_limits],
    }


def state_document(
    state: State,
    by_bus: Mapping[str, Floats] | None = None,
    constraint_prices: Mapping[str, float] | None = None,
) -> Document:
    grid = state.grid
    return StatePart(
        generation_mw=float(state.p_mw[grid.is_plant].sum()),
        load_mw=float(_load_mw(state).sum()),
        losses_mw=state.losses_mw,
        buses=_buses(state, by_bus or {}),
        generators=_generators(state),
        branches=_branches(state),
        dc_lines=_dc_lines(state),
        feeders=feeder_rows(state, _load_mw(state)),
        constraints=_constraints(state, constraint_prices or {}),
        geographic=grid.geographic,
        auxiliary_buses=grid.buses.number[grid.buses.is_auxiliary].tolist(),
        dead_buses=list(grid.dead_buses),
    ).document


def reported_buses(grid: Grid) -> tuple[Ints, Ints]:
    """The numbers of the buses that the user knows, and their positions in the grid."""
    return np.array(list(grid.position_of), int), np.array(list(grid.position_of.values()), int)


def bus_names(grid: Grid, numbers: Ints) -> Texts:
    """The names of these buses, in an array of the same shape; "" where the case gives none."""
    if not (grid.other_names or grid.buses.name.any()):
        return np.full(numbers.shape, "", dtype=object)
    names = dict(zip(grid.buses.number.tolist(), grid.buses.name, strict=True)) | {
        **grid.other_names
    }
    found = [names.get(number, "") for number in numbers.ravel().tolist()]
    return np.array(found, dtype=object).reshape(numbers.shape)


def branch_columns(grid: Grid) -> dict[str, Ints | Texts]:
    """Those of `BranchName`."""
    ends, names = grid.branch_buses, bus_names(grid, grid.branch_buses)
    return {
        "branch": grid.branches.row,
        "from_bus": ends[:, 0],
        "to_bus": ends[:, 1],
        "circuit": grid.branches.circuit,
        "from_name": names[:, 0],
        "to_name": names[:, 1],
    }


def _load_mw(state: State) -> Floats:
    controllable = state.grid.generators.kind == UnitKind.CONTROLLABLE_LOAD
    return state.grid.buses.load_mw - state.grid.sum_by_bus(state.p_mw * controllable)


def _buses(state: State, further: Mapping[str, Floats]) -> list[BusRow]:
    grid, buses = state.grid, state.grid.buses
    numbers, at = reported_buses(grid)
    # Power at buses that a switch joins is given once, so that the column adds up.
    own = numbers == buses.number[at]
    return rows(
        BusRow,
        {
            "bus": numbers,
            "name": bus_names(grid, numbers),
            "vm_pu": state.vm_pu[at],
            "va_deg": state.va_deg[at],
            "load_mw": _load_mw(state)[at] * own,
            "generation_mw": grid.sum_by_bus(state.p_mw * grid.is_plant)[at] * own,
            **{name: values[at] for name, values in further.items()},
            "vm_min_pu": buses.vm_min_pu[at],
            "vm_max_pu": buses.vm_max_pu[at],
            "base_kv": buses.base_kv[at],
            "area": buses.area[at],
            "x": buses.x[at],
            "y": buses.y[at],
            "joined_to": [grid.aliases.get(number) for number in numbers.tolist()],
        },
    )


def _generators(state: State) -> list[GeneratorRow]:
    grid, units = state.grid, state.grid.generators
    columns = {
        "generator": units.row,
        "bus": grid.generator_buses,
        "p_mw": state.p_mw,
        "q_mvar": state.q_mvar,
        "p_min_mw": units.p_min_mw,
        "p_max_mw": units.p_max_mw,
        "q_min_mvar": units.q_min_mvar,
        "q_max_mvar": units.q_max_mvar,
        "in_service": units.in_service,
        "controllable_load": units.kind == UnitKind.CONTROLLABLE_LOAD,
        "label": units.label,
        "id": np.array(unit_ids(grid), dtype=object),
        "bus_name": bus_names(grid, grid.generator_buses),
    }
    listed = units.kind != UnitKind.DC_TERMINAL
    return rows(GeneratorRow, {name: values[listed] for name, values in columns.items()})


def _branches(state: State) -> list[BranchRow]:
    lines, (entering_from, entering_to) = state.grid.branches, state.flows_mva
    return rows(
        BranchRow,
        {
            **branch_columns(state.grid),
            "p_from_mw": entering_from.real,
            "q_from_mvar": entering_from.imag,
            "p_to_mw": entering_to.real,
            "q_to_mvar": entering_to.imag,
            "rating_mva": lines.rating_mva,
            "loading": np.where(np.isfinite(lines.rating_mva), state.loading, np.nan),
            "label": lines.label,
        },
    )


def _constraints(state: State, prices: Mapping[str, float]) -> list[ConstraintRow]:
    grid = state.grid
    return [
        ConstraintRow(
            constraint=rule.name,
            value_mw=float(
                rule.unit_coefficients(grid.generators) @ state.p_mw
                + rule.branch_coefficients(grid.branches) @ state.flows_mva[0].real
            ),
            lower_mw=finite(rule.lower_mw),
            upper_mw=finite(rule.upper_mw),
            price_per_mwh=prices.get(rule.name),
        )
        for rule in grid.constraints
    ]


def _dc_lines(state: State) -> list[DcLineRow]:
    """As for branches, power is positive where it leaves the bus and enters the line."""
    grid, lines = state.grid, state.grid.dc_lines
    return rows(
        DcLineRow,
        {
            "dc_line": lines.row,
            "from_bus": grid.generator_buses[lines.from_terminal],
            "to_bus": grid.generator_buses[lines.to_terminal],
            "p_from_mw": -state.p_mw[lines.from_terminal],
            "q_from_mvar": -state.q_mvar[lines.from_terminal],
            "p_to_mw": -state.p_mw[lines.to_terminal],
            "q_to_mvar": -state.q_mvar[lines.to_terminal],
        },
    )
