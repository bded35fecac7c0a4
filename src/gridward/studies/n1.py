"""Every single outage by full AC power flow, and how two dispatches compare under them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, Literal

import numpy as np

from gridward.base.arrays import Bools, Floats, Ints
from gridward.base.kernels import map_in_threads
from gridward.base.progress import stage
from gridward.base.wording import counted, listing
from gridward.grid.contingency import Contingency
from gridward.grid.model import Grid
from gridward.grid.outages.analysis import (
    MOST_BUSES_UNSCREENED,
    ContingencyAnalysis,
    whole_transformers,
)
from gridward.grid.outages.outcome import MARGIN, Outcome, emergency_range_pu
from gridward.grid.outages.response import Response
from gridward.grid.outages.screen import OutageScreen
from gridward.grid.outages.switching import Remedy, find_remedies
from gridward.grid.state import State
from gridward.studies.capped_dispatch import ConstrainedRun
from gridward.studies.scoring import MOST_BUSES_RUN_WHOLE
from gridward.studies.severity import Severity, severity, verdict
from gridward.studies.study import Study

# Outages × buses that are confirmed before `run` stops, and before `n1` does: minutes.
_WORK_OF_A_RUN, _WORK_OF_N1 = 100_000, 500_000_000
_FEWEST_CONFIRMED = 24
_FEWEST_BUSES_FOR_THREADS = 300
_CONFIRMING = "confirm_outages", "Confirming the outages by full power flow"


@dataclass(frozen=True, eq=False)
class OutageCheck:
    """One state under its single outages. Each is confirmed, cleared or not checked."""

    state: State
    screen: OutageScreen
    branches: tuple[Outcome, ...]  # the highest screened PI first
    units: tuple[Outcome, ...]  # the largest output first
    transformers: tuple[Outcome, ...] = ()  # those with three windings, each as a whole
    listed: tuple[Outcome, ...] = ()  # the user's contingencies, in their order
    remedies: Mapping[Contingency, Remedy | None] | None = None  # if they were looked for

    @property
    def singles(self) -> tuple[Outcome, ...]:
        return self.branches + self.units + self.transformers

    @property
    def count(self) -> int:
        grid = self.state.grid
        return len(grid.branches) + int(grid.is_plant.sum()) + len(whole_transformers(grid))

    @cached_property
    def cleared(self) -> int:
        """How many the screen shows to be harmless, of those that were not confirmed."""
        confirmed = [outcome.contingency.branches[0] for outcome in self.branches]
        return int(np.delete(self.screen.cleared, confirmed).sum())

    @property
    def unchecked(self) -> int:
        return self.count - len(self.singles) - self.cleared

    @cached_property
    def severity(self) -> Severity:
        return severity(self.singles)


@dataclass(frozen=True)
class Comparison:
    """The same outages, confirmed under both dispatches, but for a branch that one has open."""

    traditional: OutageCheck
    constrained: OutageCheck

    @property
    def verdict(self) -> Literal["same", "better", "worse", "mixed"]:
        before, after = self.traditional, self.constrained
        whole, grid, outcomes = before.state.grid, after.state.grid, after.singles
        if len(grid.branches) < len(whole.branches):
            outcomes = tuple(
                one._replace(contingency=one.contingency.moved(grid, whole)) for one in outcomes
            )
        return verdict(before.singles, outcomes)


def check_outages(
    study: Study, state: State, screen: OutageScreen, switch: bool = False
) -> OutageCheck:
    """With `switch`, also look for a remedy to each overload."""
    branches, units = _chosen(study, [state], [screen], MOST_BUSES_UNSCREENED, _WORK_OF_N1)
    if study.settings.outages.check == "worst":
        doubtful = [at for at in np.flatnonzero(screen.voltage_runaway) if at not in branches]
        branches = np.append(branches, doubtful[: study.settings.outages.confirm]).astype(int)
    listed = [entry.contingency for entry in study.listed]
    with stage(*_CONFIRMING):
        check, analysis = _confirm(study, state, screen, *_lists(branches, units), listed, True)
    if not switch:
        return check
    with stage("switching", "Looking for branches to open"):
        outcomes = check.singles + check.listed
        return replace(check, remedies=find_remedies(analysis, outcomes) if analysis else {})


def compare_under_outages(run: ConstrainedRun) -> Comparison:
    study = run.first.study
    first, last = run.traditional.scores.physical, run.constrained.scores.physical
    states, screens = [first.state, last.state], [first.outages, last.outages]
    closed = np.isin(first.state.grid.branches.row, last.state.grid.branches.row)
    aligned = [first.outages, _with_open_branches(last.outages, closed)]
    branches, units = _chosen(study, states, aligned, MOST_BUSES_RUN_WHOLE, _WORK_OF_A_RUN)
    chosen = [branches, (np.cumsum(closed) - 1)[branches[closed[branches]]]]

    def confirm(at: int) -> OutageCheck:
        return _confirm(study, states[at], screens[at], *_lists(chosen[at], units))[0]

    # Side by side, since a few hard outages keep one core busy for long.
    each = map_in_threads if len(first.state.vm_pu) >= _FEWEST_BUSES_FOR_THREADS else map
    with stage(*_CONFIRMING):
        checks = list(each(confirm, range(1 if last is first else 2)))
    return Comparison(checks[0], checks[-1])


def _with_open_branches(screen: OutageScreen, closed: Bools) -> OutageScreen:
    """By the positions of the whole grid. The outage of an open branch does nothing."""
    if closed.all():
        return screen
    columns: dict[str, Any] = {}
    for name, values in vars(screen).items():
        if isinstance(values, np.ndarray):
            columns[name] = np.full(len(closed), name == "cleared", values.dtype)
            columns[name][closed] = values
    return replace(screen, **columns)


def warnings_of(study: Study, check: OutageCheck) -> list[str]:
    """What the result leaves out, and what would otherwise pass for the outages' doing."""
    state, grid, notes = check.state, check.state.grid, []
    if check.unchecked and study.settings.outages.check == "auto" and check.branches:
        notes.append(
            f"{counted(check.unchecked, 'suspect outage')} not checked, to save time. "
            "Set outages.check = 'all' to check them."
        )
    power_flow = study.settings.power_flow
    if power_flow.remote_voltage_control and (grid.remote_positions >= 0).any():
        notes.append("After an outage, plants that regulate a remote bus hold their own instead.")
    if power_flow.switched_shunts == "adjust" and grid.switched_shunts:
        notes.append("After an outage, switched shunts stay where they stood before it.")
    low, high = emergency_range_pu(grid)
    outside = np.flatnonzero(np.abs(state.vm_pu - state.vm_pu.clip(low, high)) > MARGIN)
    if outside.size:
        named = listing(
            f"bus {grid.buses.number[at]} at {state.vm_pu[at]:.3f} pu" for at in outside
        )
        notes.append(f"Outside the emergency range before any outage: {named}.")
    over = np.flatnonzero(state.loading > 1 + MARGIN).tolist()
    if over:
        pairs = zip(over, state.loading[over], strict=True)
        named = listing(f"{grid.describe_branch(at)} at {loading:.0%}" for at, loading in pairs)
        notes.append(f"Over their MVA rating before any outage: {named}.")
    return notes


