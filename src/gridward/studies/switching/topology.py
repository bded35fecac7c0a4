"""A study with branches open, and which branches are ours to open."""

from dataclasses import replace

import numpy as np

from gridward.base.arrays import Bools
from gridward.grid.model import Grid
from gridward.grid.outages.bridges import cycle_labels
from gridward.studies.scoring import ScoredState
from gridward.studies.secure_dispatch import demanded_attacks
from gridward.studies.study import Study


def without_branch(grid: Grid, row: int) -> Grid:
    """Its opening must split nothing. A redispatch still starts from the same snapshot."""
    snapshot = grid.snapshot and replace(
        grid.snapshot,
        case=without_branch(grid.snapshot.case, row),
        room=without_branch(grid.snapshot.room, row),
    )
    return grid.unchecked(branches=grid.branches.take(grid.branches.row != row), snapshot=snapshot)


def study_without(study: Study, row: int) -> Study:
    old, new = study.grid, without_branch(study.grid, row)
    listed = tuple(
        replace(one, contingency=replace(one.contingency.moved(old, new), name=one.name(old)))
        for one in study.listed
    )
    return replace(study, grid=new, listed=listed)


def out_of_reach(first: ScoredState) -> Bools:
    """By branch: at a blind or compromised bus, or in the hands of a credible attack."""
    lines, lost = first.study.grid.branches, first.threat.blind | first.threat.compromised
    found = lost[lines.from_bus] | lost[lines.to_bus]
    for attack in demanded_attacks(first)[0]:
        found[list(attack.contingency.branches)] = True
    return found


def needed(grid: Grid) -> Bools:
    """By branch: opening it splits the grid, or lets one more outage do so.

    Two branches split the grid together if they lie on the same cycles. A winding of a
    three-winding transformer counts as needed too.
    """
    labels, lines, is_star = cycle_labels(grid), grid.branches, grid.buses.is_auxiliary
    _, which, count = np.unique(labels, return_inverse=True, return_counts=True)
    return (labels == 0) | (count[which] > 1) | is_star[lines.from_bus] | is_star[lines.to_bus]
