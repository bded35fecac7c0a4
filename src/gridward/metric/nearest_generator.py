"""The generator bus that is electrically nearest to each bus, for SVSI.

With load buses L and generator buses G, it is the largest |entry| in the bus's row of
F = −Y_LL⁻¹ Y_LG. F is dense, so it is worked out a few columns at a time and never kept.
"""

from contextlib import suppress

import numpy as np
from scipy.sparse import csc_array, diags_array, hstack

from gridward.base.arrays import Bools, Complexes, Floats, Ints, Sparse
from gridward.base.errors import NoSolutionError
from gridward.base.kernels import kernel
from gridward.grid import topology_store
from gridward.grid.admittance import branch_admittances, shunt_admittances
from gridward.grid.elements import UnitKind
from gridward.grid.lanes import WIDTH, above, everywhere, load, store
from gridward.grid.model import Grid
from gridward.grid.trees import Trees, is_mostly_radial, peel
from gridward.grid.triangular import Factors, backward, factor, forward, table_for
from gridward.metric.tree_elimination import TIE, Elimination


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
    size, lines = len(is_source), grid.branches
    y = csc_array((admittance, (rows, columns)), shape=(size, size))
    if is_mostly_radial(size, size):  # only then can it be
        trees = peel(size, lines.from_bus, lines.to_bus)
        if is_mostly_radial(len(trees.order), size):
            with suppress(ZeroDivisionError):  # a resonance within a tree
                return _through_trees(grid, y, is_source, trees)
    sources = np.flatnonzero(is_source)
    return _largest_entries(grid, y, is_source, y[:, sources], sources)[0]


def _through_trees(grid: Grid, y: Sparse, is_source: Bools, trees: Trees) -> Ints:
    """The core alone is solved, with one column for all the generators under each root."""
    size, core = len(is_source), np.flatnonzero(trees.parent < 0)
    eliminated = Elimination(trees, grid.branches, y.diagonal(), is_source)
    y = (y + diags_array(np.array(eliminated.diagonal) - y.diagonal()))[:, core][core].tocsc()
    current, source = (np.array(values)[core] for values in zip(*eliminated.current, strict=True))
    own, roots = np.flatnonzero(is_source[core]), np.flatnonzero(~is_source[core] & (source >= 0))
    driven = csc_array((current[roots], (roots, np.arange(len(roots)))), (len(core), len(roots)))
    sources = np.r_[core[own], source[roots]]
    order = np.argsort(sources)
    coupling = hstack([y[:, own], driven], "csc")[:, order]
    at = np.r_[own, roots][order]
    chosen, squares, at_own = _largest_entries(
        grid, y, is_source[core], coupling, sources[order], at
    )

    nearest, largest, impedance = np.arange(size), is_source.astype(float), np.zeros(size, complex)
    loads, is_root = squares > 0, order >= len(own)
    nearest[core[loads]], largest[core[loads]] = chosen[loads], np.sqrt(squares[loads])
    impedance[core[at[is_root]]] = at_own[is_root] / current[at[is_root]]
    return eliminated.nearest(nearest, largest, impedance)


def _largest_entries(
    grid: Grid, y: Sparse, is_source: Bools, coupling: Sparse, sources: Ints, at: Ints | None = None
) -> tuple[Ints, Floats, Complexes]:
    """For each row of Y_LL⁻¹ · coupling, the source of its largest entry, and that |entry|².

    Last comes each column's entry in the row that `at` gives for it.
    """
    size, loads, entries = len(is_source), np.flatnonzero(~is_source), y.tocoo()
    # j·Y, whose diagonal is mostly real, as a real matrix: bus b has the rows 2b and 2b + 1.
    turned = 1j * entries.data
    factors = factor(
        np.add.outer(2 * entries.row, [0, 0, 1, 1]).ravel(),
        np.add.outer(2 * entries.col, [0, 1, 0, 1]).ravel(),
        np.column_stack([turned.real, -turned.imag, turned.imag, turned.real]).ravel(),
        np.repeat(~is_source, 2),
    )
    if factors is None:
        raise NoSolutionError(
            f"{grid.source}: SVSI cannot be computed.",
            ["Reactances cancel exactly, so some load buses are tied to no generator."],
        )
    nearest, largest, table = np.arange(size), np.zeros(size), table_for(factors)
    picked = np.zeros(len(sources), complex)
    for first in range(0, len(sources), WIDTH):
        some, pointers = slice(first, first + WIDTH), coupling.indptr[first : first + WIDTH + 1]
        lane = np.repeat(np.arange(len(pointers) - 1), np.diff(pointers))
        stored = slice(pointers[0], pointers[-1])
        bus, value = coupling.indices[stored], 1j * coupling.data[stored]
        table[:] = 0
        table[factors.row_of[2 * bus], lane] = value.real
        table[factors.row_of[2 * bus + 1], lane] = value.imag
        forward(factors, factors.steps, table)
        backward(factors, factors.steps, table)
        if at is not None:
            rows = factors.column_of[np.add.outer([0, 1], 2 * at[some])]
            picked[some] = [1, 1j] @ table[rows, np.arange(rows.shape[1])]
        _keep_largest(factors, table, loads, sources[some], largest, nearest)
    return nearest, largest, picked


@kernel
def _keep_largest(
    factors: Factors, table: Floats, loads: Ints, sources: Ints, largest: Floats, nearest: Ints
) -> None:
    """Note where one of the solved columns of `sources` beats the largest |entry|² so far."""
    for bus in loads:
        row = factors.column_of[2 * bus]
        real, imaginary = load(table, row), load(table, factors.column_of[2 * bus + 1])
        square = real * real + imaginary * imaginary
        if above(square, everywhere(largest[bus])):
            store(table, row, square)
            for lane in range(len(sources)):
                if table[row, lane] > largest[bus] * (1 + TIE):
                    largest[bus], nearest[bus] = table[row, lane], sources[lane]
