"""One AC island of a solved state as an ANDES system, at rest in exactly that state.

No power flow is solved: ANDES is handed the state, and must find its own equations satisfied.
Buses and generators keep their positions in the grid as their ANDES indices.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridward.base.arrays import Bools, Complexes, Ints, phasors
from gridward.base.errors import Fault, InputError, NoSolutionError
from gridward.base.wording import listing, named_buses
from gridward.dynamics.engine import System, correct_models, load_code, new_system
from gridward.dynamics.fleet import Fleet, Machine
from gridward.dynamics.models import Role
from gridward.dynamics.settings import DynamicsSettings
from gridward.grid.admittance import shunt_admittances
from gridward.grid.elements import UnitKind
from gridward.grid.model import Grid
from gridward.grid.state import State

_NOT_AT_REST = "The dynamic models cannot start at rest from this dispatch."
_LARGEST_MISMATCH_PU = 1e-4
_ADDED_TO_IMPEDANCE_PU = 1e-8  # by ANDES, to every r and x
_ANY_KV = 110.0  # ANDES's default for every device, so that it rescales nothing
_LOAD_SHARES = {"impedance": ("p2z", "q2z"), "current": ("p2i", "q2i"), "power": ("p2p", "q2q")}
_OWNER = {Role.GOVERNOR: "syn", Role.EXCITER: "syn", Role.STABILISER: "avr"}


@dataclass(frozen=True, eq=False)
class SimulatedIsland:
    system: System
    state: State
    buses: Ints  # the island's, as positions in the grid
    machines: Mapping[int, Machine]  # those running in the island, by generator position
    injections: Ints  # the generators that hold their output
    warnings: tuple[str, ...]

    def device(self, generator: int, role: Role) -> tuple[Any, int] | None:
        """ANDES's model for this part of a machine, and the machine's row in it."""
        if (device := self.machines[generator].devices.get(role)) is None:
            return None
        model = self.system.models[device.model]
        return model, model.idx2uid(generator)


def build_network(
    state: State, fleet: Fleet, bus: int, settings: DynamicsSettings
) -> SimulatedIsland:
    """The island of the bus at position `bus`, initialised for a simulation."""
    grid = state.grid
    units, inside = grid.generators, grid.island == grid.island[bus]
    running = units.in_service & inside[units.bus]
    machines = {unit: machine for unit, machine in fleet.machines.items() if running[unit]}
    if not machines:
        problem = f"no synchronous machine runs in the island of bus {grid.buses.number[bus]}"
        raise InputError(Fault(grid.source, "", problem, "It has no frequency to simulate."))
    holding = running & (units.kind != UnitKind.CONTROLLABLE_LOAD)
    holding[list(machines)] = False

    system = new_system()
    correct_models(
        system, {d.model for machine in machines.values() for d in machine.devices.values()}
    )
    system.config.mva, system.config.freq = grid.base_mva, fleet.frequency_hz
    _add_buses_and_branches(system, state, inside)
    _add_loads(system, state, inside, settings)
    for unit in np.flatnonzero(holding).tolist():
        _add_injection(system, state, unit)
    for unit, machine in machines.items():
        _add_machine(system, state, unit, machine)
    notes = list(_replaced_values(system, grid, machines))
    load_code(system)
    try:
        notes += _initialise(system, grid, machines)
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        # How ANDES refuses values, such as a stabiliser's mode that it does not know.
        raise NoSolutionError(_NOT_AT_REST, [f"ANDES says: {error}"]) from error
    return SimulatedIsland(
        system, state, np.flatnonzero(inside), machines, np.flatnonzero(holding), tuple(notes)
    )


def _add_buses_and_branches(system: System, state: State, inside: Bools) -> None:
    grid = state.grid
    lines, angle = grid.branches, np.radians(state.va_deg)
    # ANDES gives both ends of a line the from end's leg, so the legs go in as bus shunts.
    shunts = shunt_admittances(grid)
    np.add.at(shunts, lines.from_bus, phasors(lines.g_from_pu, lines.b_from_pu) / lines.tap**2)
    np.add.at(shunts, lines.to_bus, phasors(lines.g_to_pu, lines.b_to_pu))
    for at in np.flatnonzero(inside).tolist():
        system.add("Bus", idx=at, Vn=_ANY_KV, v0=state.vm_pu[at], a0=angle[at])
        if shunts[at]:
            system.add("Shunt", bus=at, Sn=grid.base_mva, g=shunts[at].real, b=shunts[at].imag)
    for line in np.flatnonzero(inside[lines.from_bus]).tolist():
        system.add(
            "Line",
            idx=line,
            bus1=int(lines.from_bus[line]),
            bus2=int(lines.to_bus[line]),
            Sn=grid.base_mva,
            r=lines.r_pu[line] - _ADDED_TO_IMPEDANCE_PU,
            x=(lines.x_pu[line] - _ADDED_TO_IMPEDANCE_PU) or np.finfo(float).tiny,
            tap=lines.tap[line],
            phi=np.radians(lines.shift_deg[line]),
        )


def _add_loads(system: System, state: State, inside: Bools, settings: DynamicsSettings) -> None:
    for kind, shares in _LOAD_SHARES.items():
        for share in shares:
            setattr(system.PQ.config, share, float(kind == settings.loads))
    loads = _loads_pu(state)
    for at in np.flatnonzero(inside).tolist():
        _add_load(system, f"load {at}", at, loads[at])


def _loads_pu(state: State) -> Complexes:
    """Fixed and controllable loads, less the solver's rounding, which would set the grid moving."""
    grid, mismatch = state.grid, state.mismatch_pu()
    if not (worst := np.abs(mismatch).max()) <= _LARGEST_MISMATCH_PU:
        raise NoSolutionError(
            f"The dispatch misses the power-flow equations by {worst:.2g} pu, so a simulation "
            "cannot start from it."
        )
    is_load = grid.generators.kind == UnitKind.CONTROLLABLE_LOAD
    active = grid.buses.load_mw - grid.sum_by_bus(state.p_mw * is_load)
    reactive = grid.buses.load_mvar - grid.sum_by_bus(state.q_mvar * is_load)
    return phasors(active, reactive) / grid.base_mva - mismatch


