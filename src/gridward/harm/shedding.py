"""The least load shed in a damaged grid, as an optimal power flow."""

from dataclasses import dataclass, replace

import numpy as np

from gridward.base.arrays import Columns, Floats, Ints
from gridward.dispatch.formulation import equipment
from gridward.dispatch.model import Block, Model, Relaxed
from gridward.dispatch.problem import Solution
from gridward.dispatch.settings import OpfSettings
from gridward.dispatch.solving import Opf
from gridward.grid.elements import Buses
from gridward.grid.model import Grid
from gridward.grid.state import State

# Load lost is found to within this, and on a large grid to within a part of what is shed.
RESOLUTION_MW, ROUGHNESS, _MOST_BUSES_EXACT = 1e-3, 1e-4, 1000
_NEARLY_FREE = 1e-4


@dataclass(frozen=True, eq=False)
class Loads(Columns):
    """Everything that takes power and can be turned down. A bus may have several."""

    bus: Ints
    key: Ints  # tells them apart, whichever buses are left
    p_mw: Floats
    q_mvar: Floats

    def laid_on(self, buses: Buses, part: Floats | float = 1.0) -> Buses:
        """The buses with this part of each load, and no other."""
        return buses.changed(
            load_mw=np.bincount(self.bus, part * self.p_mw, len(buses)),
            load_mvar=np.bincount(self.bus, part * self.q_mvar, len(buses)),
        )


@dataclass(frozen=True, eq=False)
class LoadShedding(Block):
    """Minimise the load shed, at constant power factor. A negative load is turned down for free."""

    loads: Loads

    def add_to(self, model: Model) -> None:
        loads, p, q = self.loads, self.loads.p_mw / model.base, self.loads.q_mvar / model.base
        # A relaxed model looks for the limits that no shedding can meet.
        price = 1.0 if model.relaxed is Relaxed.NOTHING else _NEARLY_FREE
        part = model.variables("shed", loads.key, 0.0, 1.0, price * p.clip(min=0))
        model.p_balance.plus(part, -p, at=loads.bus)
        model.q_balance.plus(part, -q, at=loads.bus)
        if model.relaxed is Relaxed.NOTHING:
            model.good_enough = RESOLUTION_MW / model.base
            model.roughness = ROUGHNESS * (len(model.vm) > _MOST_BUSES_EXACT)


class ShuntsTurnedDown(Block):
    """Each bus's shunt lies anywhere between nothing and its full size."""

    def add_to(self, model: Model) -> None:
        buses = np.flatnonzero(model.shunts)
        model.adjustable_shunts("shunt_off", buses, -model.shunts[buses], 0.0, 1.0)


class NearSetPoints(Block):
    """The solver starts from the grid's own voltages and outputs: those before the attack."""

    def add_to(self, model: Model) -> None:
        buses, units = model.grid.buses, model.grid.generators
        outputs = np.where(units.in_service, [units.p_mw, units.q_mvar], 0.0) / model.base
        model.guess = np.concatenate([np.radians(buses.va_deg), buses.vm_pu, *outputs])


class SheddingOpf(Opf):
    """`grid` has the limits that hold after the attack, and the sum of `loads` at each bus."""

    def __init__(self, grid: Grid, loads: Loads, settings: OpfSettings) -> None:
        blocks = [*equipment(settings), LoadShedding(loads), ShuntsTurnedDown(), NearSetPoints()]
        super().__init__(grid, settings, blocks)
        self.loads = loads

    def state(self, solution: Solution) -> State:
        """Its grid has the loads and shunts that are left, so the ordinary checks apply."""
        buses, left_on = self.grid.buses, np.ones(len(self.grid.buses))
        left_on[self.problem.circuit.adjustable.bus] -= solution.values("shunt_off").clip(0, 1)
        served = self.loads.laid_on(buses, 1 - solution.values("shed").clip(0, 1)).changed(
            shunt_mw=left_on * buses.shunt_mw, shunt_mvar=left_on * buses.shunt_mvar
        )
        return replace(super().state(solution), grid=self.grid.unchecked(buses=served))

    def shed_mw(self, solution: Solution) -> Floats:
        """By bus."""
        shed = solution.values("shed").clip(0, 1) * self.loads.p_mw.clip(min=0)
        return np.bincount(self.loads.bus, shed, len(self.grid.buses)).astype(float)
