"""What a redispatch minimises: the MW moved from a snapshot, and a little for other set points."""

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.dispatch.model import Model, Objective
from gridward.dispatch.verify import TOLERANCE_PU
from gridward.grid.elements import UnitKind
from gridward.grid.model import Grid, Snapshot
from gridward.grid.state import State

# Moving every regulated voltage by Δ pu weighs as much as moving this times Δ² of the load.
_VOLTAGE_PULL = 10.0
# Moving a unit's reactive output by its whole size weighs as much as this part of that size in MW.
_REACTIVE_PULL = 0.03


def moved_mw(state: State) -> float:
    """Σ |ΔP|, up and down alike. A move within the solver's tolerance is none."""
    grid = state.grid
    moves = np.abs(state.p_mw - _snapshot(grid).p_mw)
    return float(_counts(grid) @ np.where(moves > TOLERANCE_PU * grid.base_mva, moves, 0.0))


class MegawattsMoved(Objective):
    """P = the snapshot's + rise − fall, at a price of 1 for each MW of either."""

    def add_to(self, model: Model) -> None:
        grid, base = model.grid, model.base
        start, price = _snapshot(grid).p_mw / base, _counts(grid) * base
        lower, upper = model.lower[model.p], model.upper[model.p]
        # Where a unit can go only one way, as when it is off, its cost is a straight line.
        slope = np.select([start <= lower, start >= upper], [price, -price])
        model.cost[:2, model.p] += [-slope * start, slope]
        free = slope == 0
        rows = model.equalities("moved", grid.generators.row[free], start[free])
        model.soften(rows.plus(model.p[free]), price[free])
        model.typical_price, model.good_enough = base, TOLERANCE_PU * base


class SetPointPull(Objective):
    """Keeps voltages and reactive outputs from drifting for the sake of a little less loss.

    It comes after every other block, so that a budget counts only the MW moved.
    """

    def add_to(self, model: Model) -> None:
        units, start = model.grid.generators, _snapshot(model.grid)
        on = np.flatnonzero(units.in_service)
        load_mw = float(np.abs(start.p_mw).sum()) or model.base
        held = np.unique(units.bus[on[units.regulates_voltage[on]]])
        _pull(model, model.vm[held], start.vm_pu[held], _VOLTAGE_PULL * load_mw / max(len(held), 1))
        usual = load_mw / max(len(on), 1)
        size = (units.q_max_mvar - units.q_min_mvar)[on].clip(1e-4 * usual, usual)
        weight = _REACTIVE_PULL * model.base**2 / size
        _pull(model, model.q[on], start.q_mvar[on] / model.base, weight)


def _pull(model: Model, columns: Ints, toward: Floats, weight: Floats | float) -> None:
    """Add weight · (x − toward)²."""
    model.cost[:3, columns] += weight * np.array([toward**2, -2 * toward, np.ones(len(toward))])


def _counts(grid: Grid) -> Floats:
    """A DC line has two terminals, and its transfer counts once."""
    return np.where(grid.generators.kind == UnitKind.DC_TERMINAL, 0.5, 1.0)


def _snapshot(grid: Grid) -> Snapshot:
    assert grid.snapshot is not None
    return grid.snapshot
