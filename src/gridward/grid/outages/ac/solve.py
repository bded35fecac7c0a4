"""Handing contingencies to the kernels, on every core."""

import itertools
from dataclasses import dataclass

import numpy as np

from gridward.base import progress
from gridward.base.arrays import Bools, Floats, Ints
from gridward.base.kernels import map_in_threads, thread_count
from gridward.grid.lanes import WIDTH
from gridward.grid.model import Grid
from gridward.grid.outages.ac.model import Model
from gridward.grid.outages.ac.schedule import solve_tasks
from gridward.grid.outages.ac.tables import UNIT, Findings, Tasks, Watch, tables_for
from gridward.grid.outages.removals import Removals

# In buses × rounds: about a fifth of a second between reports of progress.
_WORK_A_CALL = 250_000
# In buses × contingencies: less than this is done before a thread has started.
_LEAST_WORK_FOR_THREADS = 50_000


@dataclass(frozen=True, eq=False)
class Limits:
    """Whatever passes these is recorded."""

    mva: Floats  # by branch
    vm_min_pu: Floats  # by bus
    vm_max_pu: Floats


def watch_for(grid: Grid, model: Model, limits: Limits, exponent: int) -> Watch:
    lines, ends, bus_at = grid.branches, model.layout.ends, model.layout.bus_at
    from_wire = np.flatnonzero(ends % 2 == 0)
    at = ends[from_wire] // 2
    return Watch(
        from_wire.astype(np.uint32),
        np.argsort(ends)[2 * at + 1].astype(np.uint32),
        np.exp(-1j * np.radians(lines.shift_deg[at])),
        (limits.mva[at] / grid.base_mva) ** 2,
        lines.rates_current[at],
        grid.base_mva / lines.rating_mva[at],
        exponent,
        np.column_stack([limits.vm_min_pu, limits.vm_max_pu])[bus_at],
    )


def solve_all(
    model: Model,
    watch: Watch,
    removals: Removals,
    alone: Bools,
    usual_pivots: int,
    keep_states: bool = False,
) -> Findings:
    """The records are in no order, and name buses by their place in the model."""
    count, size, rows = len(alone), len(model.nodes.vm_pu), removals.rows.copy()
    by_position = np.argsort(model.unit_at)
    is_unit = rows[:, 0] == UNIT
    rows[is_unit, 1] = by_position[np.searchsorted(model.unit_at[by_position], rows[is_unit, 1])]
    tasks = Tasks(
        removals.first, rows, model.layout.place[np.argsort(removals.rank)], alone, usual_pivots
    )
    summary = np.zeros((count, 6))
    voltage = np.zeros((count, size * keep_states, 3))
    output = np.zeros((count, len(model.unit_at) * keep_states, 2))
    threads = min(
        thread_count(), -(-count // (2 * WIDTH)), 1 + count * size // _LEAST_WORK_FOR_THREADS
    )
    rounds, calls = 1 + _WORK_A_CALL // size, itertools.count()
    say = progress.counter("Confirming outages by full power flow", count)

    given = model.layout.fill, model.wires, model.nodes, model.units, tasks, watch

    def work(waiting: Ints) -> list[Floats]:
        point, status, memory, lanes = tables_for(model)
        records = np.empty((2 * WIDTH * (size + len(status.closed)), 5))
        findings, found = Findings(summary, records, voltage, output), []
        while len(waiting) or (lanes.task >= 0).any():
            begun, recorded = solve_tasks(
                *given, findings, point, status, memory, lanes, waiting, rounds
            )
            waiting = waiting[begun:]
            found.append(records[:recorded].copy())
            if next(calls) >= threads:
                say(int(np.count_nonzero(summary[:, 0])))
        return found

    parts = map_in_threads(work, (np.arange(first, count, threads) for first in range(threads)))
    records = np.concatenate([np.empty((0, 5)), *itertools.chain(*parts)])
    return Findings(summary, records, voltage, output)
