"""Screening a list of contingencies, on every core."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gridward.base import progress
from gridward.base.arrays import Floats, Ints
from gridward.base.kernels import map_in_threads
from gridward.grid.contingency import Contingency
from gridward.grid.elements import UnitKind
from gridward.grid.model import Grid
from gridward.grid.state import State
from gridward.harm.load_lost import LossModel
from gridward.harm.screen.network import LinearNetwork, linear_network
from gridward.harm.screen.relief import OperatingPoint, estimate
from gridward.harm.screen.simplex import empty_tableau

_BATCH = 256


class Estimates(NamedTuple):
    """By contingency, in MW."""

    cut_off: Floats  # a lower bound on the load lost
    load_lost: Floats  # NaN where the linear model has no answer


def screen_contingencies(model: LossModel, contingencies: Sequence[Contingency]) -> Estimates:
    grid, network = model.grid, linear_network(model.grid)
    if network is None:
        return Estimates(np.zeros(len(contingencies)), np.full(len(contingencies), np.nan))
    point = _operating_point(model)
    units_at: dict[int, list[int]] = {}
    for unit, bus in enumerate(grid.generators.bus.tolist()):
        units_at.setdefault(bus, []).append(unit)
    report = progress.counter("Screening the attacks", len(contingencies))

    def batch(start: int) -> list[tuple[float, float]]:
        report(start)
        tableau = empty_tableau(3 * len(grid.buses))
        return [
            estimate(network, point, tableau, *_elements(grid, network, units_at, one))
            for one in contingencies[start : start + _BATCH]
        ]

    found = map_in_threads(batch, range(0, len(contingencies), _BATCH))
    cut_off, shed = np.reshape([pair for pairs in found for pair in pairs], (-1, 2)).T
    return Estimates(cut_off, cut_off + shed)


def _operating_point(model: LossModel) -> OperatingPoint:
    grid, loads, count = model.grid, model.loads, len(model.grid.buses)
    buses, units = grid.buses, grid.generators
    start, end = State(grid, buses.vm_pu, buses.va_deg, units.p_mw, units.q_mvar).flows_mva
    mean = np.abs(start.real - end.real) / 2
    # What the heavier end has to spare, if the reactive flow stays as it is.
    rating = grid.branches.rating_mva
    spare = [np.sqrt((rating**2 - s.imag**2).clip(min=0)) - np.abs(s.real) for s in (start, end)]
    output = np.where(units.in_service, units.p_mw, 0.0)
    moves = units.in_service & (units.kind != UnitKind.DC_TERMINAL)
    plenty = loads.p_mw.clip(min=0).sum() + np.abs(output).sum()
    return OperatingPoint(
        start.real.copy(),
        end.real.copy(),
        (mean + np.minimum(*spare)).clip(min=0),
        np.bincount(loads.bus, loads.p_mw.clip(min=0), count).astype(float),
        np.bincount(loads.bus, -loads.p_mw.clip(max=0), count).astype(float),
        units.bus,
        output,
        np.where(moves, units.p_min_mw.clip(-plenty, output), output),
        np.where(moves, units.p_max_mw.clip(output, plenty), output),
        units.in_service & (model.emergency.grid.generators.p_max_mw > 0),
    )


def _elements(
    grid: Grid, network: LinearNetwork, units_at: Mapping[int, list[int]], lost: Contingency
) -> tuple[Ints, Ints]:
    """The branches and units that go, with those at its buses and the far ends of DC lines."""
    first, dc_lines = network.first_link, grid.dc_lines
    branches, units = set(lost.branches), set(lost.units)
    for bus in lost.buses:
        branches.update(network.links[first[bus] : first[bus + 1]].tolist())
        units.update(units_at.get(bus, ()))
    for ends in zip(dc_lines.from_terminal.tolist(), dc_lines.to_terminal.tolist(), strict=True):
        if not units.isdisjoint(ends):
            units.update(ends)
    return np.array(sorted(branches), np.int64), np.array(sorted(units), np.int64)
