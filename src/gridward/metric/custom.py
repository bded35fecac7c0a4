"""Factors that users supply, to add to the computed ones or to replace them."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from gridward.base.arrays import Floats
from gridward.base.wording import named_buses
from gridward.grid.state import State

BUILT_IN = ("crpi", "qcr", "vdi", "svsi", "vcpi", "bc", "cc", "ebc")

# Values by bus position, NaN where none is given; or a function of the state that gives them.
CustomFactor: TypeAlias = Floats | Callable[[State], Floats]


def evaluate_custom(
    factors: Mapping[str, CustomFactor], state: State
) -> tuple[dict[str, Floats], list[str]]:
    """The factors' values at this state, with a warning for each gap and each clipped value."""
    buses, values, warnings = state.grid.buses, {}, []
    for name, factor in factors.items():
        given = factor(state) if callable(factor) else factor
        outside, missing = (given < 0) | (given > 1), np.isnan(given) & ~buses.is_auxiliary
        if outside.any():
            where = named_buses(buses.number[outside])
            warnings.append(f"The factor '{name}' is outside [0, 1] at {where}, and is clipped.")
        if missing.any():
            instead = "the computed value stays" if name in BUILT_IN else "0 is used"
            where = named_buses(buses.number[missing])
            warnings.append(f"The factor '{name}' has no value at {where}; there {instead}.")
        values[name] = given.clip(0, 1)
    return values, warnings


def overlay(computed: Floats | float, given: Floats | None) -> Floats:
    """The given values where there are any, and the computed ones elsewhere."""
    return np.asarray(computed) if given is None else np.where(np.isnan(given), computed, given)
