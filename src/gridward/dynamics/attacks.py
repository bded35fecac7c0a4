"""What each kind of attack does to the units of one plant.

Only a trip opens the breaker. In the other kinds the machines stay synchronised, so that their
power can return without closing out of phase.
"""

from typing import Any

import numpy as np

from gridward.base.arrays import Floats
from gridward.dynamics.models import VALVE_LIMITS, Role
from gridward.dynamics.network import SimulatedIsland
from gridward.dynamics.settings import DynamicsSettings


class Attacker:
    """Changes ANDES's inputs in place, and remembers how to put them back."""

    def __init__(self, network: SimulatedIsland, bus: int, settings: DynamicsSettings) -> None:
        self._network, self._settings = network, settings
        grid = network.state.grid
        plant = np.flatnonzero(grid.is_plant & (grid.generators.bus == bus)).tolist()
        self.machines = [unit for unit in plant if unit in network.machines]
        self.injections = [unit for unit in plant if unit not in network.machines]
        self._originals: list[tuple[Floats, int, float]] = []
        self._deaf_governors: list[tuple[Any, int, float]] = []

    def begin(self) -> None:
        settings, system = self._settings, self._network.system
        if settings.kind == "trip":
            for unit in self.machines:
                system.set_status("SynGen", unit, 0)
            self._scale_injections("pp0", 0.0)
            self._scale_injections("qp0", 0.0)
        elif settings.kind == "availability":
            for unit in self.machines:
                self._withdraw_power(unit)
            self._scale_injections("pp0", 0.0)
        elif settings.set_point == "power":
            for unit in self.machines:
                self._falsify_power(unit, settings.falsified_by)
            self._scale_injections("pp0", 1 + settings.falsified_by)
        else:
            for unit in self.machines:
                self._falsify_voltage(unit, settings.falsified_by)

    def before_step(self, step_s: float) -> None:
        """Keep withdrawn governors from answering the frequency: their reference follows it."""
        dae = self._network.system.dae
        for governor, row, offset in self._deaf_governors:
            speed = governor.omega.a[row]
            expected = dae.x[speed] + step_s * dae.f[speed] / dae.Tf[speed]
            governor.wref0.v[row] = expected + offset

    def end(self) -> None:
        for values, row, original in reversed(self._originals):
            values[row] = original
        self._originals, self._deaf_governors = [], []

    def _withdraw_power(self, unit: int) -> None:
        self._falsify_power(unit, -1.0)
        if found := self._network.device(unit, Role.GOVERNOR):
            governor, row = found
            self._deaf_governors.append((governor, row, governor.wref0.v[row] - 1))
            lowest = governor.params[VALVE_LIMITS[governor.class_name][0]].v
            self._set(lowest, row, min(lowest[row], 0.0))

    def _falsify_power(self, unit: int, change: float) -> None:
        """Through the speed reference, the one input that every governor has."""
        if found := self._network.device(unit, Role.GOVERNOR):
            governor, row = found
            shift = change * governor.tm0.v[row] * _droop(governor, row)
            self._set(governor.wref0.v, row, 1 + shift)
        else:
            self._scale_machine_input(unit, "tm0", 1 + change)

    def _falsify_voltage(self, unit: int, change: float) -> None:
        if found := self._network.device(unit, Role.EXCITER):
            exciter, row = found
            state = self._network.state
            vm_pu = state.vm_pu[state.grid.generators.bus[unit]]
            self._set(exciter.vref0.v, row, exciter.vref0.v[row] + change * vm_pu)
        else:
            self._scale_machine_input(unit, "vf0", 1 + change)

    def _scale_machine_input(self, unit: int, name: str, factor: float) -> None:
        machine = self._network.system.SynGen.idx2model(unit)
        values, row = getattr(machine, name).v, machine.idx2uid(unit)
        self._set(values, row, factor * values[row])

    def _scale_injections(self, name: str, factor: float) -> None:
        model = self._network.system.ZIP
        for unit in self.injections:
            values, row = getattr(model, name).v, model.idx2uid(unit)
            self._set(values, row, factor * values[row])

    def _set(self, values: Floats, row: int, value: float) -> None:
        self._originals.append((values, row, values[row]))
        values[row] = value


def _droop(governor: Any, row: int) -> float:
    """The change of speed reference that changes the steady output by 1 pu of the system base."""
    if gain_name := {"IEEEG1": "K", "IEESGO": "K1"}.get(governor.class_name):
        gain = governor.params[gain_name].v[row]
        return 1 / gain if gain else 0.0
    if governor.class_name == "HYGOV":
        return governor.R.v[row] / governor.At.v[row]
    return 1 / (1 / governor.R.v[row] + governor.Dt.v[row])
