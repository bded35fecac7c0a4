"""Admittances of the branches and of the whole network, in per unit."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gridward.base.arrays import Complexes, Sparse, phasors, polar
from gridward.grid.elements import Branches
from gridward.grid.model import Grid


class BranchAdmittances(NamedTuple):
    """I_from = ff · V_from + ft · V_to, and I_to = tf · V_from + tt · V_to."""

    ff: Complexes
    ft: Complexes
    tf: Complexes
    tt: Complexes


def branch_admittances(branches: Branches) -> BranchAdmittances:
    series = 1 / phasors(branches.r_pu, branches.x_pu)
    ratio = polar(branches.tap, branches.shift_deg)
    return BranchAdmittances(
        ff=(series + phasors(branches.g_from_pu, branches.b_from_pu)) / branches.tap**2,
        ft=-series / ratio.conj(),
        tf=-series / ratio,
        tt=series + phasors(branches.g_to_pu, branches.b_to_pu),
    )


def shunt_admittances(grid: Grid) -> Complexes:
    return phasors(grid.buses.shunt_mw, grid.buses.shunt_mvar) / grid.base_mva


def bus_admittance(grid: Grid) -> Sparse:
    """Y in CSR form, such that I = Y V. Every diagonal entry is stored."""
    start, end, every = grid.branches.from_bus, grid.branches.to_bus, np.arange(len(grid.buses))
    values = np.concatenate([*branch_admittances(grid.branches), shunt_admittances(grid)])
    rows = np.concatenate([start, start, end, end, every])
    columns = np.concatenate([start, end, start, end, every])
    return csr_array((values, (rows, columns)), shape=(len(every), len(every)))
