"""Enough governor reserve, on enough units, to keep the frequency in a band when a plant is lost.

The frequency comes from one swing equation for each island, with the typical governor of each unit
stopping at its valve limit. Loads give no relief, so this errs on the safe side of a simulation.

A unit's reserve counts only as far as its droop calls on it at the edge of the band. The model then
gives the largest loss that such a reserve can bear, and that becomes a row on the plant's output.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridward.base.arrays import Bools, Floats
from gridward.dispatch.model import Model
from gridward.dispatch.result import Dispatch
from gridward.dynamics.settings import DynamicsSettings
from gridward.dynamics.typical import ratings_mva, turbine_mw
from gridward.grid.contingency import Contingency
from gridward.grid.state import State
from gridward.harm.secure.rounds import Demand, Requirement

# The rows aim at this part of the band, for the losses and swings that the model leaves out.
_AIM = 0.95
# Of the steep price: load that an attack would shed comes first.
_PRICE = 0.1
_STEP_S, _MOST_CORRECTIONS, _MOST_NARROWINGS = 0.05, 8, 4
# The parts of a plant's capacity and of the reserve that are tried, to find what can be borne.
_LOSSES, _MORE_RESERVE = np.geomspace(1e-4, 4, 40), 0.05


class _Row(NamedTuple):
    """loss ≤ bound + slope · reserve, in MW."""

    bound: float
    slope: float


@dataclass(frozen=True, eq=False)
class _Plant:
    lost: Bools  # by unit
    helpers: Bools  # the governors of its island
    inertia: float  # MW for each pu of frequency a second


class GovernorReserve(Requirement):
    def __init__(
        self,
        state: State,
        plants: Sequence[Contingency],
        band_hz: float,
        settings: DynamicsSettings,
    ) -> None:
        grid, units, typical = state.grid, state.grid.generators, settings.typical
        self.band_hz, self._settings = band_hz, settings
        self.nominal_hz = settings.frequency_hz or grid.frequency_hz or 60.0
        rating, turns = ratings_mva([state], typical), grid.is_plant & units.regulates_voltage
        turbine = np.array(list(map(turbine_mw, units.p_max_mw, rating))).clip(min=0) * turns
        self._gain, self._valve_mw = turbine / typical.droop_pu, typical.valve_limit_pu * turbine
        self._aim_hz, island = dict.fromkeys(plants, _AIM * band_hz), grid.island[units.bus]
        self._plants, self._rows, self._corrections = {}, dict[Contingency, _Row](), 0
        self._narrowings = dict.fromkeys(plants, 0)
        for plant in plants:
            lost = np.isin(np.arange(len(units)), plant.units)
            nearby = turns & (island == island[plant.units[0]])
            spinning = nearby & ~(lost & (settings.kind == "trip"))
            inertia = 2 * typical.inertia_s * rating[spinning].sum()
            self._plants[plant] = _Plant(lost, nearby & ~lost & (turbine > 0), inertia)

    def dips_hz(self, state: State) -> dict[Contingency, float]:
        """How far the frequency falls in the attack on each plant."""
        return {
            name: float(self._dips(plant, self._room(state), np.array([_loss_mw(plant, state)]))[0])
            for name, plant in self._plants.items()
        }

    def review(self, dispatch: Dispatch, thorough: bool) -> bool:
        state, changed = dispatch.state, False
        room, asked = self._room(state), _AIM * self.band_hz
        for name, dip in self.dips_hz(state).items():
            plant, old = self._plants[name], self._rows.get(name)
            if old is None and dip <= asked:
                continue
            loss, reserve = _loss_mw(plant, state), np.minimum(room, self._useful_mw)[plant.helpers]
            total, aim = reserve.sum(), self._aim_hz[name]
            # A band that cannot be held is widened, or the reserve would stop short of its best.
            if old and loss > 1.02 * (old.bound + old.slope * total) + 1e-3 and dip > 1.1 * aim:
                self._aim_hz[name], old = np.sqrt(aim * dip), None
            # A widened band that is held was widened too far.
            elif dip < 1.05 * aim and aim > asked and self._narrowings[name] < _MOST_NARROWINGS:
                narrower = np.sqrt(asked * min(aim, dip))
                self._aim_hz[name], old = narrower if narrower > 1.2 * asked else asked, None
                self._narrowings[name] += 1
            row = self._row(plant, room, loss, self._aim_hz[name])
            total = np.minimum(room, self._useful_mw)[plant.helpers].sum()
            bearable = row.bound + row.slope * total
            if old is not None:
                assumed = old.bound + old.slope * total
                is_slack = loss < 0.98 * min(assumed, bearable)
                if is_slack or abs(bearable - assumed) <= 0.02 * max(bearable, 1e-3):
                    continue
                if self._corrections > _MOST_CORRECTIONS * len(self._rows) and bearable > assumed:
                    continue
                self._corrections += 1
            self._rows[name], changed = row, True
        return changed

    def add_to(self, model: Model) -> None:
        if not self._rows:
            return
        rows, base = model.grid.generators.row, model.base
        able = np.any([self._plants[name].helpers for name in self._rows], axis=0)
        at = np.flatnonzero(able & model.grid.generators.in_service)
        # Below zero only where a unit is held above its valve limit.
        least = np.minimum(self._valve_mw[at] / base - model.upper[model.p[at]], 0).clip(min=-1e3)
        reserve = model.variables("reserve", rows[at], least - 1e-3, self._useful_mw[at] / base)
        model.inequalities("headroom", rows[at], self._valve_mw[at] / base).plus(reserve).plus(
            model.p[at]
        )
        bounds = [row.bound / base for row in self._rows.values()]
        group = model.inequalities("frequency", np.arange(len(bounds)), bounds)
        for number, (name, row) in enumerate(self._rows.items()):
            plant = self._plants[name]
            group.plus(model.p[plant.lost], 1.0, at=number)
            group.plus(reserve[plant.helpers[at]], -row.slope, at=number)
        model.soften(group, _PRICE * model.steep_price)

    def burdens(self, dispatch: Dispatch, start: Dispatch) -> dict[Demand, float]:
        if not self._rows:
            return {}
        reserve, base = (
            np.minimum(self._room(start.state), self._useful_mw),
            start.state.grid.base_mva,
        )
        burdens: dict[Demand, float] = {}
        prices = dispatch.solution.multipliers("frequency").clip(min=0)
        for (name, row), price in zip(self._rows.items(), prices, strict=True):
            plant = self._plants[name]
            bearable = row.bound + row.slope * reserve[plant.helpers].sum()
            burdens["frequency", name] = (
                price * max(_loss_mw(plant, start.state) - bearable, 0) / base
            )
        return burdens

    @property
    def _useful_mw(self) -> Floats:
        return self._gain * max(self._aim_hz.values()) / _AIM / self.nominal_hz

    def _room(self, state: State) -> Floats:
        return (self._valve_mw - state.p_mw).clip(min=0) * state.grid.generators.in_service

    def _row(self, plant: _Plant, room: Floats, loss_mw: float, aim_hz: float) -> _Row:
        """The tangent to the bearable loss, as the reserve fills up on every unit alike."""
        now = np.minimum(room, self._useful_mw)
        more = now + _MORE_RESERVE * (self._useful_mw - now)
        less = (1 - _MORE_RESERVE) * now
        losses = _LOSSES * max(loss_mw, 1.0)
        low, here, high = (
            float(np.interp(aim_hz, self._dips(plant, each, losses), losses))
            for each in (less, now, more)
        )
        slope = (high - low) / max((more - less)[plant.helpers].sum(), 1e-9)
        return _Row(here - slope * now[plant.helpers].sum(), slope)

    def _dips(self, plant: _Plant, room: Floats, losses_mw: Floats) -> Floats:
        """In Hz, for each size of loss."""
        settings, typical = self._settings, self._settings.typical
        if plant.inertia == 0:
            return np.where(losses_mw > 0, self.nominal_hz, 0.0)
        # What all the valves give for a fall in frequency: a broken line, with a knee for each.
        gain, room = self._gain[plant.helpers], room[plant.helpers]
        order = np.argsort(room / gain)
        knees = np.r_[-1.0, 0.0, (room / gain)[order]]
        rest = gain.sum() - np.cumsum(gain[order])
        opened = np.r_[-gain.sum(), 0.0, np.cumsum(room[order]) + knees[2:] * rest]

        is_trip, quick = settings.kind == "trip", typical.high_pressure_fraction
        is_cut = settings.kind == "integrity" and not settings.aims_at_voltage
        part = abs(settings.falsified_by) if is_cut else 1.0
        lasts_s = settings.follow_s if is_trip else min(settings.duration_s, 60.0)
        fall, sensed, slow, deepest = np.zeros((4, len(losses_mw)))
        closed = 0.0
        valve, reheater = -np.expm1(-_STEP_S / np.array([typical.valve_s, typical.reheater_s]))
        for step in range(int((lasts_s + 3 * (not is_trip)) / _STEP_S)):
            # Unless it trips, the plant's power falls through its own valve and reheater.
            closed += valve * (part * (step * _STEP_S < lasts_s) * (not is_trip) - closed)
            sensed += valve * (fall - sensed)
            steam = np.interp(sensed, knees, opened) - closed * losses_mw
            slow += reheater * (steam - slow)
            lacking = is_trip * losses_mw - quick * steam - (1 - quick) * slow
            fall += _STEP_S * lacking / plant.inertia
            np.maximum(deepest, fall, out=deepest)
        return np.minimum(deepest, 1.0) * self.nominal_hz


def _loss_mw(plant: _Plant, state: State) -> float:
    return max(float(state.p_mw[plant.lost].sum()), 0.0)
