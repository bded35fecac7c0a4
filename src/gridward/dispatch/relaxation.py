"""Why no dispatch was found: let every limit give way, as little as possible, and see which do."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridward.base.errors import NoSolutionError
from gridward.base.wording import counted
from gridward.dispatch.formulation import OutputLimit, constraints_of, with_output_limits
from gridward.dispatch.problem import Problem
from gridward.dispatch.settings import OpfSettings
from gridward.dispatch.verify import TOLERANCE_PU, Check, checks
from gridward.grid.model import Grid
from gridward.grid.state import State

# The price of giving way by 1 pu or 1 radian, where a rating's is 1. A hundredth of a per unit of
# voltage, or of a radian, weighs as much as 10 MVA on a base of 100.
_VOLTAGE_PRICE = _ANGLE_PRICE = 10.0
# A generator's limits are physical, so an overload that can stand in for one is named instead.
_GENERATOR_PRICE = 3.0
_BALANCE_PRICE = 100.0
# Voltages stay within these parts of their limits, clear of the power flow's collapsed solutions.
_VOLTAGE_RANGE = 0.5, 1.5
_MOST_REASONS = 12

_WORDING = {
    "vm_min": "the voltage is {value}, {by} below Vmin ({limit})",
    "vm_max": "the voltage is {value}, {by} above Vmax ({limit})",
    "p_min": "the output is {value}, {by} below Pmin ({limit})",
    "p_max": "the output is {value}, {by} above Pmax ({limit})",
    "q_min": "the reactive output is {value}, {by} below Qmin ({limit})",
    "q_max": "the reactive output is {value}, {by} above Qmax ({limit})",
    "capability": "the output is {by} outside its capability curve",
    "rating": "the flow is {value}, {by} above its rating ({limit})",
    "angle_min": "the angle difference is {value}, {by} below its limit ({limit})",
    "angle_max": "the angle difference is {value}, {by} above its limit ({limit})",
    "output_limit": "the weighted output is {value}, {by} above its limit ({limit})",
    "p_balance": "{by} cannot be balanced at any usable voltage",
    "q_balance": "{by} cannot be balanced at any usable voltage",
}

Breach = tuple[str, dict[str, Any]]


def relaxed_problem(
    grid: Grid, settings: OpfSettings, output_limits: Sequence[OutputLimit], *, balance_too: bool
) -> Problem:
    """Minimise the weighted sum of all breaches. The equations give way only if `balance_too`."""
    problem = with_output_limits(constraints_of(grid, settings), grid, output_limits)
    rows = problem.inequalities
    prices = np.full(len(rows), 0.5)  # a rating has a row for each end
    prices[rows.row[rows.column < problem.va.stop]] = _ANGLE_PRICE
    prices[rows.row[rows.column >= problem.p.start]] = _GENERATOR_PRICE
    problem = _with_soft_bounds(problem, grid).with_soft_rows(np.arange(len(rows)), prices)
    if balance_too:
        balances = np.arange(2 * problem.bus_count)
        for sign in (1.0, -1.0):
            problem, gap = problem.with_variables(0, np.inf, np.full(len(balances), _BALANCE_PRICE))
            problem = replace(
                problem, equalities=problem.equalities.with_terms(balances, gap, sign)
            )
    return problem


def _with_soft_bounds(problem: Problem, grid: Grid) -> Problem:
    prices = np.ones(len(problem.lower))
    prices[problem.va], prices[problem.vm] = 0.0, _VOLTAGE_PRICE
    prices[problem.p] = prices[problem.q] = _GENERATOR_PRICE * grid.generators.in_service
    lower = np.where(prices > 0, -np.inf, problem.lower)
    upper = np.where(prices > 0, np.inf, problem.upper)
    lower[problem.vm] = _VOLTAGE_RANGE[0] * np.minimum(problem.lower[problem.vm], 1)
    upper[problem.vm] = _VOLTAGE_RANGE[1] * np.maximum(problem.upper[problem.vm], 1)
    soft = replace(problem, lower=lower, upper=upper)
    for sign, bound in ((-1.0, problem.lower), (1.0, problem.upper)):
        columns = np.flatnonzero((prices > 0) & np.isfinite(bound))
        soft = soft.with_hinges(columns, sign, bound[columns], prices[columns])
    return soft


def breaches(
    state: State, settings: OpfSettings, output_limits: Sequence[OutputLimit]
) -> list[Breach]:
    """A sentence and a record for each limit that the state breaks, the largest first."""
    found = []
    for check in checks(state, settings, output_limits):
        sizes = check.violation_pu
        weight = {"pu": _VOLTAGE_PRICE, "degrees": _ANGLE_PRICE}.get(check.unit, 1.0)
        for at in np.flatnonzero(sizes >= TOLERANCE_PU).tolist():
            found.append((weight * sizes[at], _breach(state.grid, check, at, sizes[at])))
    return [breach for _, breach in sorted(found, key=lambda pair: -pair[0])]


def limits_not_met(grid: Grid, found: Sequence[Breach]) -> NoSolutionError:
    reasons = [sentence for sentence, _ in found[:_MOST_REASONS]]
    if len(found) > _MOST_REASONS:
        reasons.append(f"And {counted(len(found) - _MOST_REASONS, 'smaller one')}.")
    return NoSolutionError(
        f"{grid.source}: no dispatch was found that meets every limit. "
        f"The nearest one breaks {counted(len(found), 'limit')}:",
        reasons,
        [record for _, record in found],
    )


def _breach(grid: Grid, check: Check, at: int, size_pu: float) -> Breach:
    figures = {
        "value": float(check.value[at]),
        "limit": float(np.broadcast_to(check.limit, check.value.shape)[at]),
        "by": float(size_pu * check.per_unit),
    }
    words = {key: f"{figure:,.5g} {check.unit}" for key, figure in figures.items()}
    name, keys = _element(grid, check.table, at)
    record = {"limit": check.name, **keys, "bound": figures.pop("limit"), **figures}
    return f"At {name}, {_WORDING[check.name].format(**words)}.", record | {"unit": check.unit}


def _element(grid: Grid, table: str, at: int) -> tuple[str, dict[str, int]]:
    """An element's name in a sentence, and its keys in a record."""
    number, units, lines = grid.buses.number, grid.generators, grid.branches
    if table == "bus":
        return f"bus {number[at]}", {"bus": int(number[at])}
    if table == "branch":
        return grid.describe_branch(at), {
            "branch": int(lines.row[at]),
            "from_bus": int(grid.branch_buses[at][0]),
            "to_bus": int(grid.branch_buses[at][1]),
        }
    if table == "output_limit":
        return f"output limit {at + 1}", {"output_limit": at + 1}
    unit = int(grid.capability.generator[at]) if table == "capability" else at
    keys = {"generator": int(units.row[unit]), "bus": int(grid.generator_buses[unit])}
    return grid.describe_generator(unit), keys
