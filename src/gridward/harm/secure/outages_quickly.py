"""The rows of a large grid, in a few rounds: they start with a margin, and only ever tighten.

That costs a little more than following each limit exactly, and gives up sooner.
"""

import numpy as np

from gridward.dispatch.model import Model
from gridward.dispatch.result import Dispatch
from gridward.grid.contingency import Contingency
from gridward.harm.secure.outage_limits import VOLTAGE_WEIGHT, Limit, Linearised, Lineariser
from gridward.harm.secure.outage_rows import Cut, LimitRows, OutageRows
from gridward.harm.secure.sensitivities import Form, values_of

# Every outage is checked in the first round, in these, and at the end.
_FULL_CHECKS, _MOST_ROUNDS, _MOST_CORRECTIONS = (3,), 12, 4
# As a part of the rating, and in per unit of voltage. Each correction adds as much again.
_FLOW_MARGIN, _VOLTAGE_MARGIN = 0.004, 0.0015
# A voltage further out than this is not worth a row. One this near is held by its own bus alone.
_HOPELESS_PU, _SLIGHT_PU = 0.06, 0.01
_ROUGHNESS = 1e-5


class QuickOutageRows(OutageRows):
    _failing: tuple[Contingency, ...] = ()

    def review(self, dispatch: Dispatch, thorough: bool) -> bool:
        state, base = dispatch.state, dispatch.state.grid.base_mva
        if self._rounds >= _MOST_ROUNDS:
            return False
        at_state, is_again = Lineariser(state, self._settings), state is self._reviewed
        is_full = thorough or self._rounds in _FULL_CHECKS
        found = self.outcomes(state) if is_full else at_state.analysis.confirm(self._failing)
        broken, modelled = self._note(found, base), self._modelled(state)
        self._give_up(modelled, broken)
        broken = {limit: pu for limit, pu in broken.items() if limit.outage not in self._given_up}
        self._failing = tuple(dict.fromkeys(limit.outage for limit in broken))
        values = values_of(state)
        for row in self._linearised(at_state, self._worst_limits(broken), broken):
            rows = self._rows.setdefault(row.limit, LimitRows(corrections=-1))
            rows.corrections, self._keys = rows.corrections + 1, self._keys + 1
            is_flow = row.limit.kind == "flow"
            margin = (
                _FLOW_MARGIN * at_state.rating_pu[row.limit.element] if is_flow else _VOLTAGE_MARGIN
            )
            bound = row.form.at(values) - row.excess - margin * (1 + rows.corrections)
            rows.cuts = [Cut(self._keys, row.form, bound)]
        self._reviewed, self._rounds = state, self._rounds + (not is_again)
        return bool(broken)

    def add_to(self, model: Model) -> None:
        super().add_to(model)
        model.roughness = _ROUGHNESS

    def _linearised(
        self, at_state: Lineariser, limits: list[Limit], broken: dict[Limit, float]
    ) -> list[Linearised]:
        """Sensitivities are costly, so a row keeps its form and moves its bound where it can."""
        known, asked = [], {}
        for limit in limits:
            is_voltage = limit.kind in ("high", "low")
            excess = broken[limit] / (VOLTAGE_WEIGHT if is_voltage else 1.0)
            if is_voltage and excess < _SLIGHT_PU and limit not in self._rows:
                sign = np.array([1.0 if limit.kind == "high" else -1.0])
                known.append(
                    Linearised(
                        limit, excess, Form(variables=np.array([limit.element]), factors=sign)
                    )
                )
            elif limit in self._rows and self._rows[limit].corrections != 1:
                known.append(Linearised(limit, excess, self._rows[limit].cuts[0].form))
            else:
                asked[limit] = False
        return [*known, *at_state.rows(asked)]

    def _give_up(self, modelled: dict[Limit, float], broken: dict[Limit, float]) -> None:
        for limit, excess in broken.items():
            is_voltage = limit.kind in ("high", "low")
            is_hopeless = limit.kind == "collapse" or (
                is_voltage and excess > VOLTAGE_WEIGHT * _HOPELESS_PU
            )
            if rows := self._rows.get(limit):
                rows.unmet_for = rows.unmet_for + 1 if modelled[limit] > 1e-4 else 0
                is_hopeless |= rows.unmet_for > 1 or rows.corrections >= _MOST_CORRECTIONS
            if is_hopeless:
                self._given_up.add(limit.outage)
        for limit in [k for k in self._rows if k.outage in self._given_up and k.kind != "flow"]:
            del self._rows[limit]
