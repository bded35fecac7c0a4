"""Branches that stand for several equal circuits, of which an outage takes one."""

import numpy as np

from gridward.base.arrays import Floats, joined
from gridward.formats.cases.draft import Draft
from gridward.grid.elements import Branches

_MOST_CIRCUITS = 100
_SHARED = (
    *("g_from_pu", "b_from_pu", "g_to_pu", "b_to_pu"),
    *("rating_mva", "rating_b_mva", "rating_c_mva"),
)


def separate_circuits(lines: Branches, parallel: Floats, last_row: int, draft: Draft) -> Branches:
    """Each circuit as a branch. The first keeps its row, and the others follow `last_row`."""
    several = parallel > 1
    separable = several & (parallel % 1 == 0) & (parallel <= _MOST_CIRCUITS)
    draft.warn_of(
        f"these are not a whole number of circuits up to {_MOST_CIRCUITS}, so each trips as one",
        lines.label[several & ~separable],
    )
    if not separable.any():
        return lines
    count = np.where(separable, parallel, 1).astype(np.int64)
    first = lines.changed(
        r_pu=lines.r_pu * count,
        x_pu=lines.x_pu * count,
        **{name: getattr(lines, name) / count for name in _SHARED},
    )
    others = first.take(np.repeat(np.arange(len(lines)), count - 1))
    rows = last_row + 1 + np.arange(len(others))
    draft.warn_of(
        "each parallel circuit of these is a branch of its own, the further ones numbered from "
        f"{last_row + 1}, so flows, meters and outages are those of one circuit",
        lines.label[separable],
    )
    return joined(first, others.changed(row=rows))
