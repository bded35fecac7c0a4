"""Grids for the optimal power flow: a plate with answers known by hand, and one with everything."""

from dataclasses import replace

import numpy as np
from builders import random_grid
from small_grids import small

from gridward.grid.costs import Costs
from gridward.grid.elements import CapabilityLimits, DcLines, Generators, UnitKind


def priced(grid, *polynomials, breakpoints=None):
    return replace(grid, active_costs=Costs(np.array(polynomials, float), breakpoints or {}))


def pair(load_mw=100, prices=(10, 30), branch=None, **units):
    """A cheap unit at bus 1, and a dear one with the load at bus 2, over a lossless line."""
    units = {"bus": [0, 1], "p_max_mw": 200, "q_min_mvar": -100, "q_max_mvar": 100} | units
    grid = small([0, load_mw], [(0, 1)], units, **branch or {})
    return priced(grid, *[(0, price) for price in prices])


def grid_with_everything(seed):
    """Ratings, angle limits, a DC line, a controllable load, a capability curve and mixed costs."""
    rng, grid = np.random.default_rng(seed), random_grid(seed, size=14)
    plants, buses = len(grid.generators), rng.choice(14, 3, replace=False)
    load, terminal = UnitKind.CONTROLLABLE_LOAD, UnitKind.DC_TERMINAL
    added = {
        "bus": buses,
        "row": plants + 1 + np.arange(3),
        "kind": [load, terminal, terminal],
        "p_min_mw": [-20, -15, -np.inf],
        "p_max_mw": [0, 0, np.inf],
        "q_min_mvar": [-5, -3, 0],
        "q_max_mvar": [0, 3, 0],
    }
    units = Generators(**{key: np.r_[getattr(grid.generators, key), added[key]] for key in added})
    polynomial = np.zeros((plants + 3, 4))
    polynomial[:plants, :3] = grid.active_costs.polynomial
    polynomial[0, 3], polynomial[1], polynomial[plants, 1] = 1e-4, 0, rng.uniform(15, 45)
    curve = np.column_stack([[0, 20, 50, 90], np.cumsum([50, 20 * 12, 30 * 25, 40 * 38])])
    reactive = np.outer(np.arange(plants + 3) < plants, [0, 0, 0.01])
    return replace(
        grid,
        generators=units,
        branches=grid.branches.changed(
            rating_mva=rng.choice([70, 110, np.inf], len(grid.branches)),
            angle_min_deg=-6,
            angle_max_deg=rng.choice([6, np.inf], len(grid.branches)),
        ),
        dc_lines=DcLines([plants + 1], [plants + 2], 1, loss_mw=0.5, loss_fraction=0.02),
        capability=CapabilityLimits([0], 0.6, 0.8, 40.0),
        active_costs=Costs(polynomial, {1: curve}),
        reactive_costs=Costs(reactive),
    )
