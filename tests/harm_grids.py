"""Grids on which attacks cost load, and shorthands for assessing them."""

import numpy as np
from builders import random_grid

from gridward.dispatch.opf import solve_opf
from gridward.harm.assessment import Assessor
from gridward.harm.emergency import Emergency
from gridward.harm.settings import HarmSettings


def tight_grid(seed, size=12):
    """Little spare capacity, and ratings that bind once something is lost."""
    rng, grid = np.random.default_rng(seed), random_grid(seed, size=size + 4, extra_branches=7)
    load, count = grid.buses.load_mw.sum(), len(grid.generators)
    capacity = rng.uniform(0.5, 1.5, count)
    grid = grid.with_generators(p_max_mw=1.45 * load * capacity / capacity.sum())
    flows = np.abs(solve_opf(grid).state.flows_mva).max(axis=0)
    rating = flows * rng.uniform(1.05, 2, len(flows)) + 8
    lines = grid.branches.changed(rating_mva=rating, rating_b_mva=1.15 * rating)
    return grid.unchecked(branches=lines)


def emergency(grid, blind=(), **settings):
    return Emergency(grid, np.isin(np.arange(len(grid.buses)), blind), HarmSettings(**settings))


def assessor(grid, blind=(), **settings):
    return Assessor(emergency(grid, blind, **settings), solve_opf(grid).state)
