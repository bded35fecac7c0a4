"""Factors that a Python caller supplies."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from gridward.base.arrays import Floats
from gridward.base.errors import Fault, InputError
from gridward.base.wording import named_buses
from gridward.formats.documents.state import reported_buses, state_document
from gridward.grid.model import Grid
from gridward.grid.state import State
from gridward.metric.custom import CustomFactor

if TYPE_CHECKING:
    import pandas as pd

# By bus number (a dict or a pandas Series), or one value for each row of the table of buses.
BusValues: TypeAlias = "Mapping[int, float] | pd.Series | Sequence[float] | Floats"
# A function is called at each state with the table of buses, indexed by bus number.
FactorValues: TypeAlias = "BusValues | Callable[[pd.DataFrame], BusValues]"


def custom_factor(name: str, factor: FactorValues, grid: Grid) -> CustomFactor:
    if not callable(factor):
        return _by_position(name, factor, grid)

    def at_state(state: State) -> Floats:
        import pandas as pd

        buses = pd.DataFrame(state_document(state)["buses"]).set_index("bus")
        return _by_position(name, factor(buses), grid)

    return at_state


def _by_position(name: str, given: Any, grid: Grid) -> Floats:
    def refusal(problem: str) -> InputError:
        cure = "Give numbers by bus number, or one for each bus."
        return InputError(Fault("factors", name, problem, cure))

    numbers, _ = reported_buses(grid)
    try:
        pairs = given.items() if hasattr(given, "items") else zip(numbers, given, strict=True)
        by_number = {bus: float(value) for bus, value in pairs if bus not in grid.dead_buses}
    except (TypeError, ValueError):
        raise refusal(f"the values are not one number for each of {len(numbers)} buses") from None
    if unknown := [bus for bus in by_number if bus not in grid.position_of]:
        raise refusal(f"{grid.source} has no {named_buses(unknown)}")
    values = np.full(len(grid.buses), np.nan)
    # Buses that a switch joins take the largest of their values.
    at = np.array([grid.position_of[bus] for bus in by_number], int)
    np.fmax.at(values, at, list(by_number.values()))
    return values
