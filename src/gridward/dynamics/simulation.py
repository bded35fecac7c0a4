"""Simulate one attack on one dispatch.

ANDES supplies the equations and the implicit trapezoidal step. The loop around that step is
here, so that it can change inputs between steps, stop for a stated reason, and keep only the
traces that are reported.
"""

from collections.abc import Iterator
from math import ceil

import numpy as np

from gridward.base.arrays import Floats, Ints, read_only
from gridward.dynamics.attacks import Attacker
from gridward.dynamics.fleet import Fleet
from gridward.dynamics.models import VALVE_LIMITS, Role
from gridward.dynamics.network import SimulatedIsland, build_network
from gridward.dynamics.response import Outcome, Response
from gridward.dynamics.settings import DynamicsSettings
from gridward.grid.state import State

# Beyond this part of nominal frequency, protection that is not modelled would have acted.
_COLLAPSE_PU = 0.05
_POLE_SLIP_DEG = 180.0
_QUIET_STEP_S = 0.5  # before the attack, when nothing moves
_EVENT_STEP_S = 1e-4  # lets voltages jump while rotors and fluxes stay put
_SHORTEST_STEP_S = 1e-5
_MOST_HALVINGS = 2000  # in one simulation, so that one that only crawls is given up
_TOLERANCE = 1e-5
_LAST_SECONDS = 5.0
_LARGEST_DRIFT_PU = 1e-4


class _Stop(Exception):
    def __init__(self, outcome: Outcome, reason: str) -> None:
        super().__init__(outcome, reason)
        self.outcome, self.reason = outcome, reason


def simulate(state: State, fleet: Fleet, bus: int, settings: DynamicsSettings) -> Response:
    """Attack the plant at the bus in position `bus`. With no plant there, nothing happens."""
    # ANDES evaluates both sides of its piecewise equations; a step that fails is reported.
    with np.errstate(all="ignore"):
        network = build_network(state, fleet, bus, settings)
        attacker = Attacker(network, bus, settings)
        reserves_mw = _reserves_mw(network, attacker)
        run = _Run(network, attacker)
        outcome: Outcome = "completed"
        reason = None
        try:
            run.play(settings)
        except _Stop as stop:
            outcome, reason = stop.outcome, stop.reason

    time_s, speed_pu, plant_mw, swing_deg, unrest_pu = np.array(run.samples).T
    grid, frequency_hz = state.grid, speed_pu * fleet.frequency_hz
    named = {n: at for n, at in grid.position_of.items() if grid.island[at] == grid.island[bus]}
    columns = np.searchsorted(network.buses, list(named.values()))
    notes = [] if reason else [*_unsettled(time_s, frequency_hz, unrest_pu, settings)]
    voltages = np.array(run.voltages)
    before = voltages[time_s <= settings.start_s]
    if (drift_pu := np.abs(before - before[0]).max()) > _LARGEST_DRIFT_PU:
        notes.append(
            f"A voltage moved by {drift_pu:.2g} pu before the attack, so these models do not rest "
            "at this dispatch, and the figures are not the attack's alone."
        )
    return Response(
        outcome=outcome,
        reason=reason,
        nominal_hz=fleet.frequency_hz,
        band_hz=settings.band_hz,
        start_s=settings.start_s,
        reserves_mw=read_only(reserves_mw),
        bus_numbers=read_only(list(named)),
        time_s=read_only(time_s),
        frequency_hz=read_only(frequency_hz),
        vm_pu=read_only(voltages[:, columns]),
        plant_mw=read_only(plant_mw),
        angle_swing_deg=read_only(swing_deg),
        warnings=(*network.warnings, *notes),
    )


