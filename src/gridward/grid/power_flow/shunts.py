"""The loop around a settled power flow that moves its switched shunts."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.grid.model import Grid
from gridward.grid.switched_shunts import SwitchedShunt

if TYPE_CHECKING:
    from gridward.grid.power_flow.controls import Settled

_MOST_ROUNDS, _MOST_SWEEPS = 40, 200
# A discrete shunt that has turned back this often stays, which ends hunting.
_MOST_REVERSALS = 3
_TOLERANCE_PU = 1e-7
# A shunt that moves its bus by less than this, in pu for 1 pu, is overruled by a plant.
_LEAST_INFLUENCE = 1e-7


class ShuntBank:
    """The switched shunts of a grid that have both their buses."""

    def __init__(self, grid: Grid) -> None:
        self.grid, known = grid, grid.position_of
        self.shunts = [s for s in grid.switched_shunts if {s.bus, s.regulated_bus} <= known.keys()]
        self.bus = np.array([known[s.bus] for s in self.shunts], int)
        self.regulated = np.array([known[s.regulated_bus] for s in self.shunts], int)
        self.mvar, self.least, self.most, self.low, self.high = np.reshape(
            [
                (s.mvar, s.steps_mvar[0], s.steps_mvar[-1], s.vm_low_pu, s.vm_high_pu)
                for s in self.shunts
            ],
            (-1, 5),
        ).T

    def wanting(self, vm_pu: Floats, mvar: Floats, tolerance_pu: float = _TOLERANCE_PU) -> Ints:
        """Those whose voltage is outside its band, and that have room to move the right way."""
        seen = vm_pu[self.regulated]
        rise = (seen < self.low - tolerance_pu) & (mvar < self.most)
        fall = (seen > self.high + tolerance_pu) & (mvar > self.least)
        return np.flatnonzero(rise | fall)

    def change_by_bus(self, mvar: Floats) -> Floats:
        return np.bincount(self.bus, mvar - self.mvar, len(self.grid.buses)).astype(float)

    def grid_at(self, mvar: Floats) -> Grid:
        moved = {s.row: replace(s, mvar=x) for s, x in zip(self.shunts, mvar.tolist(), strict=True)}
        buses = self.grid.buses
        return self.grid.unchecked(
            buses=buses.changed(shunt_mvar=buses.shunt_mvar + self.change_by_bus(mvar)),
            switched_shunts=tuple(moved.get(s.row, s) for s in self.grid.switched_shunts),
        )


def adjust_shunts(
    bank: ShuntBank, held: "Settled", solve: Callable[[Floats, "Settled | None"], "Settled"]
) -> "Settled":
    """`solve` settles the grid at other settings, from an earlier solution if it is given one.

    Whatever is returned as solved is an exact power flow, even where the shunts did not settle.
    """
    settled, mvar, iterations = held, bank.mvar, held.iterations
    if not held.solved:  # it may be the shunts that carry the load
        settled, mvar = solve(bank.most, None), bank.most
        if not settled.solved:
            return held
    is_continuous = np.array([shunt.is_continuous for shunt in bank.shunts])
    last_move, reversals = np.zeros((2, len(mvar)))
    for _ in range(_MOST_ROUNDS):
        chosen = bank.wanting(settled.outcome.iterate.vm_pu, mvar)
        chosen = chosen[(is_continuous | (reversals < _MOST_REVERSALS))[chosen]]
        if not chosen.size or not (move := _wanted(bank, settled, mvar, chosen) - mvar).any():
            break
        reversals += move * last_move < 0
        last_move = np.where(move != 0, move, last_move)
        # Those that hold their voltage now would be thrown off by the others' moves.
        move = (
            _wanted(bank, settled, mvar, np.union1d(chosen, np.flatnonzero(is_continuous))) - mvar
        )
        move[is_continuous & (reversals > _MOST_REVERSALS)] /= 2
        while not (trial := solve(mvar + move, settled)).solved and np.count_nonzero(move) > 1:
            moving = np.flatnonzero(move)
            move[moving[np.argsort(move[moving])[: len(moving) // 2]]] = 0  # spare those that fall
        if not trial.solved:
            break
        settled, mvar, iterations = trial, mvar + move, iterations + trial.iterations
    return replace(settled, iterations=iterations)


def _wanted(bank: ShuntBank, settled: "Settled", mvar: Floats, chosen: Ints) -> Floats:
    """The settings that the chosen shunts come to in turns, on a linear model of the grid."""
    solution, regulated, mvar = settled.outcome.iterate, bank.regulated[chosen], mvar.copy()
    vm_pu, base = solution.vm_pu, bank.grid.base_mva
    free_plants = settled.remote.take(settled.limit[settled.remote.bus] == 0)
    try:
        response = free_plants.response(settled.equations, solution)
    except RuntimeError:
        return mvar
    effects = np.empty((len(chosen), len(chosen)))  # pu at each regulated bus for a shunt's MVAr
    for effect, bus in zip(effects, bank.bus[chosen], strict=True):
        injected = np.zeros(len(vm_pu))
        injected[bus] = vm_pu[bus] ** 2 / base
        effect[:] = response.to(injected)[regulated] * vm_pu[regulated]
    seen = vm_pu[regulated]
    turns = np.flatnonzero(effects.diagonal() * base > _LEAST_INFLUENCE).tolist()
    for _ in range(_MOST_SWEEPS):
        before = seen.copy()
        for turn in turns:
            at = chosen[turn]
            setting = _best_setting(bank.shunts[at], mvar[at], seen[turn], effects[turn, turn])
            seen += effects[turn] * (setting - mvar[at])
            mvar[at] = setting
        if np.abs(seen - before).max() < _TOLERANCE_PU / 10:
            break
    return mvar


def _best_setting(shunt: SwitchedShunt, mvar: float, vm_pu: float, pu_per_mvar: float) -> float:
    """The least move that brings the voltage into its band, or else nearest to it."""
    low, high, steps = shunt.vm_low_pu, shunt.vm_high_pu, shunt.steps_mvar
    if low <= vm_pu <= high:
        return mvar
    if shunt.is_continuous:
        needed = mvar + (min(max(vm_pu, low), high) - vm_pu) / pu_per_mvar
        return min(max(needed, min(steps[0], mvar)), max(steps[-1], mvar))
    moves = np.array([mvar, *steps]) - mvar
    reached = vm_pu + moves * pu_per_mvar
    best = int(np.lexsort((np.abs(moves), np.abs(reached - reached.clip(low, high))))[0])
    return (mvar, *steps)[best]
