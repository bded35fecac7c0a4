"""The limits that hold in the ten minutes after an attack, when the operator acts well."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gridward.base.arrays import Bools, Floats
from gridward.dispatch.settings import OpfSettings
from gridward.grid.elements import UnitKind
from gridward.grid.model import Grid
from gridward.grid.outages.outcome import EMERGENCY_RANGE_PU
from gridward.grid.settings import OutageSettings
from gridward.grid.state import State
from gridward.harm.settings import HarmSettings
from gridward.harm.shedding import Loads


@dataclass(frozen=True, eq=False)
class Emergency:
    """The rules, which are the same for every dispatch of a grid."""

    grid: Grid  # with its real limits: no cap or held set point outlasts an attack
    blind: Bools  # by bus
    settings: HarmSettings = field(default_factory=HarmSettings)
    outages: OutageSettings = field(default_factory=OutageSettings)
    opf: OpfSettings = field(default_factory=OpfSettings)

    @cached_property
    def ramp_mw(self) -> Floats:
        """How far each unit can rise. A DC line moves in seconds, and a blind unit not at all."""
        units, fraction = self.grid.generators, self.settings.ramp_fraction
        assumed = fraction * units.p_max_mw.clip(min=0) if fraction else np.zeros(len(units))
        ramp = np.where(np.isfinite(units.ramp_10_mw), units.ramp_10_mw, assumed)
        ramp[units.kind == UnitKind.DC_TERMINAL] = np.inf
        return np.where(self.is_blind, 0.0, ramp)

    @cached_property
    def is_blind(self) -> Bools:
        """By unit."""
        return self.blind[self.grid.generators.bus] & self.grid.is_plant

    @cached_property
    def rating_mva(self) -> Floats:
        return self.grid.branches.emergency_mva(self.outages.emergency_rating)

    def ceiling_mw(self, state: State, ramps: bool = True) -> Floats:
        """The most that each unit can give. One that draws power can always stop."""
        ramp = self.ramp_mw if ramps else np.where(self.is_blind, 0.0, np.inf)
        return np.minimum(self.grid.generators.p_max_mw, state.p_mw + ramp).clip(min=0)

    def loads(self, state: State) -> Loads:
        """The buses' own loads, then the controllable ones at what they take in this state."""
        buses, units = self.grid.buses, self.grid.generators
        fixed = np.flatnonzero((buses.load_mw != 0) | (buses.load_mvar != 0))
        flexible = np.flatnonzero(units.kind == UnitKind.CONTROLLABLE_LOAD)
        return Loads(
            np.r_[fixed, units.bus[flexible]],
            np.r_[fixed, -1 - flexible],
            np.r_[buses.load_mw[fixed], -state.p_mw[flexible]],
            np.r_[buses.load_mvar[fixed], -state.q_mvar[flexible]],
        )

    def limits_from(self, state: State, ramps: bool = True) -> Grid:
        """The whole grid with the emergency limits, and this state as its set points.

        Without `ramps` it has what any dispatch could have: also the units that this one has off.
        """
        grid = self.grid
        buses, units = self.loads(state).laid_on(grid.buses), grid.generators
        running = (state.grid if ramps else grid).generators.in_service
        return grid.unchecked(
            buses=buses.changed(
                vm_pu=state.vm_pu,
                va_deg=state.va_deg,
                vm_min_pu=buses.vm_min_pu.clip(max=EMERGENCY_RANGE_PU[0]),
                vm_max_pu=buses.vm_max_pu.clip(min=EMERGENCY_RANGE_PU[1]),
            ),
            generators=units.changed(
                in_service=running & (units.kind != UnitKind.CONTROLLABLE_LOAD),
                p_mw=state.p_mw,
                q_mvar=state.q_mvar,
                p_min_mw=units.p_min_mw.clip(max=0),
                p_max_mw=self.ceiling_mw(state, ramps),
                q_min_mvar=units.q_min_mvar.clip(max=0),
                q_max_mvar=units.q_max_mvar.clip(min=0),
            ),
            branches=grid.branches.changed(rating_mva=self.rating_mva),
            constraints=(),
            snapshot=None,
        )
