"""The caps and overrides that a dispatch does not meet."""

from collections.abc import Iterable
from typing import TypedDict

from gridward.dispatch.caps import Excess, Quantity
from gridward.grid.model import Grid


class UnmetCapRow(TypedDict):
    bus: int
    generator: int
    quantity: Quantity
    cap: float
    value: float
    excess: float


def unmet_cap_rows(grid: Grid, excesses: Iterable[Excess]) -> list[UnmetCapRow]:
    units = grid.generators
    return [
        {
            "bus": int(grid.generator_buses[excess.generator]),
            "generator": int(units.row[excess.generator]),
            "quantity": excess.quantity,
            "cap": float(excess.cap),
            "value": float(excess.value),
            "excess": abs(float(excess.value - excess.cap)),
        }
        for excess in excesses
    ]
