"""The N-1 screen: a performance index for the outage of every branch, by the 1P1Q method."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridward.base import progress
from gridward.base.arrays import Bools, Complexes, Floats, Ints, phasors, read_only
from gridward.base.kernels import map_in_threads
from gridward.base.wording import listing
from gridward.grid.lanes import WIDTH, lane_table
from gridward.grid.model import Grid
from gridward.grid.outages.bridges import Splits, find_splits
from gridward.grid.outages.half_steps import Base, Outages, Tables, performance_indices
from gridward.grid.outages.plan import Group, Plan, plan_screen
from gridward.grid.outages.radial import large_trees, radial_indices
from gridward.grid.power_flow.explain import require_sources
from gridward.grid.power_flow.schedule import Schedule, schedule_of_case
from gridward.grid.settings import OutageSettings
from gridward.grid.state import State
from gridward.grid.trees import Trees
from gridward.grid.triangular import Factors, backward, forward, table_for

_BLOCKS_A_JOB = 32


@dataclass(frozen=True, eq=False)
class OutageScreen:
    """By branch position."""

    pi: Floats  # NaN, with a warning, where the method has no answer
    islanding: Bools
    lost_load_mw: Floats
    lost_generation_mw: Floats
    voltage_runaway: Bools  # the Q half-iteration is too large to use, and left out of the PI
    warnings: tuple[str, ...]


def screen_outages(state: State, settings: OutageSettings = OutageSettings()) -> OutageScreen:
    """Take out each branch, and do one P and one Q half-iteration from `state`.

    PI = Σ (P_from / rating)^(2n) over the rated branches that remain. After an outage that splits
    the grid, those are the branches of the side that lives on.
    """
    grid, schedule = state.grid, schedule_of_case(state.grid)
    require_sources(grid, schedule.is_slack)
    splits = find_splits(schedule)
    trees = None
    if not np.isfinite(grid.branches.rating_mva).any():
        pi, runaway = np.zeros(len(grid.branches)), np.zeros(len(grid.branches), bool)
    elif trees := large_trees(schedule, splits):
        pi, runaway = radial_indices(state, splits, trees, settings.exponent, _indices)
    else:
        pi, runaway = _indices(state, schedule, splits, settings.exponent)
    return OutageScreen(
        read_only(pi),
        read_only(splits.islanding),
        # Differences of running sums: rounded to a milliwatt, they are the figures in the case.
        read_only(splits.lost_sum(state.consumption_mw).round(9)),
        read_only(splits.lost_sum(state.generation_mw).round(9)),
        read_only(runaway),
        tuple(f"{grid.source}: {note}" for note in _notes(grid, pi, runaway, trees)),
    )


def _indices(
    state: State, schedule: Schedule, splits: Splits, exponent: int
) -> tuple[Floats, Bools]:
    grid, plan, bus_at = state.grid, plan_screen(schedule, splits), np.argsort(splits.rank)
    p_mw = schedule.by_bus(state.p_mw) - grid.buses.load_mw
    q_mvar = schedule.by_bus(state.q_mvar) - grid.buses.load_mvar
    given = phasors(p_mw / grid.base_mva, q_mvar / grid.base_mva)[bus_at]
    pi, runaway = np.full(len(grid.branches), np.nan), np.zeros(len(grid.branches), bool)
    for group in plan.groups:
        base, outages = _start(plan, group, splits, state.voltage[bus_at], given)
        pi[group.branches], runaway[group.branches] = _run(plan, group, base, outages, exponent)
        pi[group.branches[np.isnan(outages.push).any(axis=1)]] = np.nan
    return np.where(np.isfinite(pi), pi, np.nan), runaway & np.isfinite(pi)


def _start(
    plan: Plan, group: Group, splits: Splits, voltage: Complexes, given: Complexes
) -> tuple[Base, Outages]:
    """Do the P half-iteration as far as it needs no more than the two buses of each outage."""
    wiring, vm_pu = plan.wiring, np.abs(voltage)
    current = np.add.reduceat(wiring.admittance * voltage[wiring.column], wiring.first[:-1])
    step = _solve(group.active.factors, (given - voltage * current.conj()).real / vm_pu)

    ends, admittance = plan.ends[group.branches], plan.admittance[group.branches]
    released = (voltage[ends] * _times(admittance, voltage[ends]).conj()).real / vm_pu[ends]
    push = released + _times(group.active.gain, step[ends] + _times(group.active.inverse, released))
    lost, unrated = splits.lost[group.branches], plan.unrated[group.branches]
    return (
        Base(vm_pu, np.angle(voltage) + step, given.imag.copy()),
        Outages(ends.ravel(), admittance, push, group.reactive.gain, lost, unrated),
    )


def _times(matrices: Floats | Complexes, vectors: Floats | Complexes) -> Any:
    return np.einsum("kij,kj->ki", matrices, vectors, order="C")


def _solve(factors: Factors, right_side: Floats) -> Floats:
    table = table_for(factors)
    table[factors.row_of, 0] = right_side
    forward(factors, factors.steps, table)
    backward(factors, factors.steps, table)
    return table[factors.column_of, 0]


def _run(
    plan: Plan, group: Group, base: Base, outages: Outages, exponent: int
) -> tuple[Floats, Bools]:
    active, reactive, count = group.active.factors, group.reactive.factors, len(group.branches)
    blocks = np.arange(-(-count // WIDTH))
    result, runaway = lane_table(len(blocks)), np.zeros_like(blocks)
    finished, say = itertools.count(1), progress.counter("Screening outages", count)

    def work(job: Ints) -> None:
        tables = Tables(
            table_for(active),
            table_for(reactive),
            table_for(reactive),
            lane_table(2 * len(base.vm_pu)),
            np.empty(len(plan.wiring.rated_ends), np.uint32),
        )
        performance_indices(
            plan.wiring, base, outages, active, reactive, exponent, job, tables, result, runaway
        )
        if len(blocks) > _BLOCKS_A_JOB:
            say(min(count, next(finished) * _BLOCKS_A_JOB * WIDTH))

    map_in_threads(work, (blocks[at : at + _BLOCKS_A_JOB] for at in blocks[::_BLOCKS_A_JOB]))
    return result.ravel()[:count], (runaway[:, None] >> np.arange(WIDTH) & 1).ravel()[:count] == 1


def _notes(grid: Grid, pi: Floats, runaway: Bools, trees: Trees | None) -> Iterator[str]:
    def named(which: Bools) -> str:
        return listing(map(grid.describe_branch, np.flatnonzero(which).tolist()), 5)

    if not np.isfinite(grid.branches.rating_mva).any():
        yield "no branch has a rating, so every outage's PI is 0, and so is CRPI."
    elif (grid.branches.x_pu == 0).any():
        yield (
            "the outage screen needs a reactance in every branch, and uses the resistance in its "
            f"place for {named(grid.branches.x_pu == 0)}."
        )
    if trees:
        yield (
            f"{len(trees.order):,} buses lie in radial parts, which the outage screen takes as "
            "constant power. It does not check their voltages."
        )
    if runaway.any():
        yield (
            f"a voltage may run away or collapse after the outage of {named(runaway)}. The "
            "screen puts it below zero or up by half, so the PI is taken at unchanged voltage "
            "magnitudes, and does not show this danger."
        )
    if np.isnan(pi).any():
        yield (
            "the outage screen has no PI where the reactances that remain cancel each other: "
            f"{named(np.isnan(pi))}. Treat these outages as severe until a full AC power flow "
            "shows otherwise."
        )
