"""What can be told before solving: load with no source, and supply that cannot match demand."""

from typing import Any

import numpy as np

from gridward.base.arrays import Bools, Floats, Ints
from gridward.base.errors import NoSolutionError
from gridward.base.wording import named_buses
from gridward.dispatch.verify import TOLERANCE_PU
from gridward.dispatch.widening import widened
from gridward.grid.model import Grid


def require_adequacy(grid: Grid) -> None:
    """Raise NoSolutionError if the power of an island provably cannot balance."""
    grid = widened(grid)
    if grid.unsupplied_mw:
        raise _unsupplied(grid)
    found = [*_shortages(grid), *_surpluses(grid)]
    if found:
        reasons, details = zip(*found, strict=True)
        raise NoSolutionError(f"{grid.source}: no dispatch can balance the load.", reasons, details)


def with_likely_surplus(error: NoSolutionError, grid: Grid) -> NoSolutionError:
    """Lead with minimum outputs above the load: whichever limit broke, they are the likely cause.

    Before solving they prove nothing, since losses might have taken the surplus.
    """
    supply = _by_island(grid, grid.sum_by_bus(grid.generators.p_min_mw))
    demand = _demand(grid)[1]
    found = [
        _finding(
            grid,
            island,
            "minimum_output",
            supply[island] - demand[island],
            f"the load of {demand[island]:,.6g} MW is below the generators' minimum outputs, which "
            f"add up to {supply[island]:,.6g} MW",
            "Take units out of service or lower their Pmin",
            "up to {} MW, less the losses",
        )
        for island in _islands_with(grid, supply - demand)
    ]
    if not found:
        return error
    reasons, details = zip(*found, strict=True)
    summary = f"{grid.source}: no dispatch was found that balances the load."
    nearest = [f"The nearest one found breaks a limit. {reason}" for reason in error.reasons[:1]]
    return NoSolutionError(
        summary, [*reasons, *nearest, *error.reasons[1:]], [*details, *error.details]
    )


def _unsupplied(grid: Grid) -> NoSolutionError:
    buses, load = list(grid.unsupplied_mw), sum(grid.unsupplied_mw.values())
    return NoSolutionError(
        f"{grid.source}: some load has no source.",
        [
            f"No generator in service reaches {named_buses(buses)}, with {load:,.6g} MW of load. "
            "Reconnect that part, or mark its buses out of service to study the rest."
        ],
        [{"limit": "no_source", "buses": buses, "by": load, "unit": "MW"}],
    )


def _shortages(grid: Grid) -> list[tuple[str, dict[str, Any]]]:
    """Losses only add to a shortage, unless some resistance or conductance is negative."""
    lines = grid.branches
    gains = (lines.r_pu < 0) | (lines.g_from_pu < 0) | (lines.g_to_pu < 0)
    supply, demand = _by_island(grid, grid.sum_by_bus(grid.generators.p_max_mw)), _demand(grid)[0]
    return [
        _finding(
            grid,
            island,
            "capacity",
            demand[island] - supply[island],
            f"at most {supply[island]:,.6g} MW can be supplied, but the load is at least "
            f"{demand[island]:,.6g} MW before losses",
            "Add capacity or reduce the load",
        )
        for island in _islands_with(grid, demand - supply, unless=gains)
    ]


def _surpluses(grid: Grid) -> list[tuple[str, dict[str, Any]]]:
    """Losses can absorb a surplus, so only one above the most that they can be is certain."""
    supply = _by_island(grid, grid.sum_by_bus(grid.generators.p_min_mw))
    demand = _demand(grid)[1]
    if not (supply > demand).any():
        return []
    demand = demand + np.bincount(
        grid.island[grid.branches.from_bus], _most_losses_mw(grid), len(demand)
    )
    return [
        _finding(
            grid,
            island,
            "minimum_output",
            supply[island] - demand[island],
            f"the generators' minimum outputs add up to {supply[island]:,.6g} MW, but load and "
            f"losses can take at most {demand[island]:,.6g} MW",
            "Take units out of service or lower their Pmin",
        )
        for island in _islands_with(grid, supply - demand)
    ]


def _demand(grid: Grid) -> tuple[Floats, Floats]:
    """The least and the most that each island's loads and shunts can take, in MW."""
    buses = grid.buses
    voltages = np.array([np.maximum(buses.vm_min_pu, 0), buses.vm_max_pu])
    shunts = buses.shunt_mw * np.where(buses.shunt_mw == 0, 0.0, voltages) ** 2
    return (
        _by_island(grid, buses.load_mw + shunts.min(axis=0)),
        _by_island(grid, buses.load_mw + shunts.max(axis=0)),
    )


def _most_losses_mw(grid: Grid) -> Floats:
    """A bound on each branch's loss, from its rating and from its ends' voltage limits."""
    lines, buses, base = grid.branches, grid.buses, grid.base_mva
    # Huge in place of infinite, so that a product with zero is zero.
    lowest, highest = np.clip([buses.vm_min_pu, buses.vm_max_pu], 1e-30, 1e30)
    start, end = highest[lines.from_bus] / lines.tap, highest[lines.to_bus]
    current = np.minimum(
        (start + end) / np.hypot(lines.r_pu, lines.x_pu),
        lines.rating_mva / base / np.minimum(lowest[lines.to_bus], 1)
        + np.hypot(lines.g_to_pu, lines.b_to_pu) * end,
    )
    factors = np.maximum([lines.r_pu, lines.g_from_pu, lines.g_to_pu], 0)
    return base * (factors * np.array([current, start, end]) ** 2).sum(axis=0)


def _by_island(grid: Grid, by_bus: Floats) -> Floats:
    return np.bincount(grid.island, by_bus).astype(float)


def _islands_with(grid: Grid, gap_mw: Floats, unless: Bools | None = None) -> Ints:
    certain = gap_mw > TOLERANCE_PU * grid.base_mva
    if unless is not None:
        certain[grid.island[grid.branches.from_bus[unless]]] = False
    return np.flatnonzero(certain)


def _finding(
    grid: Grid,
    island: int,
    limit: str,
    gap_mw: float,
    problem: str,
    cure: str,
    by: str = "{} MW or more",
) -> tuple[str, dict[str, Any]]:
    buses = grid.buses.number[(grid.island == island) & ~grid.buses.is_auxiliary].tolist()
    where = f"In the island of {named_buses(buses)}" if grid.island.any() else "In this grid"
    detail = {"limit": limit, "buses": buses, "by": float(gap_mw), "unit": "MW"}
    return f"{where}, {problem}. {cure} by {by.format(f'{gap_mw:,.6g}')}.", detail
