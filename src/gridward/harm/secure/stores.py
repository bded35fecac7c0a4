"""Stores that draw more than their ramp. No cut sees them, since a small move changes nothing."""

import numpy as np

from gridward.dispatch.model import Model
from gridward.dispatch.result import Dispatch
from gridward.grid.state import State
from gridward.harm.emergency import Emergency
from gridward.harm.secure.rounds import Demand, Requirement

_LEAST_CEILING, _PRICE = 0.01, 0.1  # as parts of Pmax, and of the steep price


class ReadyStores(Requirement):
    """Those of this state draw so little that they could give power within their ramp."""

    def __init__(self, emergency: Emergency, state: State) -> None:
        p_max, ramp = emergency.grid.generators.p_max_mw, emergency.ramp_mw
        is_deep = state.grid.is_plant & np.isfinite(p_max) & (state.p_mw + ramp < 0) & (ramp > 0)
        self.units = np.flatnonzero(is_deep)
        self._least_mw = _LEAST_CEILING * p_max[is_deep] - ramp[is_deep]

    def review(self, dispatch: Dispatch, thorough: bool) -> bool:
        return False

    def shortfall_pu(self, state: State) -> float:
        return float((self._least_mw - state.p_mw[self.units]).max(initial=0)) / state.grid.base_mva

    def add_to(self, model: Model) -> None:
        keys = model.grid.generators.row[self.units]
        rows = model.inequalities("ready", keys, -self._least_mw / model.base)
        model.soften(rows.plus(model.p[self.units], -1.0), _PRICE * model.steep_price)

    def burdens(self, dispatch: Dispatch, start: Dispatch) -> dict[Demand, float]:
        """Its cost falls to the attacks whose cuts then lean on the stores."""
        return {}
