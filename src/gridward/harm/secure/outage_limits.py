"""The limits that outages break, and a linear row for each."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from gridward.base.kernels import map_in_threads
from gridward.grid.contingency import Contingency
from gridward.grid.outages.analysis import ContingencyAnalysis
from gridward.grid.outages.outcome import Outcome, PostOutage, emergency_range_pu
from gridward.grid.outages.response import Response
from gridward.grid.power_flow.network import network_of
from gridward.grid.settings import OutageSettings
from gridward.grid.state import State
from gridward.harm.secure.sensitivities import Form, Sensitivities

# A hundredth of a per unit of voltage weighs as much as 10 MVA on a base of 100.
VOLTAGE_WEIGHT = 10.0
# Towards a state that has no solution, a row asks for this part less of the reactive power lacking.
_REACTIVE_STEP = 0.5
_STATES_AT_ONCE = 32


class Limit(NamedTuple):
    outage: Contingency
    kind: Literal["flow", "high", "low", "shortfall", "collapse"]
    element: int = 0  # the position of the branch or the bus


class Linearised(NamedTuple):
    limit: Limit
    excess: float  # by full AC, in per unit; negative where the limit holds
    forms: tuple[Form, ...]  # each must stay within the limit


def broken_limits(outcome: Outcome, base_mva: float) -> Iterator[tuple[Limit, float]]:
    """Each with its excess, in the per unit of power that it weighs as much as."""
    outage = outcome.contingency
    if outcome.status == "diverged":
        yield Limit(outage, "collapse"), np.inf
    if outcome.shortfall_mw:
        yield Limit(outage, "shortfall"), outcome.shortfall_mw / base_mva
    for one in outcome.emergency_overloads:
        excess_mva = max(one.from_mva, one.to_mva) * (1 - 1 / one.emergency_loading)
        yield Limit(outage, "flow", one.branch), excess_mva / base_mva
    for bus in outcome.emergency_voltages:
        side: Literal["high", "low"] = "high" if bus.vm_pu > bus.limit_pu else "low"
        yield Limit(outage, side, bus.bus), VOLTAGE_WEIGHT * bus.emergency_excess_pu


class Lineariser:
    """Of the limits after outages, at one state."""

    def __init__(self, state: State, settings: OutageSettings, lean: float = 0.0) -> None:
        """One plane would let a flow grow across its present direction for free. With `lean` it
        has two, which charge that part of such a move.
        """
        self.state, self._settings = state, settings
        self._leans = (-lean, lean) if lean else (0.0,)
        self.analysis = ContingencyAnalysis(state, settings)
        self.rating_pu = self.analysis.emergency_mva / state.grid.base_mva
        self._network, self._range = network_of(state.grid), emergency_range_pu(state.grid)

    def rows(self, limits: Mapping[Limit, bool]) -> Iterator[Linearised]:
        """`limits` says of each whether its form must be exact. Some may have none."""
        by_outage: dict[Contingency, dict[Limit, bool]] = {}
        for limit, exact in limits.items():
            by_outage.setdefault(limit.outage, {})[limit] = exact
        outages = list(by_outage)

        def rows_of(job: tuple[Contingency, PostOutage | None]) -> list[Linearised]:
            outage, post = job
            if post is None:
                is_asked = Limit(outage, "collapse") in by_outage[outage]
                return self._towards_a_solution(outage) if is_asked else []
            slopes, asked = Sensitivities(self._network, post), by_outage[outage].items()
            return [self._row(post, slopes, *one) for one in asked if one[0].kind != "collapse"]

        for start in range(0, len(outages), _STATES_AT_ONCE):
            some = outages[start : start + _STATES_AT_ONCE]
            jobs = zip(some, self.analysis.solutions(some), strict=True)
            is_large = len(self.state.vm_pu) > 2000
            for rows in map_in_threads(rows_of, jobs) if is_large else map(rows_of, jobs):
                yield from (row for row in rows if np.isfinite(row.forms[0].factors).all())

    def _row(
        self, post: PostOutage, slopes: Sensitivities, limit: Limit, exact: bool
    ) -> Linearised:
        at = limit.element
        if limit.kind == "shortfall":
            excess, form = self._shortfall(post)
            return Linearised(limit, excess, (form,))
        if limit.kind == "flow":
            values, forms = zip(
                *(slopes.flow(at, exact, lean) for lean in self._leans), strict=True
            )
            return Linearised(limit, values[0] - self.rating_pu[at], forms)
        sign = 1.0 if limit.kind == "high" else -1.0
        value, form = slopes.voltage(at, sign, exact)
        return Linearised(limit, value - sign * self._range[sign > 0][at], (form,))

    def _shortfall(self, post: PostOutage) -> tuple[float, Form]:
        """The units that take part must have room for the output that is lost."""
        grid, units = self.state.grid, self.state.grid.generators
        lost = units.in_service & ~post.running
        responds = post.running & grid.is_plant & (np.nan_to_num(units.participation, nan=1) > 0)
        responds &= np.isin(grid.island[units.bus], grid.island[units.bus[lost]]) | ~lost.any()
        excess = (post.p_mw - units.p_max_mw)[responds].sum() / grid.base_mva
        involved = len(grid.buses) + np.flatnonzero(responds | lost)
        return max(excess, -1e3), Form(variables=involved, factors=np.ones(len(involved)))

    def _towards_a_solution(self, outage: Contingency) -> list[Linearised]:
        """The solution without reactive limits shows the plants that lack most."""
        if (free := self._unlimited.solutions([outage])[0]) is None:
            return []
        grid, units = free.grid, free.grid.generators
        beyond = grid.sum_by_bus(np.where(free.running, free.q_mvar - units.q_max_mvar, 0.0))
        lacking = np.flatnonzero(free.holds_voltage & (beyond > max(0.1 * beyond.max(), 0)))
        step = _REACTIVE_STEP * beyond[lacking].sum() / grid.base_mva
        form = Sensitivities(self._network, free).reactive_output(lacking)
        return [Linearised(Limit(outage, "collapse"), step, (form,))] if len(lacking) else []

    @cached_property
    def _unlimited(self) -> ContingencyAnalysis:
        response = Response(reactive_limits=False, sharing="always")
        return ContingencyAnalysis(self.state, self._settings, response)
