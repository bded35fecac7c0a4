"""How a grid answered an attack: the traces, and the figures taken from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from gridward.base.arrays import Floats, Ints

Outcome = Literal[
    "completed", "lost_synchronism", "frequency_collapse", "blackout", "not_converged"
]

# Grid codes and relays measure the rate of change of frequency over such a window.
_ROCOF_WINDOW_S = 0.5
_NO_RESERVE_MW = 0.01


@dataclass(frozen=True)
class Figures:
    """Unless `stable`, they cover the time until the stop, and so understate the harm."""

    stable: bool
    outcome: Outcome
    reason: str | None  # why it stopped early
    simulated_s: float
    plant_mw: float  # before the attack
    max_plant_change_mw: float
    reserve_mw: float
    governors: int  # outside the plant
    governors_at_limit: int
    f_min_hz: float
    f_max_hz: float
    f_final_hz: float
    max_frequency_change_hz: float
    initial_rocof_hz_per_s: float | None  # None where the simulation did not get that far
    max_rocof_hz_per_s: float  # the steepest mean slope over half a second, up or down
    time_outside_limits_s: float
    vm_min_pu: float
    vm_max_pu: float
    max_voltage_change_pu: float
    max_voltage_change_bus: int
    max_angle_swing_deg: float


@dataclass(frozen=True, eq=False)
class Response:
    outcome: Outcome
    reason: str | None
    nominal_hz: float
    band_hz: float
    start_s: float
    reserves_mw: Floats  # what each governor outside the plant could add before the attack
    bus_numbers: Ints
    time_s: Floats
    frequency_hz: Floats  # of the centre of inertia of the machines that are connected
    vm_pu: Floats  # a row for each time, a column for each bus
    plant_mw: Floats
    angle_swing_deg: Floats  # how far any two rotors have moved against each other
    warnings: tuple[str, ...]

    @property
    def stable(self) -> bool:
        return self.outcome == "completed"

    @property
    def voltage_change_pu(self) -> Floats:
        """Each bus's largest departure from its voltage before the attack."""
        return np.abs(self.vm_pu - self.vm_pu[0]).max(axis=0)

    @cached_property
    def figures(self) -> Figures:
        time_s, frequency, voltage_change = self.time_s, self.frequency_hz, self.voltage_change_pu
        change = frequency - self.nominal_hz
        earlier = np.interp(time_s - _ROCOF_WINDOW_S, time_s, frequency)
        outside = [_time_above_zero(time_s, side * change - self.band_hz) for side in (1, -1)]
        return Figures(
            stable=self.stable,
            outcome=self.outcome,
            reason=self.reason,
            simulated_s=float(time_s[-1]),
            plant_mw=float(self.plant_mw[0]),
            max_plant_change_mw=float(np.abs(self.plant_mw - self.plant_mw[0]).max()),
            reserve_mw=float(self.reserves_mw.sum()),
            governors=len(self.reserves_mw),
            governors_at_limit=int((self.reserves_mw < _NO_RESERVE_MW).sum()),
            f_min_hz=float(frequency.min()),
            f_max_hz=float(frequency.max()),
            f_final_hz=float(frequency[-1]),
            max_frequency_change_hz=float(np.abs(change).max()),
            initial_rocof_hz_per_s=self._first_slope(),
            max_rocof_hz_per_s=float(np.abs(frequency - earlier).max() / _ROCOF_WINDOW_S),
            time_outside_limits_s=sum(outside),
            vm_min_pu=float(self.vm_pu.min()),
            vm_max_pu=float(self.vm_pu.max()),
            max_voltage_change_pu=float(voltage_change.max()),
            max_voltage_change_bus=int(self.bus_numbers[voltage_change.argmax()]),
            max_angle_swing_deg=float(self.angle_swing_deg.max()),
        )

    def _first_slope(self) -> float | None:
        """Just after the attack begins, before any control has answered."""
        after = np.flatnonzero(self.time_s > self.start_s)[:2]
        if len(after) < 2:
            return None
        return float(np.diff(self.frequency_hz[after])[0] / np.diff(self.time_s[after])[0])


def _time_above_zero(time_s: Floats, values: Floats) -> float:
    """Exact for straight lines between the samples."""
    high, low = np.maximum(values[:-1], values[1:]), np.minimum(values[:-1], values[1:])
    crossing = np.divide(high, high - low, out=(high > 0).astype(float), where=high > low)
    return float(np.diff(time_s) @ crossing.clip(0, 1))
