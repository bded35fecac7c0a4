"""Branches that a result has opened: a file holds them, out of service."""

from dataclasses import replace

import numpy as np

from gridward.base.arrays import joined
from gridward.grid.elements import Branches
from gridward.grid.model import Grid
from gridward.grid.state import State


def opened_in(state: State, studied: Grid) -> Branches:
    return studied.branches.take(~np.isin(studied.branches.row, state.grid.branches.row))


def with_closed(state: State, opened: Branches) -> State:
    """For a new file to list them. Legs that it would write as bus shunts are left out."""
    if not len(opened):
        return state
    kv = state.grid.buses.base_kv
    is_plain = (opened.tap == 1) & (opened.shift_deg == 0)
    is_plain &= (kv[opened.from_bus] == kv[opened.to_bus]) & (opened.b_from_pu == opened.b_to_pu)
    charging, nothing = opened.b_to_pu * is_plain, np.zeros(len(opened))
    bare = opened.changed(b_from_pu=charging, b_to_pu=charging, g_from_pu=nothing, g_to_pu=nothing)
    lines = joined(state.grid.branches, bare)
    return replace(state, grid=state.grid.unchecked(branches=lines.take(np.argsort(lines.row))))


def positions_in(written: Grid, state: State, opened: Branches) -> list[int]:
    """A new file may number its rows otherwise, so a branch is known by its ends and reactance."""
    lines, number, found = written.branches, state.grid.buses.number, list[int]()
    ends = np.sort([lines.from_bus, lines.to_bus], axis=0).T
    for at in range(len(opened)):
        own = [written.position_of[number[bus[at]]] for bus in (opened.from_bus, opened.to_bus)]
        alike = np.setdiff1d(np.flatnonzero((ends == sorted(own)).all(axis=1)), found)
        gap = np.abs(lines.x_pu[alike] - opened.x_pu[at]).round(9)
        is_rated_otherwise = ~np.isclose(lines.rating_mva[alike], opened.rating_mva[at])
        order = np.lexsort((lines.row[alike] != opened.row[at], is_rated_otherwise, gap))
        found.append(int(alike[order[0]]))
    return found