class _Run:
    def __init__(self, network: SimulatedIsland, attacker: Attacker) -> None:
        self._network, self._attacker, self._dae = network, attacker, network.system.dae
        self._units = list(network.machines)
        self._speed, self._angle = self._addresses("omega"), self._addresses("delta")
        self._is_attacked = np.isin(self._units, attacker.machines)
        self._output = self._addresses("Pe")[self._is_attacked]
        self._inertia = np.array(network.system.SynGen.get("M", self._units), float)
        self._first_angle = self._dae.x[self._angle]
        self._terminal = self._addresses("a")
        load_angle = self._first_angle - self._dae.y[self._terminal]
        self._whole_turns = load_angle - np.angle(np.exp(1j * load_angle))
        self._time_s, self._last_step_s, self._halvings = 0.0, 0.0, 0
        network.system.TDS.config.tol = _TOLERANCE
        self.samples: list[tuple[float, float, float, float, float]] = []
        self.voltages: list[Floats] = []
        self._record()

    def play(self, settings: DynamicsSettings) -> None:
        self._advance(settings.start_s, _QUIET_STEP_S)
        self._attacker.begin()
        if settings.kind == "trip":
            self._inertia[self._is_attacked] = 0.0
            if not self._inertia.any():
                raise _Stop("blackout", "the plant was its island's last synchronous machine")
        # Two short steps: one for the jump, and one to measure the first slope.
        self._advance(self._time_s + 2 * _EVENT_STEP_S, _EVENT_STEP_S)
        if settings.restored_s is not None:
            self._advance(settings.restored_s, settings.step_s)
            self._attacker.end()
            self._advance(self._time_s + _EVENT_STEP_S, _EVENT_STEP_S)
        self._advance(settings.end_s, settings.step_s)

    def _advance(self, until_s: float, step_s: float) -> None:
        count = max(1, ceil((until_s - self._time_s) / step_s - 1e-6))
        for time_s in np.linspace(self._time_s, until_s, count + 1)[1:].tolist():
            self._step_to(time_s)

    def _step_to(self, time_s: float) -> None:
        step_s, stepper = time_s - self._time_s, self._network.system.TDS
        self._attacker.before_step(step_s)
        self._dae.set_t(time_s)
        stepper.h, stepper.busted, stepper.chatter = step_s, False, False
        # The factorised Jacobian is reused, but holds for one length of step only.
        stepper.custom_event = abs(step_s - self._last_step_s) > 1e-9
        self._last_step_s = step_s
        if stepper.itm_step() and np.isfinite(self._dae.xy).all():
            self._time_s = time_s
            self._record()
            return
        self._halvings += 1
        if step_s < _SHORTEST_STEP_S or self._halvings > _MOST_HALVINGS:
            lowest = self.voltages[-1].min()
            raise _Stop(
                "not_converged",
                "the equations could not be solved further, from a voltage collapse or a "
                f"numerical failure (the lowest voltage was {lowest:.2f} pu)",
            )
        self._step_to(time_s - step_s / 2)
        self._step_to(time_s)

    def _record(self) -> None:
        system, grid = self._network.system, self._network.state.grid
        connected, speed = self._inertia > 0, self._dae.x[self._speed]
        moved_deg = np.degrees(self._dae.x[self._angle] - self._first_angle)
        mean_speed = float(np.average(speed, weights=self._inertia))
        swing_deg = float(np.ptp(moved_deg[connected]))
        held = sum(system.ZIP.get("pp0", unit) for unit in self._attacker.injections)
        plant_mw = (self._dae.y[self._output].sum() - held) * grid.base_mva
        self.samples.append(
            (self._time_s, mean_speed, plant_mw, swing_deg, np.ptp(speed[connected]))
        )
        self.voltages.append(self._dae.y[system.Bus.v.a])
        self._stop_if_lost(mean_speed, moved_deg, swing_deg)

    def _stop_if_lost(self, mean_speed: float, moved_deg: Floats, swing_deg: float) -> None:
        system, grid, connected = self._network.system, self._network.state.grid, self._inertia > 0
        # A rotor that slips half a turn can lock in again with its field reversed.
        load_angle = self._dae.x[self._angle] - self._dae.y[self._terminal] - self._whole_turns
        apart_deg = np.degrees(np.abs(load_angle))
        if swing_deg > _POLE_SLIP_DEG:
            apart_deg = np.abs(moved_deg - np.average(moved_deg, weights=self._inertia))
        if max(swing_deg, apart_deg[connected].max()) > _POLE_SLIP_DEG:
            unit = grid.describe_generator(self._units[int((apart_deg * connected).argmax())])
            raise _Stop("lost_synchronism", f"{unit} lost synchronism")
        if abs(mean_speed - 1) > _COLLAPSE_PU:
            limit_hz = system.config.freq * (1 + np.sign(mean_speed - 1) * _COLLAPSE_PU)
            raise _Stop("frequency_collapse", f"the frequency ran away past {limit_hz:g} Hz")

    def _addresses(self, variable: str) -> Ints:
        return np.array(self._network.system.SynGen.get(variable, self._units, "a"), np.int64)


def _reserves_mw(network: SimulatedIsland, attacker: Attacker) -> Floats:
    reserves_pu = []
    for unit in sorted(network.machines.keys() - attacker.machines):
        if found := network.device(unit, Role.GOVERNOR):
            governor, row = found
            most = governor.params[VALVE_LIMITS[governor.class_name][1]].v[row]
            if governor.class_name == "HYGOV":
                most = governor.At.v[row] * (most - governor.qNL.v[row])
            elif governor.class_name == "GAST":
                most = min(most, governor.AT.v[row])
            reserves_pu.append(max(most - governor.tm0.v[row], 0.0))
    return np.array(reserves_pu) * network.state.grid.base_mva


def _unsettled(
    time_s: Floats, frequency_hz: Floats, unrest_pu: Floats, settings: DynamicsSettings
) -> Iterator[str]:
    """A simulation that reached its end may still be on its way to worse."""
    last = time_s > time_s[-1] - _LAST_SECONDS
    before = ~last & (time_s > time_s[-1] - 2 * _LAST_SECONDS)
    change = np.abs(frequency_hz - frequency_hz[0])
    longer = "Raise follow_s to see where it ends."
    if change[-1] == change.max() and np.ptp(frequency_hz[last]) > 0.01:
        yield f"The frequency is still moving away from nominal at the end. {longer}"
    if settings.follow_s > 2 * _LAST_SECONDS and unrest_pu[last].max() > max(
        1.05 * unrest_pu[before].max(), 1e-4
    ):
        yield f"The rotors' swings against each other are still growing at the end. {longer}"
