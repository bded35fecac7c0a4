"""Which limits make load go, read from the multipliers of the load-shedding problem."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from gridward.base.arrays import Bools, Floats
from gridward.dispatch.problem import Solution
from gridward.grid.model import Grid

LimitKind: TypeAlias = Literal[
    "cut_off", "no_state", "ramp", "capacity", "rating", "voltage", "reactive"
]

# A limit is named if easing it by 1 MW, 1 MVA, 1 MVAr or 0.001 pu would keep this many MW.
# Where none would, the voltages are what is left to blame.
_TELLING = 0.05


@dataclass(frozen=True)
class Cause:
    limit: LimitKind
    text: str
    bus: int | None = None  # the user's number
    branch: int | None = None  # the user's row


def binding_limits(
    grid: Grid, solution: Solution, by_ceiling: Floats, ramp_limited: Bools
) -> tuple[Cause, ...]:
    """The worst limit of each kind that matters, the most telling first.

    `by_ceiling` is the MW kept for each MW more of a unit's ceiling.
    """
    names, units = solution.names.variables, grid.generators
    price, bounds = solution.multipliers("p_balance"), solution.bound_multipliers
    found: list[tuple[float, Cause]] = []

    if by_ceiling.max(initial=0) > _TELLING:
        island = grid.island[units.bus[np.argmax(by_ceiling)]]
        able = units.in_service & (units.p_max_mw > 0) & (grid.island[units.bus] == island)
        # Where only some units are at their ceilings, the network is what holds back the others.
        is_shortage = np.median(price[units.bus[able]]) > 0.5
        if by_ceiling[ramp_limited].max(initial=0) > _TELLING:
            text = "the units" if is_shortage else "the units nearby"
            cause = Cause("ramp", f"{text} cannot rise fast enough")
            found.append((np.inf if is_shortage else 0.0, cause))
        elif is_shortage:
            found.append((np.inf, Cause("capacity", "the units that are left are at Pmax")))

    ends = solution.multipliers("rating").reshape(2, -1).sum(axis=0)
    if len(ends) and ends.max() > _TELLING:
        at = int(np.flatnonzero(np.isfinite(grid.branches.rating_mva))[np.argmax(ends)])
        text = f"{grid.describe_branch(at)} is at its emergency rating"
        found.append((ends.max(), Cause("rating", text, branch=int(grid.branches.row[at]))))

    by_voltage = bounds[names["vm"].span] * 1e-3 * grid.base_mva
    # Many buses lie at their upper limit just to lower the losses, so a sagging one is named first.
    at = int(np.argmin(by_voltage) if by_voltage.min() < -1e-4 else np.argmax(by_voltage))
    if by_voltage[at] < -_TELLING or not found:
        bus, side = int(grid.buses.number[at]), "lowest" if by_voltage[at] < 0 else "highest"
        text = f"bus {bus} is at its {side} voltage"
        found.append((abs(by_voltage[at]), Cause("voltage", text, bus)))

    by_reactive: Floats = np.abs(bounds[names["q"].span]) * units.in_service
    if by_reactive.max(initial=0) > _TELLING:
        at = int(np.argmax(by_reactive))
        text = f"{grid.describe_generator(at)} is at its reactive limit"
        found.append((by_reactive[at] / 10, Cause("reactive", text, int(grid.generator_buses[at]))))
    return tuple(cause for _, cause in sorted(found, key=lambda pair: -pair[0]))
