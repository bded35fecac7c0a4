"""The least shedding that balances each island and relieves every overload, in the linear model."""

from typing import NamedTuple

import numpy as np

from gridward.base.arrays import Bools, Floats, Ints
from gridward.base.kernels import allocating_kernel
from gridward.harm.screen.network import LinearNetwork, Update, label_parts, to_angles, update_for
from gridward.harm.screen.simplex import MOST_ROWS, Tableau, add_row, optimise

# Moving a unit costs this beside shedding. It keeps the moves, and so the new overloads, few.
_MOVE_COST = 1e-4
# A smaller overload is beyond the model's accuracy.
_OVERLOAD_MW = 0.05
_ROWS_AT_ONCE, _MOST_LOST_BRANCHES = 4, 400


class OperatingPoint(NamedTuple):
    """In MW."""

    from_end: Floats  # by branch: what enters it there
    to_end: Floats
    limit: Floats  # on the mean of the two ends
    load: Floats  # by bus: what can be shed
    infeed: Floats  # by bus: negative load, which can be turned down
    unit_bus: Ints
    output: Floats  # by unit
    floor: Floats
    ceiling: Floats
    is_source: Bools


class Remains(NamedTuple):
    """The grid just after an attack. Arrays are by bus, but for the last two."""

    part: Ints  # its island among those that live on, or −1
    change: Floats  # of its injection
    down: Floats  # how far its units can still move
    up: Floats
    deficit: Floats  # by island
    is_watched: Bools  # by branch


@allocating_kernel
def estimate(
    network: LinearNetwork,
    point: OperatingPoint,
    tableau: Tableau,
    branches: Ints,
    units: Ints,
) -> tuple[float, float]:
    """The load that is cut off, and the load shed beyond that: NaN if the model cannot tell.

    A bus is taken out by losing all its branches and units.
    """
    count = len(point.load)
    is_lost, whole = np.zeros(len(point.limit), np.bool_), np.empty(count, np.int64)
    is_lost[branches] = True
    part_count = label_parts(network, is_lost, whole)
    remains = _remains(network, point, is_lost, units, whole, part_count)
    cut_off = 0.0
    for bus in range(count):
        cut_off += point.load[bus] if remains.part[bus] < 0 else 0.0
    if len(branches) > _MOST_LOST_BRANCHES or len(remains.deficit) > MOST_ROWS // 2:
        return cut_off, np.nan
    update = update_for(network, branches, whole, part_count)
    shed = _relieve(network, update, point, remains, tableau, False)
    if np.isnan(shed):
        shed = _relieve(network, update, point, remains, tableau, True)
    return cut_off, shed


@allocating_kernel
def _remains(
    network: LinearNetwork,
    point: OperatingPoint,
    is_lost: Bools,
    units: Ints,
    whole: Ints,
    part_count: int,
) -> Remains:
    """The units of each island share its imbalance, each by the room that it has."""
    count, is_out = len(whole), np.zeros(len(point.output), np.bool_)
    change, down, up = np.zeros(count), point.infeed.copy(), np.zeros(count)
    is_out[units] = True
    island, islands = np.full(part_count, -1), 0
    for unit, bus in enumerate(point.unit_bus):
        if is_out[unit]:
            change[bus] -= point.output[unit]
            continue
        down[bus] += point.output[unit] - point.floor[unit]
        up[bus] += point.ceiling[unit] - point.output[unit]
        if point.is_source[unit] and island[whole[bus]] < 0:
            island[whole[bus]] = islands
            islands += 1
    part, is_watched = island[whole], np.zeros(len(is_lost), np.bool_)
    for branch in range(len(is_lost)):
        if is_lost[branch]:
            change[network.from_bus[branch]] += point.from_end[branch]
            change[network.to_bus[branch]] += point.to_end[branch]
        else:
            is_watched[branch] = part[network.from_bus[branch]] >= 0
    deficit, room_down, room_up = np.zeros(islands), np.zeros(islands), np.zeros(islands)
    for bus in range(count):
        if part[bus] < 0:
            change[bus] = down[bus] = up[bus] = 0.0
        else:
            deficit[part[bus]] -= change[bus]
            room_down[part[bus]] += down[bus]
            room_up[part[bus]] += up[bus]
    left = deficit.copy()
    for bus in range(count):
        if part[bus] >= 0 and (down[bus] > 0 or up[bus] > 0):
            need = deficit[part[bus]]
            if need > 0:
                move = up[bus] * min(1.0, need / max(room_up[part[bus]], 1e-9))
            else:
                move = -down[bus] * min(1.0, -need / max(room_down[part[bus]], 1e-9))
            change[bus] += move
            down[bus] += move
            up[bus] -= move
            left[part[bus]] -= move
    return Remains(part, change, down, up, left, is_watched)


