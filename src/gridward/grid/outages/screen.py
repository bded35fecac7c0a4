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
from gridward.grid.outages.blocks import screen_blocks
from gridward.grid.outages.bounds import bounds_of, sides_of
from gridward.grid.outages.bridges import Splits, find_splits
from gridward.grid.outages.half_steps import Base, Outages, Tables
from gridward.grid.outages.margins import ADDED_LOSS, EXCESS, LOADING, VOLTAGE, Bounds, Side
from gridward.grid.outages.plan import Group, Plan, plan_screen
from gridward.grid.outages.radial import large_trees, radial_indices
from gridward.grid.outages.response import PLAIN, Response, Roles, roles_of
from gridward.grid.power_flow.explain import require_sources
from gridward.grid.power_flow.schedule import Schedule, schedule_of_case
from gridward.grid.settings import OutageSettings
from gridward.grid.state import State
from gridward.grid.trees import Trees, is_mostly_radial
from gridward.grid.triangular import solve, table_for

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
    # Only if the limits were judged; otherwise none is cleared, and the two figures are NaN.
    cleared: Bools  # it passes no limit, and makes none worse that is passed already
    loading: Floats  # an estimate of the highest flow over its limit
    voltage_excess_pu: Floats  # how far a voltage may leave the emergency range


def screen_outages(
    state: State,
    settings: OutageSettings = OutageSettings(),
    response: Response = PLAIN,
    ratings_mva: Floats | None = None,
) -> OutageScreen:
    """Take out each branch, and do one P and one Q half-iteration from `state`.

    PI = Σ (P_from / rating)^(2n) over the rated branches that remain. After an outage that splits
    the grid, those are the branches of the side that lives on. With `ratings_mva`, each outage is
    also judged against those and the emergency range of the voltages.
    """
    grid, schedule = state.grid, schedule_of_case(state.grid)
    require_sources(grid, schedule.is_slack)
    roles = roles_of(schedule, response)
    splits, count = find_splits(grid, roles), len(grid.branches)
    is_rated = np.isfinite(grid.branches.rating_mva).any()
    pi, runaway, margins = np.zeros(count), np.zeros(count, bool), np.full((4, count), np.nan)
    trees = large_trees(schedule, splits)
    is_too_large = trees and is_mostly_radial(len(trees.order), len(grid.buses))
    if (is_rated and not trees) or (ratings_mva is not None and not is_too_large):
        pi, runaway, margins = _indices(
            state, schedule, roles, splits, settings, response, ratings_mva
        )
    margins[:, np.isnan(pi) | runaway] = np.nan
    if is_rated and trees:

        def of_core(core: State, schedule: Schedule, splits: Splits) -> tuple[Floats, Bools]:
            own = roles_of(schedule, response)
            return _indices(core, schedule, own, splits, settings, response)[:2]

        def shares(schedule: Schedule) -> Floats:
            return _shares(schedule, roles_of(schedule, response), settings, response)

        pi, runaway = radial_indices(state, splits, trees, settings.exponent, of_core, shares)
    pi = pi if is_rated else np.zeros(count)
    return OutageScreen(
        read_only(pi),
        read_only(splits.islanding),
        # Differences of running sums: rounded to a milliwatt, they are the figures in the case.
        read_only(splits.lost_sum(state.consumption_mw).round(9)),
        read_only(splits.lost_sum(state.generation_mw).round(9)),
        read_only(runaway),
        tuple(f"{grid.source}: {note}" for note in _notes(grid, pi, runaway, trees)),
        read_only(_cleared(state, splits, margins)),
        read_only(np.sqrt(margins[LOADING])),
        read_only(margins[VOLTAGE]),
    )


def _shares(
    schedule: Schedule, roles: Roles, settings: OutageSettings, response: Response
) -> Floats:
    """By bus, its part of the power that an outage cuts off; all 0 if the slack takes that."""
    is_shared = settings.share_lost_power and response.sharing != "never"
    return schedule.by_bus(roles.share) * is_shared


def _indices(
    state: State,
    schedule: Schedule,
    roles: Roles,
    splits: Splits,
    settings: OutageSettings,
    response: Response,
    ratings_mva: Floats | None = None,
) -> tuple[Floats, Bools, Floats]:
    """PI, the outages whose voltage runs away, and the margins."""
    plan, count = plan_screen(schedule, splits), len(state.grid.branches)
    bounds = sides = None
    if ratings_mva is not None:
        bounds = bounds_of(state, roles, response, plan, splits.rank, ratings_mva)
        if bounds and response.reactive_limits:
            sides = sides_of(state, roles, plan, splits)
            bounds = bounds if sides else None
    pi, runaway, margins = (
        np.full(count, np.nan),
        np.zeros(count, bool),
        np.full((4, count), np.nan),
    )
    shares, sharing = (
        _shares(schedule, roles, settings, response),
        splits.islanding | (response.sharing == "always"),
    )
    for group in plan.groups:
        at = group.branches
        base, outages = _start(state, plan, group, splits, shares, sharing[at])
        own = sides and (sides[0].of(at), sides[1].of(at))
        pi[at], runaway[at], margins[:, at] = _run(
            plan, group, base, outages, settings.exponent, bounds, own
        )
        pi[at[np.isnan(outages.push).any(axis=1)]] = np.nan
    if sides:
        margins[VOLTAGE, np.isnan(sides[0].gain + sides[1].gain).any(axis=(1, 2))] = np.nan
    return np.where(np.isfinite(pi), pi, np.nan), runaway & np.isfinite(pi), margins


