"""The rows of a grid that is small enough to solve every outage in every round."""

import numpy as np

from gridward.dispatch.model import LONG_ROW
from gridward.dispatch.result import Dispatch
from gridward.grid.contingency import Contingency
from gridward.grid.outages.outcome import MARGIN
from gridward.harm.secure.outage_limits import Limit, Linearised, Lineariser
from gridward.harm.secure.outage_rows import Cut, LimitRows, OutageRows
from gridward.harm.secure.sensitivities import values_of

# A limit's rows may be loosened in its first few corrections. Then they only tighten, which ends
# any cycle, and by a margin that doubles. After the most, its outage is given up.
_FREE_CORRECTIONS, _MOST_CORRECTIONS, _MOST_STEPS_FROM_COLLAPSE = 3, 8, 4
_KEPT_CUTS = 4
# Exact rows are long, and cost the square of their number.
_MOST_EXACT = 100


class FullOutageRows(OutageRows):
    def review(self, dispatch: Dispatch, thorough: bool) -> bool:
        if (state := dispatch.state) is self._reviewed:
            return False
        values, modelled = values_of(state), self._modelled(state)
        at_state = Lineariser(state, self._settings)
        broken = self._note(self.outcomes(state), state.grid.base_mva)
        changed = self._give_up(modelled, broken)
        asked = [limit for limit in self._worst_limits(broken) if limit not in self._rows]
        asked += [k for k in modelled if self._is_due(k, modelled[k], broken)]
        for row in at_state.rows(self._with_exactness(asked)):
            scale = at_state.rating_pu[row.limit.element] if row.limit.kind == "flow" else 1.0
            changed |= self._correct(row, row.forms[0].at(values), modelled.get(row.limit), scale)
        self._reviewed, self._rounds = state, self._rounds + 1
        return changed

    def _is_due(self, limit: Limit, modelled: float, broken: dict[Limit, float]) -> bool:
        corrections = self._rows[limit].corrections
        if limit.outage in self._given_up:
            return corrections < _FREE_CORRECTIONS and limit in broken
        return limit in broken or (modelled > -1e-5 and corrections < _FREE_CORRECTIONS)

    def _with_exactness(self, limits: list[Limit]) -> dict[Limit, bool]:
        """All rows are exact while there is room; otherwise those whose short form has failed."""
        room = _MOST_EXACT - sum(len(r.cuts) * r.is_exact for r in self._rows.values())
        has_plenty, exact = len(self._rows) + len(limits) < _MOST_EXACT / 2, {}
        for limit in limits:
            rows = self._rows.get(limit, LimitRows())
            deserves = has_plenty or (rows.corrections >= 2 and limit.outage not in self._given_up)
            exact[limit] = rows.is_exact or (deserves and room > 0)
            room -= exact[limit] and not rows.is_exact
        return exact

    def _correct(self, row: Linearised, value: float, modelled: float | None, scale: float) -> bool:
        """`modelled` is the excess by the limit's rows so far, and `value` that of the new form."""
        rows, margin = self._rows.setdefault(row.limit, LimitRows()), 0.0
        key = self._keys = self._keys + 1
        if modelled is not None:
            tolerance = MARGIN / 2 * scale
            is_unmet, error = modelled > tolerance, row.excess - max(modelled, 0.0)
            # What cannot be met need not be followed to the last digit.
            if is_unmet and (abs(error) < 0.1 * modelled or row.limit.kind == "collapse"):
                return False
            if error < tolerance and (error > -20 * tolerance or modelled < -1e-5):
                return False
            rows.corrections += 1
            keeps = error > 0 and not is_unmet and (rows.is_exact or rows.corrections > 2)
            # A row that replaces another takes its key, and so its price in a warm start.
            key = key if keeps else rows.cuts[-1].key
            rows.cuts = rows.cuts[1 - _KEPT_CUTS :] if keeps else []
            margin = 0.0 if is_unmet else tolerance * 2.0 ** min(rows.corrections, 7)
        rows.is_exact = len(row.forms[0].ends) + len(row.forms[0].factors) > LONG_ROW
        rows.cuts.append(Cut(key, row.forms[0], value - row.excess - margin))
        return True

    def _give_up(self, modelled: dict[Limit, float], broken: dict[Limit, float]) -> bool:
        """The outages furthest from their limits go first, and any once seen secure go last."""
        stuck: dict[Contingency, float] = {}
        hopeless = set()
        for limit, rows in self._rows.items():
            is_unmet = modelled[limit] > MARGIN / 2 and limit in broken
            rows.unmet_for = rows.unmet_for + 1 if is_unmet else 0
            most = _MOST_STEPS_FROM_COLLAPSE if limit.kind == "collapse" else _MOST_CORRECTIONS
            if limit.outage in self._given_up or limit not in broken:
                continue
            if rows.corrections >= most or (is_unmet and limit.kind == "collapse"):
                hopeless.add(limit.outage)
            elif rows.unmet_for:
                stuck[limit.outage] = max(
                    stuck.get(limit.outage, 0.0), broken[limit] * (rows.unmet_for > 1)
                )
        never = {outage: size for outage, size in stuck.items() if self.least[outage][0] > 0}
        ripe = {outage: size for outage, size in (never or stuck).items() if size}
        middle = np.median(list(ripe.values())) if ripe else 0.0
        hopeless |= {outage for outage, size in ripe.items() if size >= middle}
        self._given_up |= hopeless
        for limit in [k for k in self._rows if k.outage in hopeless]:
            if limit.kind in ("collapse", "shortfall"):
                del self._rows[limit], modelled[limit]
        return bool(hopeless or stuck)
