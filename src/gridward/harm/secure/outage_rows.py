"""Preventive security: no limit is passed after any of a list of outages, with nobody acting.

A row is added for each limit that an outage breaks, linear in the state before the outage. Each
round solves those outages by full AC again, and corrects the rows that were wrong.

An outage whose rows cannot be met is given up, so that it does not cost others their security. Its
rows stay at a lower price, which keeps its violation small.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gridward.base import progress
from gridward.dispatch.model import LONG_ROW, Model
from gridward.dispatch.result import Dispatch
from gridward.grid.contingency import Contingency
from gridward.grid.outages.analysis import ContingencyAnalysis
from gridward.grid.outages.outcome import MARGIN, Outcome
from gridward.grid.settings import OutageSettings
from gridward.grid.state import State
from gridward.harm.secure.outage_limits import (
    VOLTAGE_WEIGHT,
    Limit,
    Linearised,
    Lineariser,
    broken_limits,
)
from gridward.harm.secure.rounds import Demand, Requirement
from gridward.harm.secure.sensitivities import Form, values_of

# The price of passing a limit by 1 pu, as a part of the steep price: of an outage that may yet be
# secured, and of one that is given up.
_PRICE, _GIVEN_UP_PRICE = 0.3, 0.01
# A limit's rows may be loosened in its first few corrections. Then they only tighten, which ends
# any cycle, and by a margin that doubles. After the most, its outage is given up.
_FREE_CORRECTIONS, _MOST_CORRECTIONS, _MOST_STEPS_FROM_COLLAPSE = 3, 8, 4
_KEPT_CUTS = 4
# The rows hold only near where they were made, so each round pays this many typical prices for
# the square of its move, in per unit, and twice as much as the round before.
_VOLTAGE_PULL, _OUTPUT_PULL, _MOST_DOUBLINGS = 1.0, 0.003, 10
# Up to this size, every round checks every outage.
_MOST_BUSES_ALWAYS_CHECKED = 3000
# Exact rows are long, and cost the square of their number.
_MOST_EXACT = 100


class _Cut(NamedTuple):
    """form ≤ bound"""

    key: int
    form: Form
    bound: float


@dataclass(eq=False)
class _Rows:
    """Those of one limit."""

    cuts: list[_Cut] = field(default_factory=list)
    corrections: int = 0
    is_exact: bool = False
    unmet_for: int = 0  # rounds


class OutageRows(Requirement):
    def __init__(self, outages: Sequence[Contingency], settings: OutageSettings) -> None:
        self.outages, self._settings, self._keys = outages, settings, 0
        self._rows: dict[Limit, _Rows] = {}
        self._given_up: set[Contingency] = set()
        self._checked: tuple[State, list[Outcome]] | None = None
        self._reviewed: State | None = None
        self._rounds = 0
        # For each outage that has failed: the least excess seen, with its outcome.
        self.least: dict[Contingency, tuple[float, Outcome]] = {}

    def outcomes(self, state: State) -> list[Outcome]:
        """Of every outage that a screen cannot clear, by full AC."""
        if self._checked is None or self._checked[0] is not state:
            progress.status("Checking every outage")
            self._checked = state, ContingencyAnalysis(state, self._settings).check(self.outages)
        return self._checked[1]

    def review(self, dispatch: Dispatch, thorough: bool) -> bool:
        state, values = dispatch.state, values_of(dispatch.state)
        at_state, is_again = Lineariser(state, self._settings), state is self._reviewed
        thorough |= len(state.vm_pu) <= _MOST_BUSES_ALWAYS_CHECKED
        found = self.outcomes(state) if thorough else at_state.analysis.confirm(list(self.least))
        broken = self._note(found, state.grid.base_mva)
        modelled = {
            limit: max(cut.form.at(values) - cut.bound for cut in rows.cuts)
            for limit, rows in self._rows.items()
        }
        changed = not is_again and self._give_up(modelled, broken)
        asked = self._new_limits(broken)
        asked += [] if is_again else [k for k in modelled if self._is_due(k, modelled[k], broken)]
        for row in at_state.rows(self._with_exactness(asked)):
            scale = at_state.rating_pu[row.limit.element] if row.limit.kind == "flow" else 1.0
            changed |= self._correct(row, row.form.at(values), modelled.get(row.limit), scale)
        self._reviewed, self._rounds = state, self._rounds + (not is_again)
        return changed

    def _note(self, outcomes: list[Outcome], base_mva: float) -> dict[Limit, float]:
        broken: dict[Limit, float] = {}
        for outcome in outcomes:
            outage = outcome.contingency
            own = {} if outcome.is_secure else dict(broken_limits(outcome, base_mva))
            excess = max(own.values(), default=0.0)
            broken.update(own)
            if (own and outage not in self.least) or excess < self.least.get(outage, (0,))[0]:
                self.least[outage] = excess, outcome
        return broken

    def _new_limits(self, broken: dict[Limit, float]) -> list[Limit]:
        """Of the outages that break one element's limit, the worst often settles the others."""
        worst: dict[tuple[Any, ...], Limit] = {}
        for limit in sorted(broken, key=broken.__getitem__):
            is_given_up = limit.outage in self._given_up
            if not (is_given_up and limit.kind in ("collapse", "shortfall")):
                element = limit.outage if limit.kind == "collapse" else limit.element
                worst[limit.kind, element, is_given_up] = limit
        return [limit for limit in worst.values() if limit not in self._rows]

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
            rows = self._rows.get(limit, _Rows())
            deserves = has_plenty or (rows.corrections >= 2 and limit.outage not in self._given_up)
            exact[limit] = rows.is_exact or (deserves and room > 0)
            room -= exact[limit] and not rows.is_exact
        return exact

    def _correct(self, row: Linearised, value: float, modelled: float | None, scale: float) -> bool:
        """`modelled` is the excess by the limit's rows so far, and `value` that of the new form."""
        rows, margin = self._rows.setdefault(row.limit, _Rows()), 0.0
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
        rows.is_exact = len(row.form.ends) + len(row.form.factors) > LONG_ROW
        rows.cuts.append(_Cut(key, row.form, value - row.excess - margin))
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

    def add_to(self, model: Model) -> None:
        columns = np.concatenate([model.vm, model.p, model.q])
        if self._reviewed is not None and self._rounds:
            last = values_of(self._reviewed)[1]
            pull = np.where(np.arange(len(last)) < len(model.vm), _VOLTAGE_PULL, _OUTPUT_PULL)
            pull *= model.typical_price * 2.0 ** min(self._rounds - 1, _MOST_DOUBLINGS)
            model.cost[2, columns] += pull
            model.cost[1, columns] -= 2 * pull * last
        for name, members in self._groups().items():
            limits, cuts = zip(*members, strict=True)
            group = model.inequalities(
                name, np.array([c.key for c in cuts]), [c.bound for c in cuts]
            )
            forms, each = [cut.form for cut in cuts], np.arange(len(cuts))
            ends, weights, variables, factors = map(
                np.concatenate, zip(*(vars(form).values() for form in forms), strict=True)
            )
            group.plus_flows(ends, weights, each.repeat([len(form.ends) for form in forms]))
            group.plus(columns[variables], factors, each.repeat([len(f.factors) for f in forms]))
            model.soften(group, model.steep_price * np.array(list(map(self._price, limits))))

    def _price(self, limit: Limit) -> float:
        weight = VOLTAGE_WEIGHT if limit.kind in ("high", "low") else 1.0
        return weight * (_GIVEN_UP_PRICE if limit.outage in self._given_up else _PRICE)

    def shortfall_pu(self, state: State) -> float:
        values, cuts = values_of(state), [m for group in self._groups().values() for m in group]
        rest = [cut for limit, cut in cuts if limit.outage not in self._given_up]
        return max([0.0, *(cut.form.at(values) - cut.bound for cut in rest)])

    def burdens(self, dispatch: Dispatch, start: Dispatch) -> dict[Demand, float]:
        values, burdens = values_of(start.state), dict.fromkeys(self.least, 0.0)
        for name, members in self._groups().items():
            prices = dispatch.solution.multipliers(name).clip(min=0)
            for (limit, cut), price in zip(members, prices, strict=True):
                burdens[limit.outage] += price * max(cut.form.at(values) - cut.bound, 0.0)
        return {("outage", outage): burden for outage, burden in burdens.items()}

    def _groups(self) -> dict[str, list[tuple[Limit, _Cut]]]:
        """Long rows stand apart, since one would make the solver treat its whole group as long."""
        groups: dict[str, list[tuple[Limit, _Cut]]] = {}
        for limit, rows in self._rows.items():
            for cut in rows.cuts:
                is_long = len(cut.form.ends) + len(cut.form.factors) > LONG_ROW
                groups.setdefault("long outage" if is_long else "outage", []).append((limit, cut))
        return groups
