"""What was measured, where, and how well."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from gridward.base.arrays import Columns, Floats, Ints, Texts, every_row
from gridward.grid.model import Grid


class Quantity(IntEnum):
    """Injection is generation minus load; bus shunts belong to the network. Flows leave the bus."""

    VM = 0
    VA = 1
    P_INJECTION = 2
    Q_INJECTION = 3
    P_LOAD = 4
    Q_LOAD = 5
    P_GENERATION = 6
    Q_GENERATION = 7
    P_FLOW = 8
    Q_FLOW = 9

    @property
    def unit(self) -> str:
        return {"VM": "pu", "VA": "deg", "P_": "MW", "Q_": "MVAr"}[self.name[:2]]


WHOLE_BUS = -1


@dataclass(frozen=True, eq=False)
class Readings(Columns):
    """Values and standard deviations are in the quantity's `unit`."""

    quantity: Ints
    bus: Ints  # position of the bus where the meter stands
    value: Floats
    sigma: Floats = every_row(np.nan)  # NaN where the settings decide
    # Position of the branch for a flow, or of the generator where a single one is metered.
    element: Ints = every_row(WHOLE_BUS)
    place: Texts = every_row("")  # where the user finds it, such as 'line 12'
    name: Texts = every_row("")  # the user's own tag


@dataclass(frozen=True, eq=False)
class Measurements:
    """One snapshot of one grid."""

    source: str
    readings: Readings
    time: str | None = None  # of the newest reading, in ISO 8601
    row_count: int = 0  # of the table, with the rows that were left out
    warnings: tuple[str, ...] = ()


def describe_reading(grid: Grid, readings: Readings, row: int) -> str:
    """'p_flow at bus 3 into branch 6 (3–9)'."""
    quantity, element = Quantity(readings.quantity[row]), int(readings.element[row])
    kind, bus = quantity.name.lower(), grid.buses.number[readings.bus[row]]
    if element == WHOLE_BUS:
        return f"{kind} at bus {bus}"
    if quantity >= Quantity.P_FLOW:
        return f"{kind} at bus {bus} into {grid.describe_branch(element)}"
    return f"{kind} of {grid.describe_generator(element)}"
