"""The least redispatch: a state as the start, and the optimal power flow that moves from it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from gridward.base.arrays import read_only
from gridward.base.wording import counted
from gridward.dispatch.blocks.movement import MegawattsMoved, SetPointPull, moved_mw
from gridward.dispatch.formulation import ordinary_limits
from gridward.dispatch.model import Block
from gridward.dispatch.problem import Names, Part, Solution
from gridward.dispatch.relaxation import Breach, breaches
from gridward.dispatch.result import Dispatch
from gridward.dispatch.settings import OpfSettings
from gridward.dispatch.solving import Opf
from gridward.dispatch.verify import Check, max_violation
from gridward.dispatch.widening import room_for, widened
from gridward.grid.model import Grid, Snapshot
from gridward.grid.state import State

_BREACHES_SPELT_OUT = 3


def start_from(state: State, settings: OpfSettings, solver: str, iterations: int = 0) -> Dispatch:
    """`state` as a dispatch that has moved 0 MW. Every OPF of its grid moves the least from it.

    `solver` says what found the state.
    """
    case, room = state.grid, room_for(state, settings)
    grid = case.unchecked(snapshot=Snapshot(state.vm_pu, state.p_mw, state.q_mvar, case, room))
    no_prices = read_only(np.zeros(len(grid.buses)))
    return Dispatch(
        replace(state, grid=grid),
        0.0,
        "redispatch",
        solver,
        iterations,
        max_violation(_checks(replace(state, grid=room), settings)),
        no_prices,
        no_prices,
        {},
        (),
        _as_solution(state, solver),
        _broken_limits(state, settings),
    )


def broken_limits_warning(start: Dispatch) -> tuple[str, ...]:
    if not (broken := start.broken_limits):
        return ()
    worst = [sentence for sentence, _ in broken[:_BREACHES_SPELT_OUT]]
    rest = ["The JSON has them all, in broken_limits."] * (len(broken) > len(worst))
    summary = (
        f"{start.state.grid.source}: the starting dispatch already breaks "
        f"{counted(len(broken), 'limit')}. A redispatch makes none worse, but need not mend any."
    )
    return (" ".join([summary, *worst, *rest]),)


class RedispatchOpf(Opf):
    """It solves and checks within the widened limits, and answers on the grid that it was given."""

    def __init__(self, grid: Grid, settings: OpfSettings, more: Sequence[Block]) -> None:
        blocks = [*ordinary_limits(settings), MegawattsMoved(), *more, SetPointPull()]
        super().__init__(widened(grid), settings, blocks)
        self._given = grid

    def _first_checked(self, solutions: Iterable[Solution]) -> Dispatch | None:
        if (found := super()._first_checked(solutions)) is None:
            return None
        assert self._given.snapshot is not None
        state, case = replace(found.state, grid=self._given), self._given.snapshot.case
        real = case.generators.changed(in_service=self._given.generators.in_service)
        on_case = replace(state, grid=case.unchecked(generators=real))
        return replace(
            found,
            state=state,
            cost=moved_mw(state),
            objective="redispatch",
            warnings=(),
            broken_limits=_broken_limits(on_case, self.settings),
        )


def _checks(state: State, settings: OpfSettings) -> list[Check]:
    return [check for block in ordinary_limits(settings) for check in block.checks(state)]


def _broken_limits(state: State, settings: OpfSettings) -> tuple[Breach, ...]:
    return tuple(breaches(state.grid, _checks(state, settings)))


def _as_solution(state: State, solver: str) -> Solution:
    """Nothing has a price at the start, so with multipliers of zero it is an exact optimum."""
    grid = state.grid
    buses, units, base = grid.buses.number, grid.generators.row, grid.base_mva
    x = np.r_[np.radians(state.va_deg), state.vm_pu, state.p_mw / base, state.q_mvar / base]
    variables = {
        "va": Part(0, buses),
        "vm": Part(len(buses), buses),
        "p": Part(2 * len(buses), units),
        "q": Part(2 * len(buses) + len(units), units),
    }
    return Solution(solver, True, 0, Names(variables, {}, {}), x, np.zeros(0), np.zeros(0), 0 * x)