@allocating_kernel
def _relieve(
    network: LinearNetwork,
    update: Update,
    point: OperatingPoint,
    remains: Remains,
    tableau: Tableau,
    may_shed: bool,
) -> float:
    """Rows are added for the worst overloads until none is left. NaN if that fails."""
    count = len(remains.part)
    at, sign, columns = np.zeros(len(tableau.x), np.int64), np.zeros(len(tableau.x)), MOST_ROWS
    tableau.x[:], tableau.width[:], first_shed = 0.0, 0.0, 0
    for kind in range(3 if may_shed else 2):
        room, first_shed = (remains.down, remains.up, point.load)[kind], columns
        for bus in range(count):
            if room[bus] > 1e-6 and remains.part[bus] >= 0:
                at[columns], sign[columns] = bus, -1.0 if kind == 0 else 1.0
                tableau.width[columns] = room[bus]
                tableau.reduced_cost[columns] = 1.0 if kind == 2 else _MOVE_COST
                columns += 1
    rows, values = len(remains.deficit), np.empty(count)
    for row in range(rows):
        load = 0.0
        for column in range(columns):
            tableau.rows[row, column] = sign[column] * (remains.part[at[column]] == row)
            load += tableau.rows[row, column] * tableau.width[column] * (column >= first_shed)
        # The losses, which this model keeps as they were, would go with the last of the load.
        deficit = min(remains.deficit[row], load) if may_shed else remains.deficit[row]
        add_row(tableau, row, columns, max(deficit, 0.0), True)
    start, end = network.from_bus, network.to_bus
    flow, excess = np.zeros(len(start)), np.zeros(len(start))
    while optimise(tableau, rows, columns):
        values[:] = remains.change
        for column in range(MOST_ROWS, columns):
            values[at[column]] += sign[column] * tableau.x[column]
        to_angles(network, update, values)
        for branch in range(len(start)):
            moved = network.susceptance[branch] * (values[start[branch]] - values[end[branch]])
            flow[branch] = (point.from_end[branch] - point.to_end[branch]) / 2 + moved
            over = abs(flow[branch]) - point.limit[branch]
            excess[branch] = over if remains.is_watched[branch] else 0.0
        for added in range(_ROWS_AT_ONCE):
            branch = int(np.argmax(excess))
            if not excess[branch] > _OVERLOAD_MW:
                if added == 0:
                    shed = tableau.x[first_shed:columns].sum() if may_shed else 0.0
                    return np.nan if np.isnan(excess[branch]) else shed
                break
            if rows == MOST_ROWS:
                return np.nan
            values[:] = 0.0
            values[start[branch]] = network.susceptance[branch] * np.sign(flow[branch])
            values[end[branch]] = -values[start[branch]]
            to_angles(network, update, values)
            for column in range(columns):
                tableau.rows[rows, column] = sign[column] * values[at[column]]
            add_row(tableau, rows, columns, -excess[branch], False)
            rows, excess[branch] = rows + 1, 0.0
    return np.nan
