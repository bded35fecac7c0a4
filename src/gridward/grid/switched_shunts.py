"""Shunts that switch to keep a voltage within a band."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SwitchedShunt:
    """Its buses go by number, so it needs no care when a grid loses buses."""

    row: int  # place among the file's switched shunts, from 1
    bus: int
    regulated_bus: int
    mvar: float  # its present setting, at 1 pu; the bus's `shunt_mvar` includes it
    steps_mvar: tuple[float, ...]  # the settings that it can take, rising
    is_continuous: bool  # it can take any between the first and the last
    vm_low_pu: float
    vm_high_pu: float
