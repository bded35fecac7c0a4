"""Grids of a few buses, whose answers can be worked out by hand."""

import numpy as np

from gridward.grid.assemble import assemble
from gridward.grid.elements import Branches, Buses, DcLines, Generators
from gridward.grid.model import Grid


def small(load_mw, ends, units, references=(0,), dc_lines=None, **branches):
    """Lossless lines of 0.1 pu between buses 1, 2, ..., unless `branches` says otherwise."""
    every, (start, end) = np.arange(len(load_mw)), np.array(ends, int).reshape(-1, 2).T
    return assemble(
        Grid(
            "small",
            100.0,
            Buses(every + 1, load_mw, is_reference=np.isin(every, references)),
            Generators(row=np.arange(len(units["bus"])) + 1, **units),
            Branches(start, end, np.arange(len(start)) + 1, **{"r_pu": 0, "x_pu": 0.1} | branches),
            dc_lines or DcLines(),
        )
    )
