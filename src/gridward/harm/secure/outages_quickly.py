"""The rows of a large grid, in a few rounds: they start with a margin, and seldom loosen.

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
# In these rounds, the rows that bind are made anew, since the first were made far from here.
_RENEWALS = (2, 4)
# As a part of the rating, and in per unit of voltage. Each correction adds as much again.
_FLOW_MARGIN, _VOLTAGE_MARGIN = 0.004, 0.0015
# A voltage further out than this is not worth a row. One this near is held by its own bus alone.
_HOPELESS_PU, _SLIGHT_PU = 0.06, 0.01
_LEAN, _ROUGHNESS = 0.2, 1e-5


class QuickOutageRows(OutageRows):
    _failing: tuple[Contingency, ...] = ()

    def review(self, dispatch: Dispatch, thorough: bool) -> bool:
        state, base = dispatch.state, dispatch.state.grid.base_mva
        if self._rounds >= _MOST_ROUNDS:
            return False
        at_state, is_again = Lineariser(state, self._settings, _LEAN), state is self._reviewed
        is_full = thorough or self._rounds in _FULL_CHECKS
        found = self.outcomes(state) if is_full else at_state.analysis.confirm(self._failing)
        broken, modelled = self._note(found, base), self._modelled(state)
        self._give_up(modelled, broken)
        broken = {limit: pu for limit, pu in broken.items() if limit.outage not in self._given_up}
        self._failing = tuple(dict.fromkeys(limit.outage for limit in broken))
        values, limits = values_of(state), self._worst_limits(broken)
        renewed = []
        if self._rounds in _RENEWALS and not is_again:
            binding = (k for k in self._rows if modelled[k] > -1e-5 and k not in broken)
            renewed = [k for k in binding if k.outage not in self._given_up]
        for row in self._linearised(at_state, limits, renewed, broken):
            rows = self._rows.setdefault(row.limit, LimitRows())
            rows.corrections += bool(rows.cuts) and row.limit in broken
            margin = _VOLTAGE_MARGIN
            if row.limit.kind == "flow":
                margin = _FLOW_MARGIN * at_state.rating_pu[row.limit.element]
            cut_by = row.excess + margin * (1 + rows.corrections)
            if rows.cuts and row.forms[0] is rows.cuts[0].form:
                bounds = [cut.bound + modelled[row.limit] - cut_by for cut in rows.cuts]
            else:
                bounds = [form.at(values) - cut_by for form in row.forms]
            self._keys += len(bounds)
            keys = range(self._keys - len(bounds), self._keys)
            rows.cuts = list(map(Cut, keys, row.forms, bounds))
        self._reviewed, self._rounds = state, self._rounds + (not is_again)
        return bool(broken or renewed)

    def add_to(self, model: Model) -> None:
        super().add_to(model)
        model.roughness = _ROUGHNESS

    def _linearised(
        self,
        at_state: Lineariser,
        limits: list[Limit],
        renewed: list[Limit],
        broken: dict[Limit, float],
    ) -> list[Linearised]:
        """Sensitivities are costly, so a row keeps its form and moves its bound where it can."""
        known, asked = [], dict.fromkeys(renewed, False)
        for limit in limits:
            is_voltage = limit.kind in ("high", "low")
            excess = broken[limit] / (VOLTAGE_WEIGHT if is_voltage else 1.0)
            if is_voltage and excess < _SLIGHT_PU and limit not in self._rows:
                sign = np.array([1.0 if limit.kind == "high" else -1.0])
                itself = Form(variables=np.array([limit.element]), factors=sign)
                known.append(Linearised(limit, excess, (itself,)))
            elif limit in self._rows and self._rows[limit].corrections != 1:
                forms = tuple(cut.form for cut in self._rows[limit].cuts)
                known.append(Linearised(limit, excess, forms))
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