def _chosen(
    study: Study, states: Sequence[State], screens: Sequence[OutageScreen], whole: int, work: int
) -> tuple[Ints, Ints]:
    """The branches and the units to confirm, so as to cover the worst of every state.

    Where PI does not tell outages apart, as with no ratings, the power that is cut off does.
    """
    settings, grid = study.settings.outages, states[0].grid

    def highest(values: Sequence[Floats]) -> Floats:
        return np.nan_to_num(values, nan=np.inf).max(axis=0)

    lost_mw = highest([np.maximum(one.lost_load_mw, one.lost_generation_mw) for one in screens])
    by_pi = np.lexsort((-lost_mw, -highest([screen.pi for screen in screens])))
    units = np.flatnonzero(np.any([state.grid.is_plant for state in states], axis=0))
    units = units[np.argsort(-highest([state.p_mw for state in states])[units], kind="stable")]
    if settings.check == "worst" or not settings.confirm:
        return by_pi[: settings.confirm], units[: settings.confirm]
    if len(grid.buses) <= (MOST_BUSES_UNSCREENED if settings.check == "all" else whole):
        return by_pi, units

    wanted = ~np.all([screen.cleared for screen in screens], axis=0)
    most = max(work // len(grid.buses), _FEWEST_CONFIRMED)
    if settings.check == "auto" and wanted.sum() + len(units) > most:
        # Each way of being bad gets its turn.
        loading = highest([screen.loading for screen in screens])
        voltage = highest([screen.voltage_excess_pu for screen in screens])
        orders = (
            by_pi,
            *(by_pi[np.argsort(-one[by_pi], kind="stable")] for one in (loading, voltage, lost_mw)),
        )
        turn = np.argsort(orders, axis=1).min(axis=0)
        turn[by_pi[: settings.confirm]] = -1
        units = units[: max(most // 5, 1)]
        suspects = np.flatnonzero(wanted)
        wanted[suspects[np.argsort(turn[suspects], kind="stable")[max(most - len(units), 0) :]]] = (
            False
        )
    wanted[by_pi[: settings.confirm]] = True
    return by_pi[wanted[by_pi]], units


def _lists(branches: Ints, units: Ints) -> tuple[list[Contingency], list[Contingency]]:
    return [Contingency((at,)) for at in branches.tolist()], [
        Contingency(units=(at,)) for at in units.tolist()
    ]


def _confirm(
    study: Study,
    state: State,
    screen: OutageScreen,
    branches: list[Contingency],
    units: list[Contingency],
    listed: Sequence[Contingency] = (),
    has_time: bool = False,
) -> tuple[OutageCheck, ContingencyAnalysis | None]:
    settings, is_plant = study.settings, state.grid.is_plant
    contingencies = branches + [one for one in units if is_plant[one.units[0]]]
    if not contingencies and not listed:
        return OutageCheck(state, screen, (), ()), None
    response = Response.of(state.grid, settings.outages, settings.power_flow)
    analysis = ContingencyAnalysis(state, settings.outages, response)
    transformers = _transformers(study, state.grid, branches, has_time)
    found = iter(analysis.confirm([*contingencies, *transformers, *listed]))
    check = OutageCheck(
        state,
        screen,
        tuple(islice(found, len(branches))),
        tuple(
            _with_blackout(one, one.lost_load_mw)
            for one in islice(found, len(contingencies) - len(branches))
        ),
        tuple(islice(found, len(transformers))),
        tuple(_with_blackout(one, _blackout_mw(state, one)) for one in found),
    )
    return check, analysis


def _transformers(
    study: Study, grid: Grid, branches: list[Contingency], has_time: bool
) -> list[Contingency]:
    """The screen sees one winding at a time and so clears none. In haste, it only chooses."""
    every, check = whole_transformers(grid), study.settings.outages.check
    is_quick = len(grid.buses) <= MOST_BUSES_UNSCREENED
    if branches and (check == "all" or (check == "auto" and (has_time or is_quick))):
        return every
    chosen = {one.branches[0] for one in branches}
    return [one for one in every if not chosen.isdisjoint(one.branches)]


def _blackout_mw(state: State, outcome: Outcome) -> float:
    """The load of the islands of which nothing lives on."""
    if not outcome.lost_load_mw:
        return 0.0
    grid = state.grid
    alive = grid.island[outcome.contingency.apply(grid).buses]
    return min(
        float(state.consumption_mw[~np.isin(grid.island, alive)].sum()), outcome.lost_load_mw
    )


def _with_blackout(outcome: Outcome, lacking: float) -> Outcome:
    """An island that loses its last source lacks all its load, though no limit is left to pass."""
    if not lacking:
        return outcome
    return outcome._replace(
        shortfall_mw=outcome.shortfall_mw + lacking,
        load_beyond_capacity_mw=max(lacking, outcome.load_beyond_capacity_mw),
    )
