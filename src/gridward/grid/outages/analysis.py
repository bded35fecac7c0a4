"""Contingency analysis of one state: the AC solution after automatic response, and its limits."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from gridward.base.arrays import Floats, Ints, phasors
from gridward.grid.admittance import branch_admittances, shunt_admittances
from gridward.grid.contingency import Contingency
from gridward.grid.model import Grid
from gridward.grid.outages.ac.model import model_of
from gridward.grid.outages.ac.solve import Limits, solve_all, watch_for
from gridward.grid.outages.ac.tables import (
    BUSES,
    HIGHEST_SQUARED,
    NEGATIVE_PIVOTS,
    PI,
    SOLVED,
    UNBALANCED,
    UNIT,
    Findings,
)
from gridward.grid.outages.bridges import find_splits
from gridward.grid.outages.outcome import (
    MARGIN,
    MARGIN_MW,
    Outcome,
    Overload,
    PostOutage,
    VoltageViolation,
    emergency_range_pu,
)
from gridward.grid.outages.removals import Removals, find_removals
from gridward.grid.outages.response import AUTOMATIC, Response, roles_of
from gridward.grid.outages.screen import screen_outages
from gridward.grid.power_flow.explain import require_sources
from gridward.grid.power_flow.schedule import schedule_of_case
from gridward.grid.settings import OutageSettings
from gridward.grid.state import State

# Up to here, a full AC power flow of every outage takes about a second.
MOST_BUSES_UNSCREENED = 3000
# Above, a looser tolerance saves a quarter of the steps, and stays well inside `MARGIN`. The
# last steps with reactive limits only switch units that pass theirs by next to nothing.
_TOLERANCE_PU, _LARGE_TOLERANCE_PU = 1e-7, {False: 1e-5, True: 1e-4}
# So few branch outages are solved before all of them are screened.
_FEWEST_SCREENED = 500
# A root with a voltage above this is a resonance.
_RESONANT_PU = 1.5


def single_outages(grid: Grid) -> list[Contingency]:
    """Every branch in its order, then every generator and condenser in service."""
    return [
        *(Contingency(branches=(branch,)) for branch in range(len(grid.branches))),
        *(Contingency(units=(unit,)) for unit in np.flatnonzero(grid.is_plant).tolist()),
    ]


def whole_transformers(grid: Grid) -> list[Contingency]:
    """Each three-winding transformer with all its windings, as its protection takes it out."""
    lines, windings = grid.branches, dict[int, list[int]]()
    for ends in (lines.from_bus, lines.to_bus):
        for at in np.flatnonzero(grid.buses.is_auxiliary[ends]).tolist():
            windings.setdefault(int(ends[at]), []).append(at)
    # With only two windings in service, the loss of either is that of both.
    return [Contingency(tuple(own)) for _, own in sorted(windings.items()) if len(own) > 2]


class ContingencyAnalysis:
    """Regulating units hold the voltage that their own bus has in `state`."""

    def __init__(
        self,
        state: State,
        settings: OutageSettings = OutageSettings(),
        response: Response = AUTOMATIC,
    ) -> None:
        grid, schedule = state.grid, schedule_of_case(state.grid)
        require_sources(grid, schedule.is_slack)
        self.state, self.settings, self.response = state, settings, response
        self.emergency_mva = grid.branches.emergency_mva(settings.emergency_rating)
        self._roles = roles_of(schedule, response)
        self._splits = find_splits(grid, self._roles)
        is_large = len(grid.buses) > MOST_BUSES_UNSCREENED
        tolerance_pu = _LARGE_TOLERANCE_PU[response.reactive_limits] if is_large else _TOLERANCE_PU
        self._model = model_of(state, self._roles, response.reactive_limits, tolerance_pu)
        slack = np.where(grid.buses.is_auxiliary, np.inf, MARGIN)
        limits = Limits(
            np.minimum(grid.branches.rating_mva, self.emergency_mva) * (1 + MARGIN),
            grid.buses.vm_min_pu - slack,
            grid.buses.vm_max_pu + slack,
        )
        self._watch = watch_for(grid, self._model, limits, settings.exponent)

    def check(self, contingencies: Sequence[Contingency] | None = None) -> list[Outcome]:
        """The outcomes of those that may pass an emergency limit, by default of every single one.

        The screen has cleared the others: they pass no limit by more than its tolerance.
        """
        grid = self.state.grid
        chosen = single_outages(grid) if contingencies is None else contingencies
        if len(grid.buses) > MOST_BUSES_UNSCREENED and len(chosen) >= _FEWEST_SCREENED:
            screen = screen_outages(self.state, self.settings, self.response, self.emergency_mva)
            cleared = {((branch,), (), ()) for branch in np.flatnonzero(screen.cleared).tolist()}
            chosen = [one for one in chosen if (one.branches, one.units, one.buses) not in cleared]
        return self.confirm(chosen)

    def confirm(self, contingencies: Sequence[Contingency]) -> list[Outcome]:
        """Solve each by full AC power flow."""
        state, grid, count = self.state, self.state.grid, len(contingencies)
        removals, findings = self._solve(contingencies)
        records, summary = findings.records, findings.summary
        of_branch = records[:, 1] >= 0
        is_plant = grid.is_plant
        lost_load = removals.total(BUSES, state.consumption_mw)
        lost_generation = removals.total(BUSES, state.generation_mw)
        lost_generation += removals.total(UNIT, state.p_mw.clip(min=0) * is_plant)
        is_star = grid.buses.is_auxiliary & (grid.sum_by_bus(is_plant.astype(float)) == 0)
        splits = removals.total(BUSES, ~is_star) > 0
        status = np.where(summary[:, SOLVED], np.where(splits, "islanding", "solved"), "diverged")
        unbalanced = summary[:, UNBALANCED] * grid.base_mva
        unbalanced[np.abs(unbalanced) < MARGIN_MW] = 0
        lacking = removals.load_beyond_capacity_mw(grid)
        columns = (
            contingencies,
            status.tolist(),
            np.where(summary[:, SOLVED], summary[:, PI], None).tolist(),  # type: ignore[call-overload]
            self._overloads(records[of_branch], count),
            self._voltages(records[~of_branch], count),
            lost_load.tolist(),
            lost_generation.tolist(),
            np.maximum(unbalanced, lacking).tolist(),
            np.abs(unbalanced.clip(max=0)).tolist(),
            lacking.tolist(),
            np.sqrt(summary[:, HIGHEST_SQUARED]).tolist(),
        )
        return list(map(Outcome._make, zip(*columns, strict=True)))

    def solutions(self, contingencies: Sequence[Contingency]) -> list[PostOutage | None]:
        """The whole solution after each, or None if it diverges."""
        removals, findings = self._solve(contingencies, keep_states=True)
        return [
            self._solution(removals, findings, at) if findings.summary[at, SOLVED] else None
            for at in range(len(contingencies))
        ]

    def with_loads(self, load_mw: Floats, load_mvar: Floats) -> "ContingencyAnalysis":
        """From the same voltages and outputs, with other loads. All else is shared."""
        other, grid, model = copy(self), self.state.grid, self._model
        buses = grid.buses.changed(load_mw=load_mw, load_mvar=load_mvar)
        other.state = replace(self.state, grid=grid.unchecked(buses=buses))
        load = phasors(load_mw / grid.base_mva, load_mvar / grid.base_mva)[model.layout.bus_at]
        other._model = replace(model, nodes=model.nodes._replace(load=load))
        vars(other).pop("_usual_pivots", None)
        return other

    def _solve(
        self, contingencies: Sequence[Contingency], keep_states: bool = False
    ) -> tuple[Removals, Findings]:
        removals = self._removals(contingencies)
        alone = np.full(len(contingencies), self.response.sharing != "always")
        if self.response.sharing == "if_cut_off":
            alone &= ~removals.loses(BUSES, UNIT)
        findings = solve_all(
            self._model, self._watch, removals, alone, self._usual_pivots, keep_states
        )
        # Beside a series capacitor, a sound root may have one more negative pivot, and opening a
        # branch little by little may end in resonance, or fail there. Then the first root stands.
        records, failed = findings.records, np.flatnonzero(findings.summary[:, SOLVED] == 0)
        resonant = records[(records[:, 1] < 0) & (records[:, 2] > _RESONANT_PU), 0]
        beside = [at for at in failed.tolist() if self._is_at_capacitor(contingencies[at])]
        again = np.union1d(resonant, beside).astype(int)
        if not again.size:
            return removals, findings
        some, any_pivots = (
            self._removals([contingencies[at] for at in again]),
            len(self.state.vm_pu),
        )
        more = solve_all(self._model, self._watch, some, alone[again], any_pivots, keep_states)
        kept = records[~np.isin(records[:, 0], again)]
        findings.summary[again], findings.voltage[again] = more.summary, more.voltage
        findings.output[again], more.records[:, 0] = (
            more.output,
            again[more.records[:, 0].astype(int)],
        )
        return removals, findings._replace(records=np.vstack([kept, more.records]))

    def _is_at_capacitor(self, contingency: Contingency) -> bool:
        lines = self.state.grid.branches
        ends = np.array([lines.from_bus, lines.to_bus])
        return bool(np.isin(ends[:, list(contingency.branches)], ends[:, lines.x_pu < 0]).any())

    def _removals(self, contingencies: Sequence[Contingency]) -> Removals:
        return find_removals(self.state.grid, self._roles, self._splits, contingencies)

    @cached_property
    def _usual_pivots(self) -> int:
        """Series capacitors make some pivots negative at a sound solution.

        Too low a figure costs only time: every contingency then gets a second, careful attempt.
        """
        if (self.state.grid.branches.x_pu >= 0).all():
            return 0
        nothing, shared = self._removals([Contingency()]), np.zeros(1, bool)
        findings = solve_all(self._model, self._watch, nothing, shared, len(self.state.vm_pu))
        return int(findings.summary[0, NEGATIVE_PIVOTS])

    def _overloads(self, records: Floats, count: int) -> Iterator[tuple[Overload, ...]]:
        grid, branch = self.state.grid, records[:, 1].astype(np.int64)
        from_mva, to_mva, rated = np.sqrt(records[:, 2:]).T * grid.base_mva
        loading = rated / grid.branches.rating_mva[branch]
        columns = branch, loading, rated / self.emergency_mva[branch], from_mva, to_mva
        return _grouped(Overload, records[:, 0], loading, columns, count)

    def _voltages(self, records: Floats, count: int) -> Iterator[tuple[VoltageViolation, ...]]:
        grid, vm_pu = self.state.grid, records[:, 2]
        bus = self._model.layout.bus_at[-1 - records[:, 1].astype(np.int64)]
        limit = vm_pu.clip(grid.buses.vm_min_pu[bus], grid.buses.vm_max_pu[bus])
        low, high = emergency_range_pu(grid)
        columns = bus, vm_pu, limit, np.where(vm_pu > limit, high[bus], low[bus])
        return _grouped(VoltageViolation, records[:, 0], np.abs(vm_pu - limit), columns, count)

    def _solution(self, removals: Removals, findings: Findings, at: int) -> PostOutage:
        state, grid, model = self.state, self.state.grid, self._model
        units, lines, size = grid.generators, grid.branches, len(grid.buses)
        live, closed, running = removals.left(at, grid)
        real, imaginary, holds = findings.voltage[at, model.layout.place].T
        voltage = real + 1j * imaginary
        p_mw, share = np.zeros((2, len(units)))
        p_mw[model.unit_at], share[model.unit_at] = findings.output[at].T * [[grid.base_mva], [1]]

        y, start, end = self._admittances, voltage[lines.from_bus], voltage[lines.to_bus]
        current = shunt_admittances(grid) * voltage
        np.add.at(current, lines.from_bus, (y.ff * start + y.ft * end) * closed)
        np.add.at(current, lines.to_bus, (y.tf * start + y.tt * end) * closed)
        needed = voltage * current.conj() * grid.base_mva
        needed += grid.buses.load_mw + 1j * grid.buses.load_mvar

        def spread(by_unit: Floats, by_bus: Floats, weight: Floats) -> Floats:
            """Add to the units what their bus still lacks."""
            whole = np.bincount(units.bus, weight, size)[units.bus]
            lacking = (by_bus - np.bincount(units.bus, by_unit, size))[units.bus]
            return by_unit + lacking * weight / np.where(whole > 0, whole, 1)

        # The units of a bus share a change of Q by the room that each has left for it.
        q_mvar = state.q_mvar * running
        rises = (needed.imag > np.bincount(units.bus, q_mvar, size))[units.bus]
        room = np.where(rises, units.q_max_mvar - q_mvar, q_mvar - units.q_min_mvar)
        q_mvar = spread(q_mvar, needed.imag, room.clip(1e-9, 1e9) * running * self._roles.regulates)
        p_mw = spread(p_mw, needed.real, 1.0 * running * self._roles.is_slack[units.bus])
        va_deg = (state.va_deg + np.angle(voltage * state.voltage.conj(), deg=True)) * live
        return PostOutage(
            grid, live, closed, running, np.abs(voltage), va_deg, p_mw, q_mvar, holds > 0, share
        )

    @cached_property
    def _admittances(self) -> Any:
        return branch_admittances(self.state.grid.branches)


def _grouped(
    kind: Any, task: Floats, badness: Floats, columns: Sequence[Floats | Ints], count: int
) -> Iterator[Any]:
    """For each task, a tuple of its records, the worst first."""
    order = np.lexsort((columns[0], -badness, task))
    rows = tuple(map(kind._make, zip(*(column[order].tolist() for column in columns), strict=True)))
    first = np.searchsorted(task[order], np.arange(count + 1)).tolist()
    return (rows[begin:stop] for begin, stop in pairwise(first))
