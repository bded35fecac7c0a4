"""What the units do by themselves after a contingency, before any operator acts."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridward.base.arrays import Bools, Floats, Ints
from gridward.grid.elements import UnitKind
from gridward.grid.model import Grid
from gridward.grid.power_flow.schedule import Schedule
from gridward.grid.settings import OutageSettings, PowerFlowSettings
from gridward.grid.state import State


@dataclass(frozen=True)
class Response:
    reactive_limits: bool
    # When the units share the imbalance. Otherwise the slack takes it, as in a plain power flow.
    sharing: Literal["always", "if_cut_off", "never"]

    @classmethod
    def of(cls, grid: Grid, outages: OutageSettings, power_flow: PowerFlowSettings) -> "Response":
        """As the user's power flow, except that power which is cut off is shared."""
        limits = power_flow.limits_reactive(grid)
        if power_flow.distributed_slack:
            return cls(limits, "always")
        return cls(limits, "if_cut_off" if outages.share_lost_power else "never")


# The whole response of the governors and the voltage regulators.
AUTOMATIC = Response(reactive_limits=True, sharing="always")
PLAIN = Response(reactive_limits=False, sharing="if_cut_off")


@dataclass(frozen=True, eq=False)
class Roles:
    is_slack: Bools  # by bus
    preference: Floats  # of two parts of an island that are equally large, that with more lives on
    share: Floats  # by unit: its participation factor
    regulates: Bools
    leaders: Ints  # the units that can balance an island: island by island, the first choice first
    ties: Ints  # DC lines × 2: a terminal that balances its island, and the one that follows it
    tie_gain: Floats


def roles_of(schedule: Schedule, response: Response) -> Roles:
    grid, units, lines = schedule.grid, schedule.grid.generators, schedule.grid.dc_lines
    island, balancing = grid.island[units.bus], schedule.balancing_units
    leaders = np.concatenate([balancing, _stand_ins(schedule)])
    leaders = leaders[np.sort(np.unique(leaders, return_index=True)[1])]
    # An island with no plant lives on its DC line.
    share = schedule.participation.copy()
    share[balancing] += np.bincount(island, share)[island[balancing]] == 0

    start, end, kept = lines.from_terminal, lines.to_terminal, 1 - lines.loss_fraction
    running = units.in_service[start] & units.in_service[end] & (kept != 0)
    backward = running & np.isin(end, balancing)
    forward = running & np.isin(start, balancing) & ~backward
    return Roles(
        schedule.is_slack,
        schedule.by_bus(share) * (response.sharing != "never") + 1e-6 * schedule.is_slack,
        share,
        schedule.regulating,
        leaders[np.argsort(island[leaders], kind="stable")],
        np.column_stack(
            [np.r_[start[forward], end[backward]], np.r_[end[forward], start[backward]]]
        ),
        np.r_[-kept[forward], -1 / kept[backward]],
    )


def reactive_range_mvar(state: State, roles: Roles) -> Floats:
    """Units × 2. One that stands beyond a limit may stay where it is, but goes no further."""
    grid, units, q_mvar = state.grid, state.grid.generators, state.q_mvar
    low, high = units.q_min_mvar, units.q_max_mvar
    limits = np.column_stack([np.minimum(low, q_mvar), np.maximum(high, q_mvar)])
    # A slack that is far beyond its range stands for a wider grid, whose range nobody filled in.
    is_beyond = np.abs(q_mvar - q_mvar.clip(low, high)) > 1e-3 * grid.base_mva
    limits[roles.is_slack[units.bus] & is_beyond] = -np.inf, np.inf
    return limits


def _stand_ins(schedule: Schedule) -> Ints:
    """The units that can hold a voltage and supply power: those of the largest plants first."""
    grid, units = schedule.grid, schedule.grid.generators
    able = schedule.regulating & (units.kind != UnitKind.CONTROLLABLE_LOAD) & (units.p_max_mw > 0)
    capacity = schedule.by_bus(np.where(grid.is_plant, units.p_max_mw, 0.0))
    return np.flatnonzero(able)[np.lexsort((-capacity[units.bus[able]], units.kind[able]))]
