"""What must hold of every grid. All faults are found, not only the first."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from gridward.base.arrays import Bools, Columns
from gridward.base.errors import Fault
from gridward.grid.costs import Costs
from gridward.grid.elements import Branches, Buses, DcLines, Generators


class GridTables(Protocol):
    @property
    def source(self) -> str: ...
    @property
    def base_mva(self) -> float: ...
    @property
    def buses(self) -> Buses: ...
    @property
    def generators(self) -> Generators: ...
    @property
    def branches(self) -> Branches: ...
    @property
    def dc_lines(self) -> DcLines: ...
    @property
    def active_costs(self) -> Costs | None: ...
    @property
    def reactive_costs(self) -> Costs | None: ...
    def describe_generator(self, position: int) -> str: ...
    def describe_branch(self, position: int) -> str: ...


class _Checker:
    """Checks on the columns of one table."""

    def __init__(
        self, source: str, table: Columns, describe: Callable[[int], str], used: Bools | bool = True
    ) -> None:
        self.source, self.table, self.describe, self.used = source, table, describe, used

    def refuse(self, bad: Bools, problem: str, cure: str) -> Iterator[Fault]:
        """`problem` may name columns in braces, to quote the row's values."""
        for row in np.flatnonzero(bad & self.used).tolist():
            values = {name: column[row] for name, column in vars(self.table).items()}
            yield Fault(self.source, self.describe(row), problem.format(**values), cure)

    def finite(self, *columns: str) -> Iterator[Fault]:
        for name in columns:
            bad = ~np.isfinite(getattr(self.table, name))
            yield from self.refuse(bad, f"{name} is {{{name}}}", "Give it a finite value.")

    def ordered(self, low: str, high: str, low_name: str, high_name: str) -> Iterator[Fault]:
        lower, upper = getattr(self.table, low), getattr(self.table, high)
        stated = f"{low_name} ({{{low}:g}}) %s {high_name} ({{{high}:g}})"
        unusable = np.isnan(lower) | np.isnan(upper) | (lower == np.inf) | (upper == -np.inf)
        yield from self.refuse(
            unusable, stated % "and" + " are not a range", "Give numbers, or -Inf and Inf for none."
        )
        yield from self.refuse(
            (lower > upper) & ~unusable, stated % "is above", "Correct one of them, or swap them."
        )


def find_faults(grid: GridTables) -> Iterator[Fault]:
    if not (np.isfinite(grid.base_mva) and grid.base_mva > 0):
        yield Fault(grid.source, "baseMVA", f"it is {grid.base_mva}", "Give a positive base.")
    yield from _bus_faults(grid)
    yield from _generator_faults(grid)
    yield from _branch_faults(grid)
    lines = grid.dc_lines
    yield from _Checker(grid.source, lines, lambda at: f"DC line {lines.row[at]}").finite(
        "loss_mw", "loss_fraction"
    )
    for costs in (grid.active_costs, grid.reactive_costs):
        if costs is not None:
            yield from _cost_faults(grid, costs)


def _bus_faults(grid: GridTables) -> Iterator[Fault]:
    buses = grid.buses
    check = _Checker(grid.source, buses, lambda at: f"bus {buses.number[at]}")
    repeated = np.ones(len(buses), dtype=bool)
    repeated[np.unique(buses.number, return_index=True)[1]] = False
    yield from check.refuse(repeated, "this number is used twice", "Give each bus its own.")
    yield from check.finite("load_mw", "load_mvar", "shunt_mw", "shunt_mvar", "vm_pu", "va_deg")
    yield from check.ordered("vm_min_pu", "vm_max_pu", "Vmin", "Vmax")
    yield from check.refuse(
        buses.vm_max_pu <= 0, "Vmax is {vm_max_pu:g}", "Give it in per unit, such as 1.1."
    )


def _generator_faults(grid: GridTables) -> Iterator[Fault]:
    units = grid.generators
    check = _Checker(grid.source, units, grid.describe_generator, units.in_service)
    yield from check.finite("p_mw", "q_mvar", "vm_setpoint_pu")
    yield from check.ordered("p_min_mw", "p_max_mw", "Pmin", "Pmax")
    yield from check.ordered("q_min_mvar", "q_max_mvar", "Qmin", "Qmax")
    yield from check.refuse(
        units.regulates_voltage & (units.vm_setpoint_pu <= 0),
        "the voltage set point is {vm_setpoint_pu:g}",
        "Give it in per unit, such as 1.0.",
    )


def _branch_faults(grid: GridTables) -> Iterator[Fault]:
    lines = grid.branches
    check = _Checker(grid.source, lines, grid.describe_branch)
    yield from check.finite(
        "r_pu", "x_pu", "g_from_pu", "b_from_pu", "g_to_pu", "b_to_pu", "tap", "shift_deg"
    )
    yield from check.ordered("angle_min_deg", "angle_max_deg", "angmin", "angmax")
    yield from check.refuse(
        lines.from_bus == lines.to_bus, "it joins a bus to itself", "Correct one of its ends."
    )
    yield from check.refuse(
        (lines.r_pu == 0) & (lines.x_pu == 0),
        "its impedance is zero",
        "Give it a small reactance, such as 0.0001 pu, or merge its buses.",
    )
    yield from check.refuse(lines.tap <= 0, "its tap ratio is {tap:g}", "Give a positive ratio.")
    yield from check.refuse(
        ~(lines.rating_mva > 0), "its rating is {rating_mva:g}", "Give it in MVA, or 0 for none."
    )


def _cost_faults(grid: GridTables, costs: Costs) -> Iterator[Fault]:
    units = grid.generators
    check = _Checker(grid.source, units, grid.describe_generator, units.in_service)
    not_finite = np.asarray(~np.isfinite(costs.polynomial).all(axis=1))
    not_rising = np.zeros(len(units), dtype=bool)
    for unit, points in costs.breakpoints.items():
        not_finite[unit] |= not np.isfinite(points).all()
        not_rising[unit] = len(points) < 2 or (points[1:, 0] <= points[:-1, 0]).any()
    yield from check.refuse(not_finite, "its cost is not a finite number", "Correct its cost row.")
    yield from check.refuse(
        not_rising,
        "the points of its piecewise-linear cost do not rise in power",
        "Give two or more points, in order of power.",
    )
