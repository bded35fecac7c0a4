"""The AC optimal power flow of a grid, in polar form, written as a `Problem`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridward.base.arrays import Floats, Ints, polar
from gridward.dispatch.objective import with_objective
from gridward.dispatch.problem import Network, Problem, Rows
from gridward.dispatch.settings import OpfSettings
from gridward.grid.admittance import branch_admittances, shunt_admittances
from gridward.grid.elements import UnitKind
from gridward.grid.model import Grid


@dataclass(frozen=True, eq=False)
class OutputLimit:
    """Σ weights · max(P, 0) ≤ limit_mw, with a weight of zero or more for each generator."""

    weights: Floats
    limit_mw: float


def formulate(
    grid: Grid,
    settings: OpfSettings,
    price_per_mw: Floats | None = None,
    output_limits: Sequence[OutputLimit] = (),
) -> Problem:
    problem = with_objective(constraints_of(grid, settings), grid)
    if price_per_mw is not None:
        problem, units, columns = _with_generation(problem, price_per_mw)
        cost = problem.cost.copy()
        cost[1, columns] += price_per_mw[units] * grid.base_mva
        problem = replace(problem, cost=cost)
    return with_output_limits(problem, grid, output_limits)


def constraints_of(grid: Grid, settings: OpfSettings) -> Problem:
    """The grid's equations and limits, with an objective of zero."""
    network = _network(grid, settings)
    lower, upper = _bounds(grid)
    p = 2 * len(grid.buses) + np.arange(len(grid.generators))
    q = p + len(p)
    return Problem(
        network,
        unit_count=len(p),
        lower=lower,
        upper=upper,
        cost=np.zeros((3, len(lower))),
        equalities=_equalities(grid, p, q),
        inequalities=_inequalities(grid, network, p, q),
        typical_price=1.0,
    )


def with_output_limits(problem: Problem, grid: Grid, limits: Sequence[OutputLimit]) -> Problem:
    """Each sum becomes a bounded variable, because a long inequality would condense densely."""
    for limit in limits:
        problem, units, columns = _with_generation(problem, limit.weights)
        bound = limit.limit_mw / grid.base_mva
        problem, total = problem.with_variables(-np.inf, bound, np.zeros(1))
        row = len(problem.equalities)
        rows = problem.equalities.with_rows(np.zeros(1), (total, -1.0))
        # The zeros show a solver's ordering which buses the row touches through its helpers.
        rows = rows.with_terms(row, problem.p.start + units[columns >= problem.q.stop], 0.0)
        problem = replace(problem, equalities=rows.with_terms(row, columns, limit.weights[units]))
    return problem


def _with_generation(problem: Problem, weights: Floats) -> tuple[Problem, Ints, Ints]:
    """The weighted units that can generate, and for each a column that stands for max(P, 0).

    That is P itself, or for a unit that can also draw power a helper that is no less than either.
    """
    units = np.flatnonzero((weights != 0) & (problem.upper[problem.p] > 0))
    columns = problem.p.start + units
    draws = problem.lower[columns] < 0
    zeros, first = np.zeros(draws.sum()), len(problem.lower)
    problem = problem.with_hinges(columns[draws], 1.0, zeros, zeros)
    columns[draws] = np.arange(first, len(problem.lower))
    return problem, units, columns


def constant_power_factors(grid: Grid) -> tuple[Ints, Floats]:
    """The controllable loads whose limits state a power factor, and Q / P of each.

    As in MATPOWER, one reactive limit is 0 and the other is Q at full consumption.
    """
    units = grid.generators
    loads = np.flatnonzero(units.in_service & (units.kind == UnitKind.CONTROLLABLE_LOAD))
    p_min, q_min, q_max = units.p_min_mw[loads], units.q_min_mvar[loads], units.q_max_mvar[loads]
    q_full = np.where(q_min == 0, q_max, q_min)
    stated = ((q_min == 0) != (q_max == 0)) & np.isfinite(q_full) & np.isfinite(p_min) & (p_min < 0)
    return loads[stated], q_full[stated] / p_min[stated]


def dc_losses_mw(grid: Grid) -> Floats:
    """The fixed loss of each DC line; none if a terminal is out of service."""
    lines, in_service = grid.dc_lines, grid.generators.in_service
    return lines.loss_mw * (in_service[lines.from_terminal] & in_service[lines.to_terminal])


def _network(grid: Grid, settings: OpfSettings) -> Network:
    lines = grid.branches
    rated = np.flatnonzero(np.isfinite(lines.rating_mva))
    return Network(
        lines.from_bus,
        lines.to_bus,
        np.column_stack(branch_admittances(lines)),
        polar(lines.tap, lines.shift_deg),
        shunt_admittances(grid),
        grid.island,
        rated,
        lines.rating_mva[rated] / grid.base_mva,
        settings.branch_limit == "current",
    )


def _bounds(grid: Grid) -> tuple[Floats, Floats]:
    buses, units = grid.buses, grid.generators
    references_first = np.argsort(~buses.is_reference, kind="stable")
    held = references_first[np.unique(grid.island[references_first], return_index=True)[1]]

    def side(no_limit: float, vm_pu: Floats, p_mw: Floats, q_mvar: Floats) -> Floats:
        angle = np.full(len(buses), no_limit)
        angle[held] = np.radians(buses.va_deg[held])
        power = np.where(units.in_service, [p_mw, q_mvar], 0.0) / grid.base_mva
        return np.concatenate([angle, vm_pu, power.ravel()])

    return (
        side(-np.inf, np.maximum(buses.vm_min_pu, 0.0), units.p_min_mw, units.q_min_mvar),
        side(np.inf, buses.vm_max_pu, units.p_max_mw, units.q_max_mvar),
    )


def _equalities(grid: Grid, p: Ints, q: Ints) -> Rows:
    buses, at, lines = grid.buses, grid.generators.bus, grid.dc_lines
    balance = Rows(
        np.concatenate([at, len(buses) + at]),
        np.concatenate([p, q]),
        np.full(2 * len(at), -1.0),
        np.concatenate([buses.load_mw, buses.load_mvar]) / -grid.base_mva,
    )
    loads, ratio = constant_power_factors(grid)
    return balance.with_rows(
        -dc_losses_mw(grid) / grid.base_mva,
        (p[lines.to_terminal], 1.0),
        (p[lines.from_terminal], 1 - lines.loss_fraction),
    ).with_rows(np.zeros(len(loads)), (q[loads], 1.0), (p[loads], -ratio))


def _inequalities(grid: Grid, network: Network, p: Ints, q: Ints) -> Rows:
    lines, sides = grid.branches, grid.capability
    rows = Rows(bound=np.zeros(2 * len(network.rated)))
    for sign, limit_deg in ((1.0, lines.angle_max_deg), (-1.0, lines.angle_min_deg)):
        limited = np.isfinite(limit_deg)
        rows = rows.with_rows(
            sign * np.radians(limit_deg[limited]),
            (lines.from_bus[limited], sign),
            (lines.to_bus[limited], -sign),
        )
    used = grid.generators.in_service[sides.generator]
    return rows.with_rows(
        sides.limit_mva[used] / grid.base_mva,
        (p[sides.generator[used]], sides.p_factor[used]),
        (q[sides.generator[used]], sides.q_factor[used]),
    )