def _cleared(state: State, splits: Splits, margins: Floats) -> Bools:
    """Whoever makes up for the losses and for what is cut off, the flows may change with it."""
    if np.isnan(margins).all():
        return np.zeros(margins.shape[1], bool)
    grid, (sent, returned) = state.grid, state.flows_mva
    units = grid.generators
    heavier = np.maximum(np.abs(sent.real), np.abs(returned.real))
    unplaced_mw = np.where(splits.islanding, heavier, np.abs((sent + returned).real))
    # What no unit has room for is a shortfall.
    room = grid.sum_by_bus((units.p_max_mw - state.p_mw).clip(0, 1e9) * grid.is_plant)
    room_mw = np.bincount(grid.island, room)[grid.island[grid.branches.from_bus]]
    unplaced_mw += np.abs(margins[ADDED_LOSS]) * grid.base_mva
    # A lost unit also takes its reactive power, its reserve or its DC line with it.
    loses_unit = splits.lost_sum(grid.sum_by_bus(np.ones(len(units)))) > 0
    is_safe = (margins[EXCESS] * grid.base_mva + unplaced_mw < 0) & (margins[VOLTAGE] < 0)
    return is_safe & (2 * unplaced_mw < room_mw) & ~loses_unit


def _start(
    state: State, plan: Plan, group: Group, splits: Splits, weight: Floats, sharing: Bools
) -> tuple[Base, Outages]:
    """Do the P half-iteration as far as it needs no more than the two buses of each outage."""
    grid, at, bus_at = state.grid, group.branches, np.argsort(splits.rank)
    p_mw = grid.sum_by_bus(state.p_mw) - grid.buses.load_mw
    q_mvar = grid.sum_by_bus(state.q_mvar) - grid.buses.load_mvar
    given = phasors(p_mw / grid.base_mva, q_mvar / grid.base_mva)[bus_at]
    wiring, voltage, vm_pu = plan.wiring, state.voltage[bus_at], state.vm_pu[bus_at]
    current = np.add.reduceat(wiring.admittance * voltage[wiring.column], wiring.first[:-1])
    weight = weight / state.vm_pu
    mismatch = (given - voltage * current.conj()).real / vm_pu
    step, spread = solve(group.active.factors, np.array([mismatch, weight[bus_at]]).T).T

    ends, admittance = plan.ends[at], plan.admittance[at]
    released = (voltage[ends] * _times(admittance, voltage[ends]).conj()).real / vm_pu[ends]
    # The units that live on take what the outage releases on their side, and the slack nothing.
    surplus = (released * (splits.lost_end[at, None] != [0, 1])).sum(axis=1)
    island = grid.island[bus_at]
    left = np.bincount(grid.island, weight)[island[ends[:, 0]]] - splits.lost_sum(weight)[at]
    pickup = -surplus / np.where(sharing & (left > 1e-12), left, np.inf)
    start = step[ends] + pickup[:, None] * spread[ends]
    push = released + _times(group.active.gain, start + _times(group.active.inverse, released))
    pickup = np.append(pickup, np.zeros(-len(at) % WIDTH)).reshape(-1, WIDTH)
    gain, lost, unrated = group.reactive.gain, splits.lost[at], plan.unrated[at]
    return (
        Base(vm_pu, np.angle(voltage) + step, given.imag.copy(), spread.copy(), island),
        Outages(ends.ravel(), admittance, push, pickup, gain, lost, unrated),
    )


def _times(matrices: Floats | Complexes, vectors: Floats | Complexes) -> Any:
    return np.einsum("kij,kj->ki", matrices, vectors, order="C")


def _run(
    plan: Plan,
    group: Group,
    base: Base,
    outages: Outages,
    exponent: int,
    bounds: Bounds | None,
    sides: tuple[Side, Side] | None,
) -> tuple[Floats, Bools, Floats]:
    active, reactive, count = group.active.factors, group.reactive.factors, len(group.branches)
    blocks, size = np.arange(-(-count // WIDTH)), len(base.vm_pu)
    result, runaway = lane_table(len(blocks)), np.zeros_like(blocks)
    margins = np.full((len(blocks), 4, WIDTH), np.nan)
    finished, say = itertools.count(1), progress.counter("Screening outages", count)
    given = plan.wiring, base, outages, active, reactive, exponent, bounds, sides

    def work(job: Ints) -> None:
        tables = Tables(
            table_for(active),
            table_for(reactive),
            table_for(reactive),
            lane_table(2 * size),
            np.empty(len(plan.wiring.rated_ends), np.uint32),
            np.empty(size + 2, np.uint32),
            np.empty(2 * WIDTH),
            np.empty(size, np.uint32),
            lane_table(size + 2 if sides else 0),
            lane_table(size + 2 if sides else 0),
        )
        screen_blocks(*given, job, tables, result, runaway, margins)
        if len(blocks) > _BLOCKS_A_JOB:
            say(min(count, next(finished) * _BLOCKS_A_JOB * WIDTH))

    map_in_threads(work, (blocks[at : at + _BLOCKS_A_JOB] for at in blocks[::_BLOCKS_A_JOB]))
    is_wild = (runaway[:, None] >> np.arange(WIDTH) & 1).ravel() == 1
    by_outage = margins.transpose(1, 0, 2).reshape(4, -1)
    return result.ravel()[:count], is_wild[:count], by_outage[:, :count]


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
            f"{len(trees.order):,} buses lie in radial parts, which the ranking of outages takes "
            "as constant power. It does not look at their voltages."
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
