"""The generator bus that is electrically nearest to each bus, for SVSI.

With load buses L and generator buses G, it is the largest |entry| in the bus's row of
F = −Y_LL⁻¹ Y_LG. F is dense, so it is worked out a few columns at a time and never kept.
"""

import numpy as np
from scipy.sparse import csc_array

from gridward.base.arrays import Bools, Complexes, Floats, Ints
from gridward.base.errors import NoSolutionError
from gridward.base.kernels import kernel
from gridward.grid import topology_store
from gridward.grid.admittance import branch_admittances, shunt_admittances
from gridward.grid.elements import UnitKind
from gridward.grid.lanes import WIDTH, above, everywhere, load, store
from gridward.grid.model import Grid
from gridward.grid.triangular import Factors, backward, factor, forward, table_for

# Entries closer than this are a tie, which the earlier bus wins, whatever the rounding.
_TIE = 1e-9


def nearest_generators(grid: Grid) -> Ints:
    """For each bus the position of its nearest generator bus, which at such a bus is its own.

    In an island with no generator, DC terminals stand in. With neither, a bus is its own nearest.
    """
    lines, is_source = grid.branches, _source_buses(grid)
    start, end, every = lines.from_bus, lines.to_bus, np.arange(len(grid.buses))
    rows = np.concatenate([start, start, end, end, every])
    columns = np.concatenate([start, end, start, end, every])
    admittance = np.concatenate([*branch_admittances(lines), shunt_admittances(grid)])
    return topology_store.remember_arrays(
        "nearest-generators",
        (start, end, admittance, is_source),
        lambda: (_nearest(grid, rows, columns, admittance, is_source),),
    )[0]


def _source_buses(grid: Grid) -> Bools:
    units, island = grid.generators, grid.island
    is_source = np.zeros(len(grid.buses), bool)
    terminals = units.in_service & (units.kind == UnitKind.DC_TERMINAL)
    for buses in (units.bus[grid.is_plant], units.bus[terminals], np.arange(len(island))):
        served = np.bincount(island, is_source) > 0
        is_source[buses[~served[island[buses]]]] = True
    return is_source


def _nearest(
    grid: Grid, rows: Ints, columns: Ints, admittance: Complexes, is_source: Bools
) -> Ints:
    size, sources, loads = len(is_source), np.flatnonzero(is_source), np.flatnonzero(~is_source)
    # j·Y, whose diagonal is mostly real, as a real matrix: bus b has the rows 2b and 2b + 1.
    turned = 1j * admittance
    factors = factor(
        np.add.outer(2 * rows, [0, 0, 1, 1]).ravel(),
        np.add.outer(2 * columns, [0, 1, 0, 1]).ravel(),
        np.column_stack([turned.real, -turned.imag, turned.imag, turned.real]).ravel(),
        np.repeat(~is_source, 2),
    )
    if factors is None:
        raise NoSolutionError(
            f"{grid.source}: SVSI cannot be computed.",
            ["Reactances cancel exactly, so some load buses are tied to no generator."],
        )
    coupling = csc_array((turned, (rows, columns)), shape=(size, size))[:, sources]
    nearest, largest, table = np.arange(size), np.zeros(size), table_for(factors)
    for first in range(0, len(sources), WIDTH):
        pointers = coupling.indptr[first : first + WIDTH + 1]
        lane = np.repeat(np.arange(len(pointers) - 1), np.diff(pointers))
        entries = slice(pointers[0], pointers[-1])
        at, value = coupling.indices[entries], coupling.data[entries]
        table[:] = 0
        table[factors.row_of[2 * at], lane] = value.real
        table[factors.row_of[2 * at + 1], lane] = value.imag
        _keep_largest(factors, table, loads, sources[first : first + WIDTH], largest, nearest)
    return nearest


@kernel
def _keep_largest(
    factors: Factors, table: Floats, loads: Ints, sources: Ints, largest: Floats, nearest: Ints
) -> None:
    """Solve for the columns of `sources`, and note where one beats the largest |entry|² so far."""
    forward(factors, factors.steps, table)
    backward(factors, factors.steps, table)
    for bus in loads:
        row = factors.column_of[2 * bus]
        real, imaginary = load(table, row), load(table, factors.column_of[2 * bus + 1])
        square = real * real + imaginary * imaginary
        if above(square, everywhere(largest[bus])):
            store(table, row, square)
            for lane in range(len(sources)):
                if table[row, lane] > largest[bus] * (1 + _TIE):
                    largest[bus], nearest[bus] = table[row, lane], sources[lane]