def _add_load(system: System, name: str, at: int, load_pu: complex) -> None:
    # Outside vmin and vmax, ANDES would change the load before the simulation starts.
    system.add("PQ", idx=name, bus=at, p0=load_pu.real, q0=load_pu.imag, vmin=1e-3, vmax=1e3)


def _add_injection(system: System, state: State, unit: int) -> None:
    grid, name = state.grid, f"unit {unit}"
    output = complex(state.p_mw[unit], state.q_mvar[unit]) / grid.base_mva
    _add_load(system, name, int(grid.generators.bus[unit]), -output)
    system.add("ZIP", idx=unit, pq=name, kpp=100, kpi=0, kpz=0, kqp=100, kqi=0, kqz=0)


def _add_machine(system: System, state: State, unit: int, machine: Machine) -> None:
    grid = state.grid
    at, base = int(grid.generators.bus[unit]), grid.base_mva
    output = {"p0": state.p_mw[unit] / base, "q0": state.q_mvar[unit] / base}
    system.add("PV", idx=unit, bus=at, v0=state.vm_pu[at], **output)
    for role, device in machine.devices.items():
        values: dict[str, Any] = {"idx": unit, **device.values}
        if role == Role.MACHINE:
            values |= {"bus": at, "gen": unit, "Sn": machine.rating_mva, "fn": system.config.freq}
        else:
            values[_OWNER[role]] = unit
        for remote in values.keys() & {"busr", "busr2"}:
            values[remote] = _remote_bus(grid, unit, int(values[remote]))
        system.add(device.model, values)


def _remote_bus(grid: Grid, unit: int, number: int) -> int | None:
    at = grid.position_of.get(number)
    if number and (at is None or grid.island[at] != grid.island[grid.generators.bus[unit]]):
        problem = f"its stabiliser measures at bus {number}, which is not in its island"
        raise InputError(
            Fault(grid.source, grid.describe_generator(unit), problem, "Mend the DYR record.")
        )
    return at if number else None


def _replaced_values(system: System, grid: Grid, machines: Mapping[int, Machine]) -> Iterator[str]:
    """ANDES puts its default in place of a value that it cannot take."""
    replaced = defaultdict(list)
    for unit, machine in machines.items():
        for device in machine.devices.values():
            model = system.models[device.model]
            for name in device.values.keys() & model.num_params.keys():
                used = model.params[name].v[model.idx2uid(unit)]
                if used != device.values[name]:
                    replaced[device.model, name, used].append(unit)
    for (model, name, used), units in sorted(replaced.items()):
        yield f"ANDES cannot take {model}'s {name} at {_buses(grid, units)}, and uses {used:g}."


def _initialise(system: System, grid: Grid, machines: Mapping[int, Machine]) -> list[str]:
    """Bring every device to rest at the dispatch, and name the limits that had to give way."""
    names = sorted({device.model for m in machines.values() for device in m.devices.values()})
    models = [system.models[name] for name in names]
    for model in models:
        model.config.adjust_lower = model.config.adjust_upper = 1
    system.setup()
    system.BusFreq.fn.v[:] = [system.config.freq] * system.BusFreq.n
    system.Bus.n_islanded_buses = 0  # ANDES would switch off an island of one bus
    system.PFlow.config.max_iter = -1  # check the state; never move it
    system.TDS.config.criteria = 0
    if not system.PFlow.run():
        raise NoSolutionError("ANDES does not find the dispatch to be a solved power flow.")

    given = [
        (model, name, value.v.copy())
        for model in models
        for name, value in model.num_params.items()
        if name != "KE"  # no limit; worked out where it is 0
    ]
    system.TDS.init()
    if not system.TDS.test_ok:
        raise NoSolutionError(_NOT_AT_REST, _restless(system, grid))
    if system.EXAC2.n:
        system.EXAC2.VLR.v[:] = system.EXAC2.VLR0.v
    notes = []
    for model, name, before in given:
        if len(moved := np.flatnonzero(np.abs(model.params[name].v - before) > 1e-4)):
            buses = _buses(grid, [model.idx.v[row] for row in moved])
            notes.append(
                f"The dispatch lies beyond {model.class_name}'s limit {name} at {buses}, so that "
                "limit was moved to the dispatch."
            )
    return notes


def _restless(system: System, grid: Grid) -> list[str]:
    dae, found = system.dae, defaultdict(list)
    for place in np.flatnonzero(~(np.abs(dae.fg) < system.TDS.config.tol)).tolist():
        variables, address = (dae.x_map, place) if place < dae.n else (dae.y_map, place - dae.n)
        model, variable = variables[address]
        if model.group in ("SynGen", "TurbineGov", "Exciter", "PSS"):
            found[model.class_name].append(model.idx.v[list(variable.a).index(address)])
    return [
        f"Check the values and the machine base of {name} for "
        f"{listing(map(grid.describe_generator, dict.fromkeys(units)))}."
        for name, units in found.items()
    ]


def _buses(grid: Grid, units: list[int]) -> str:
    return named_buses(np.unique(grid.buses.number[grid.generators.bus[units]]))
